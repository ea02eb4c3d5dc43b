"""DuckDB's settings during a load must cost neither disk nor the rest of the run."""

from datetime import datetime

import polars as pl
import pytest

from diverge.ingest import precedence
from diverge.warehouse import access, memory

from support.ingesting import config_of

SETTINGS = """
    select value from duckdb_settings()
    where name in ('threads', 'memory_limit', 'disabled_compression_methods') order by name
"""


@pytest.fixture
def on_disk(depot):
    depot.database.close()
    with access.write_warehouse(depot.workspace) as depot.database:
        yield depot


def long_table(stations, intervals):
    """One station's counts after another's."""
    step = pl.int_range(stations * intervals) % intervals
    table = pl.select(
        timestamp=datetime(2024, 4, 1) + pl.duration(minutes=5 * step),
        station_id=pl.int_range(stations * intervals) // intervals + 400_001,
        lane=1,
        vehicles=step * 13 % 90,
    )
    return table.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")


def test_times_that_do_not_repeat_are_still_bit_packed(on_disk):
    # DuckDB writes before the commit only once it holds five groups of rows.
    on_disk.drop("counts.csv", long_table(100, 8000))
    (outcome,) = on_disk.ingest()
    assert outcome.rows_stored == 800_000
    assert on_disk.sql("""
        select distinct compression from pragma_storage_info('lane_counts')
        where row_group_id = 0 and column_name = 'interval_start' and segment_type != 'VALIDITY'
    """) == [("BitPacking",)]


@pytest.mark.parametrize("content", [long_table(200, 3), "?"], ids=["good", "bad"])
def test_a_load_leaves_the_settings_as_it_found_them(on_disk, content):
    memory.bound(on_disk.database, 450)
    before = on_disk.sql(SETTINGS)
    on_disk.drop("counts.csv", content)
    assert len(on_disk.ingest()) == 1
    assert on_disk.sql(SETTINGS) == before


def test_a_load_has_the_memory_that_the_user_has_set(on_disk, monkeypatch):
    count_days, limits = precedence.count_days, []

    def watched(database, file_id):
        limits.extend(database.execute("select current_setting('memory_limit')"))
        return count_days(database, file_id)

    monkeypatch.setattr(precedence, "count_days", watched)
    on_disk.config = config_of("warehouse_memory_mb = 700")
    on_disk.drop("counts.csv", long_table(2, 3))
    on_disk.ingest()
    assert limits == [("667.5 MiB",)]
