"""A night's memory must not grow with its sites or its history."""

import weakref
from contextlib import closing

import duckdb
import pytest

from diverge.errors import explain
from diverge.flows import workers
from diverge.walk import jobs
from diverge.warehouse import memory
from diverge.warehouse.database import Database

from support.roads import day, deliver, site, workspace


def test_a_stored_sites_results_are_let_go_and_duckdb_is_bounded(nightly, tmp_path, monkeypatch):
    made = workspace(tmp_path, "warehouse_memory_mb = 123\n" + site() + site("t", "t"))
    deliver(made, "counts.csv", day(0), day(0, "t"))
    store, earlier, held, limits = jobs.store, [], [], []

    def watched(database, walks):
        held.extend(results() is not None for results in earlier)
        earlier.extend(map(weakref.ref, walks.values()))
        limits.extend(database.execute("select current_setting('memory_limit')"))
        store(database, walks)

    monkeypatch.setattr(jobs, "store", watched)
    monkeypatch.setattr("diverge.flows.tasks.SITES_AT_ONCE", 1)
    monkeypatch.setattr(workers, "JOBS_AHEAD", 1)
    assert nightly(made) == 0
    assert held == [False]
    assert limits == [("117.3 MiB",)] * 2


def test_too_little_memory_is_explained_with_its_setting():
    with closing(Database(None, temp_directory="")) as database:
        memory.bound(database, 1)
        with pytest.raises(duckdb.Error) as raised:
            database.execute("select list(range) from range(10_000_000)")
    assert "raise warehouse_memory_mb" in explain(raised.value)
