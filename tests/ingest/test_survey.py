"""What is read, what is read again, and what is left alone."""

import gzip
import io
import os
import shutil
import sys
import zipfile

import pytest

from diverge.errors import UsageError
from diverge.ingest import Source, inbox
from diverge.workspace import Workspace

from support.ingesting import LONG_HEADER, as_bytes, config_of, pems_rows

TIMESERIES = ["5 Minutes,Lane 1 Flow (Veh/5 Minutes),% Observed", "03/05/2024 8:00,10,100"]


def pending(depot):
    return [source.name for source in depot.survey().pending]


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, as_bytes(content))
    return data.getvalue()


def sites(*entries):
    layout = "feed_1 = 1, bifurcating = 2, feed_2 = 3, exit_1 = 9"
    return config_of(
        'stations = "sites"\n'
        + "".join(f"sites.s{e} = {{ entry = {e}, {layout} }}\n" for e in entries)
    )


def test_files_come_oldest_first_without_the_litter(depot):
    litter = [".DS_Store", "._a.txt", "~$a.xlsx", "Thumbs.db", "a.txt~", "__MACOSX/a", "x/_SUCCESS"]
    for name in ("z.txt", "sub/a.txt", *litter):
        depot.drop(name, "x")
    assert pending(depot) == ["z.txt", "sub/a.txt"]


def test_an_unchanged_file_is_not_opened(depot, monkeypatch):
    depot.drop("a.txt", pems_rows())
    depot.drop("bad.txt", "?")
    depot.ingest()
    monkeypatch.setattr("pathlib.Path.open", None)
    found = depot.survey()
    assert (found.pending, found.unchanged) == ([], 1)
    assert [(outcome.name, outcome.refused) for outcome in found.refused_earlier] == [
        ("bad.txt", True)
    ]


def test_a_copied_workspace_reads_and_reorders_nothing(depot, tmp_path, monkeypatch):
    depot.drop("z.txt", pems_rows(flows=[1]))
    depot.drop("a.txt", pems_rows(flows=[2]))
    depot.ingest()
    before = depot.published()
    depot.workspace = Workspace(shutil.copytree(depot.workspace.root, tmp_path / "copy"))
    for path in depot.workspace.inbox.iterdir():
        os.utime(path, (5, 5))
    assert pending(depot) == []
    with monkeypatch.context() as patch:
        patch.setattr(Source, "checksum", None)
        assert pending(depot) == []
    depot.config = config_of('[[inputs]]\npattern = "*"\nmissing = -1')
    assert len(depot.ingest()) == 2
    assert depot.published() == before


def test_only_a_setting_that_affects_a_file_has_it_read_again(depot):
    depot.config = config_of('date_order = "day_first"')
    depot.drop("pems.txt", pems_rows())
    depot.drop("table.csv", [LONG_HEADER, "03/05/2024 08:00,A,1,5"])
    depot.ingest()
    depot.config = config_of(
        'date_order = "month_first"\nperiod_minutes = 5\nlimits.line_bytes = 999'
    )
    assert [outcome.name for outcome in depot.ingest()] == ["table.csv"]
    assert depot.sql("select month(local_time) from lane_counts where station_id = 'A'") == [(3,)]


def test_a_refusal_is_retried_once_the_config_answers_it(depot):
    depot.drop("in/export.csv.gz", gzip.compress(as_bytes(TIMESERIES)))
    assert depot.ingest()[0].refused
    depot.config = config_of('date_order = "day_first"\n[[inputs]]\npattern = "*.CSV"\nstation = 7')
    depot.ingest()
    assert depot.sql("select outcome, rows_stored from files") == [("loaded", 1)]


def test_a_refused_file_that_is_taken_away_is_forgotten(depot):
    path = depot.drop("bad.txt", "?")
    depot.ingest()
    path.unlink()
    assert (depot.survey().refused_earlier, depot.sql("from files")) == ([], [])


def test_a_file_that_is_gone_stays_and_a_change_of_settings_says_so(depot):
    path = depot.drop("a.txt", pems_rows())
    depot.ingest()
    path.unlink()
    assert depot.survey().notices == []
    depot.config = config_of('timezone = "UTC"')
    assert "a.txt: gone" in depot.survey().notices[0]
    assert len(depot.vehicles()) == 24


