import polars as pl
import pytest

from diverge.analysis import class_counts
from diverge.errors import InputError

CLEAN = """n_f_1,n_b_1,n_f_2,n_b_2,duration_s
900,300,1000,800,3600
950,550,1250,550,3600
1000,800,900,300,3600
"""
ROWS = [(900, 300, 1000, 800, 3600), (950, 550, 1250, 550, 3600), (1000, 800, 900, 300, 3600)]
SEMICOLONS = CLEAN.replace(",", ";")


def read(tmp_path, content):
    path = tmp_path / "counts.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return class_counts.read(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        f"Zählung, Montag\n\n{CLEAN}\n,,,,\n".encode("cp1252"),
        CLEAN.replace("n_f_1", " N F 1 ").replace(",", "\t"),
        SEMICOLONS.replace("900", "900,0"),
        SEMICOLONS.replace("1250", "1.250").replace("3600", "3.600"),
        CLEAN.replace("1250", '"1,250"'),
        CLEAN + "2850,1650,3150,1650,10800\n",
        CLEAN + "0,0,0,0,3600\n",
        CLEAN.replace("\n950", "\nn_f_1,n_b_1,n_f_2,n_b_2,duration_s\n950"),
    ],
    ids=[
        "clean",
        "utf16",
        "title",
        "tabs",
        "decimal_comma",
        "point_groups",
        "comma_groups",
        "total",
        "no_traffic",
        "two_headers",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content).rows() == ROWS


def test_a_workbook_is_read(tmp_path):
    pl.read_csv(CLEAN.encode()).write_excel(tmp_path / "counts.xlsx")
    assert class_counts.read(tmp_path / "counts.xlsx").rows() == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        (CLEAN.split("\n")[0], "no rows"),
        (CLEAN.replace("n_b_2", "other"), "no column n_b_2"),
        (CLEAN.replace("950", "many"), "line 3: n_f_1 is no number"),
        (CLEAN.replace("950", ""), "line 3: n_f_1 is empty"),
        (CLEAN.replace("950", "-950"), "line 3: n_f_1 is not from 0"),
        (CLEAN.replace("950,", ""), "line 3: too few fields"),
        (CLEAN.replace("1250", "1,250"), "line 3: too many fields"),
        (CLEAN.replace("3600", "0"), "line 2: duration_s"),
        (CLEAN.replace("1000", "1.000"), "decimal mark or a thousands mark"),
        (CLEAN.replace("950,550,1250,550,3600\n", ""), "needs 3 rows"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"counts\.csv: .*{message}"):
        read(tmp_path, content)


def test_counts_become_shares_of_the_entry(tmp_path):
    first = class_counts.observations(read(tmp_path, CLEAN.replace("3600", "1800"))).row(0)
    assert first == pytest.approx((0.4, 0.1, 0.8 / 3, 3000, 6000))
