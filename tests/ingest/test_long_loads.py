"""A load of months of files must not grow in memory, nor let go of the workspace."""

import platform
import subprocess
import sys

import pytest

from diverge import ingest
from diverge.ingest import long_loads
from diverge.warehouse import access, lock

from support.pipeline import invoke, stored
from support.roads import day, deliver, workspace

INGEST_THEN_LIST_HEAPS = """
import ctypes, sys
from diverge.flows.cli import app
app(["ingest", "-w", *sys.argv[1:]], standalone_mode=False)
ctypes.CDLL(None).malloc_stats()
"""


def test_the_warehouse_is_opened_anew_under_one_lock(tmp_path, monkeypatch):
    made = workspace(tmp_path)
    for index in range(5):
        deliver(made, f"{index}.csv", day(index))
    load, write_warehouse, connections, locked = ingest.load, access.write_warehouse, [], []

    def watched_load(database, *rest):
        connections.append(database)
        return load(database, *rest)

    def watched_opening(workspace):
        locked.append(lock.is_held(workspace, "writer"))
        return write_warehouse(workspace)

    monkeypatch.setattr(ingest, "load", watched_load)
    monkeypatch.setattr(access, "write_warehouse", watched_opening)
    monkeypatch.setattr(long_loads, "ROWS_PER_CONNECTION", 2 * day(0).height)
    assert invoke("ingest", made.inbox, "-w", made.root).exit_code == 0
    assert [connections.index(each) for each in connections] == [0, 0, 2, 2, 4]
    assert locked == [True] * 3
    assert stored(made, "lane_counts").height == 5 * day(0).height


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other systems have other heaps")
def test_the_threads_that_read_share_one_heap(tmp_path):
    made = workspace(tmp_path)
    deliver(made, "monday.csv", day(0))
    arguments = [sys.executable, "-c", INGEST_THEN_LIST_HEAPS, made.root, made.inbox]
    listed = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    assert listed.count("Arena ") == 1