def test_options_given_once_hold_for_the_file_and_its_copies(depot, tmp_path):
    outside = tmp_path / "export.csv"
    outside.write_bytes(as_bytes(TIMESERIES))
    depot.ingest([outside], station="7", date_order="day_first")
    depot.drop("copy.csv", TIMESERIES)
    depot.ingest()
    depot.config = config_of('timezone = "UTC"')
    assert len(depot.ingest()) == 2
    query = "select station_id, strftime(interval_start, '%d %b %H') from lane_counts"
    assert depot.sql(query) == [("7", "03 May 08")]


def test_giving_another_station_moves_the_counts(depot):
    path = depot.drop("export.csv", TIMESERIES)
    for station in ("7", "8"):
        depot.ingest([path], station=station, date_order="day_first")
    assert depot.sql("select station_id from lane_counts") == [("8",)]


@pytest.mark.parametrize("quote", ["", '"'])
def test_sites_only_accounts_for_every_row_and_follows_new_sites(depot, quote):
    rows = [row for n in (1, 2, 3) for row in pems_rows(station=f"{quote}40000{n}.0{quote}")]
    depot.drop("a.txt", [*rows, "", "nonsense"])
    counts = "select rows_read, rows_accepted, rows_set_aside, rows_of_other_stations from files"
    depot.config = sites(400002)
    depot.ingest()
    assert depot.sql(counts) == [(37, 12, 1, 24)]
    assert depot.sql("select line from set_aside_rows") == [(38,)]
    depot.config = sites(400002, 400003)
    depot.ingest()
    assert depot.sql("select distinct station_id from lane_counts order by 1") == [
        ("400002",),
        ("400003",),
    ]


def test_a_file_with_no_sites_station_is_no_error(depot):
    depot.config = sites(1)
    depot.drop("a.txt", [*pems_rows(), "nonsense"])
    (outcome,) = depot.ingest()
    assert (outcome.status, outcome.rows_read, outcome.rows_stored) == ("loaded", 13, 0)


def test_each_file_in_an_archive_stands_alone(depot):
    members = {"a.txt.gz": gzip.compress(as_bytes(pems_rows())), "notes": "?", "__MACOSX/._a": "?"}
    depot.drop("all.zip", zipped(members)[:-40])
    assert depot.ingest()[0].refused
    depot.drop("all.zip", zipped(members))
    depot.ingest()
    listed = depot.sql("select file, outcome from files order by file")
    assert listed == [("all.zip/a.txt.gz", "loaded"), ("all.zip/notes", "refused")]
    assert (len(depot.vehicles()), pending(depot)) == (24, [])


def test_an_archives_checksum_is_verified(depot):
    depot.drop("a.zip", zipped({"a.txt": pems_rows()}).replace(b",20,.05", b",21,.05", 1))
    assert "checksum" in depot.ingest()[0].reason


def test_a_complete_file_dropped_this_moment_is_read(depot):
    os.utime(depot.drop("a.txt", pems_rows()))
    assert pending(depot) == ["a.txt"]


def test_a_download_in_progress_is_left(depot):
    depot.drop("a.txt.gz.crdownload", "x")
    found = depot.survey()
    assert (found.pending, "still being copied" in found.notices[0]) == ([], True)


def test_a_growing_file_is_left(depot, monkeypatch):
    path = depot.drop("a.txt", pems_rows(n=6))
    os.utime(path)
    monkeypatch.setattr(inbox.time, "sleep", lambda _: path.write_bytes(as_bytes(pems_rows())))
    assert "still being copied" in depot.survey().notices[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who is writing")
def test_a_file_that_a_stalled_copy_holds_open_is_left(depot):
    with (depot.workspace.inbox / "a.txt").open("wb", buffering=0) as file:
        file.write(as_bytes(pems_rows()))
        assert pending(depot) == []
    assert pending(depot) == ["a.txt"]


def test_a_link_that_loops_or_dangles_stops_nothing(depot):
    depot.drop("a.txt", "x")
    (depot.workspace.inbox / "loop").symlink_to(depot.workspace.inbox)
    (depot.workspace.inbox / "dangling").symlink_to("nowhere")
    found = depot.survey()
    assert (len(found.pending), found.notices[0].split()[0]) == (1, "dangling")


def test_a_path_that_does_not_exist_is_wrong_usage(depot, tmp_path):
    with pytest.raises(UsageError, match="no file or folder"):
        depot.survey([tmp_path / "absent"])
