"""Files are read again when their zone, its rules or Diverge itself changes."""

import os
from datetime import UTC, datetime
from importlib.resources import files

import pytest

from diverge.common import digests, timezones

from support.ingesting import config_of, pems_rows
from support.pipeline import command, derive, published
from support.roads import classes, counts, deliver, workspace


def test_a_file_restored_after_a_change_of_zone_leaves_no_ghosts(depot):
    content = pems_rows("2024-03-15 00:00", 288, flows=[1])
    path = depot.drop("a.txt", content)
    depot.ingest()
    path.unlink()
    depot.config = config_of('timezone = "America/New_York"')
    depot.ingest()
    span = "select count(*), min(local_time)::varchar, max(local_time)::varchar from lane_counts"
    assert depot.sql(span) == [(288, "2024-03-15 03:00:00", "2024-03-16 02:55:00")]
    assert depot.sql("select last_day::varchar from files") == [("2024-03-16",)]
    depot.drop("a.txt", content)
    depot.ingest()
    assert depot.sql(span) == [(288, "2024-03-15 00:00:00", "2024-03-15 23:55:00")]
    assert depot.sql("select outcome from files") == [("loaded",)]


def test_an_upgrade_reads_loaded_and_refused_files_again(depot, monkeypatch):
    depot.drop("a.txt", pems_rows())
    depot.drop("bad.txt", "?")
    gone = depot.drop("gone.txt", pems_rows(station=400002))
    depot.ingest()
    gone.unlink()
    before = depot.published()
    monkeypatch.setattr(digests, "VERSION", "99")
    found = depot.survey()
    assert [source.name for source in found.pending] == ["a.txt", "bad.txt"]
    assert "gone.txt: gone or overwritten, so not read again with this version" in found.notices[0]
    depot.ingest()
    assert depot.published() == before
    assert (depot.survey().pending, depot.survey().notices) == ([], [])


@pytest.mark.parametrize(
    "zone", ["America/Edmonton", "America/Vancouver", "Africa/Casablanca", "America/Havana"]
)
def test_a_count_is_published_at_the_time_that_it_was_stamped(tmp_path, zone):
    made, stamp = workspace(tmp_path, timezone=zone), datetime(2026, 11, 16)
    deliver(made, "counts.csv", counts(classes(80, 50, 40, 60), stamp))
    assert derive(made)["local_time", "status"].rows() == [(stamp, "ok")]


@pytest.mark.parametrize("zone", ["America/Havana", "Australia/Lord_Howe", "America/Santiago"])
def test_conversions_agree_with_the_standard_library_through_a_year(zone):
    ends = datetime(2025, 1, 1, tzinfo=UTC), datetime(2026, 1, 1, tzinfo=UTC)
    starts, clock = timezones.period_grid(*ends, 30, zone)
    expected = [start.astimezone(timezones.zone(zone)) for start in starts]
    assert clock.to_list() == [moment.replace(tzinfo=None) for moment in expected]
    early, late = (timezones.instants(clock, zone, which) for which in ("earliest", "latest"))
    assert [(late if m.fold else early)[i] for i, m in enumerate(expected)] == starts.to_list()


def test_new_rules_for_the_zone_recompute_the_results(one_day, prefect_api, tmp_path):
    rules = tmp_path / "rules/America/Los_Angeles"
    rules.parent.mkdir(parents=True)
    rules.write_bytes(files("tzdata").joinpath("zoneinfo/America/Chicago").read_bytes())
    changed = os.environ | {"PYTHONTZPATH": str(tmp_path / "rules")}
    assert command("run", "-w", one_day.root, env=changed).returncode == 0
    assert published(one_day, "periods")["local_time", "period_start"].row(0) == (
        datetime(2025, 6, 2),
        datetime(2025, 6, 2, 5, tzinfo=UTC),
    )
