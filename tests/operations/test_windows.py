"""Windows' documented ways, imitated. These tests show our answer to them, not Windows itself."""

import ctypes
import errno
import os
import subprocess
from datetime import datetime
from pathlib import Path

import duckdb
import pytest

from diverge.errors import explain, is_disk_full
from diverge.flows import server
from diverge.publish import folders
from diverge.warehouse import access
from diverge.warehouse.lock import BusyError
from diverge.workspace import Workspace

GERMAN = {
    32: "Der Prozess kann nicht auf die Datei zugreifen, da sie bereits verwendet wird.",
    112: "Es steht nicht genug Speicherplatz auf dem Datenträger zur Verfügung.",
}


@pytest.fixture
def german(monkeypatch):
    monkeypatch.setattr(
        ctypes, "FormatError", lambda code: GERMAN.get(code, f"Fehler {code}."), raising=False
    )


def test_latest_moves_on_where_a_link_to_a_folder_cannot_be_replaced(tmp_path, monkeypatch):
    replace = Path.replace

    def replace_as_windows_does(source, target):
        if target.is_dir():
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_as_windows_does)
    made = Workspace(tmp_path)
    for digest in ("first", "second"):
        name = folders.next_name(made, datetime(2025, 3, 3))
        with folders.drafting(made, name, digest):
            pass
        assert folders.point_latest_at(made, name) == []
        assert folders.latest_digest(made) == digest
    assert made.latest.is_symlink()
    assert sorted(path.name for path in made.latest.parent.iterdir()) == ["latest", "releases"]


def test_a_full_disk_is_known_in_any_language(german):
    assert is_disk_full(OSError(errno.ENOSPC, "Plus de place"))
    wrapped = duckdb.IOException(f'IO Error: Could not write file "w.duckdb": {GERMAN[112]}\r\n')
    assert explain(wrapped).startswith("The disk is full")
    assert not is_disk_full(duckdb.IOException(GERMAN[32]))


def test_a_busy_warehouse_is_known_in_any_language(german, tmp_path, monkeypatch):
    def refuse(path, **_):
        raise duckdb.IOException(f'IO Error: Cannot open file "{path}": {GERMAN[32]}\r\n')

    made = Workspace(tmp_path)
    made.state.mkdir()
    made.warehouse_file.touch()
    monkeypatch.setattr(duckdb, "connect", refuse)
    with pytest.raises(BusyError, match="open in another program"), access.read_warehouse(made):
        pass


def test_the_server_gets_a_process_group_that_ctrl_c_does_not_reach(tmp_path, monkeypatch):
    def refuse(*_, creationflags=0, **__):
        raise ChildProcessError(creationflags)

    monkeypatch.setattr(os, "environ", {"PREFECT_API_URL": ""})
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(ChildProcessError, match="512"), server.connected(Workspace(tmp_path)):
        pass
