"""Files in the inbox that another user owns, as SFTP leaves them."""

import os
import subprocess
import sys
import time

import pytest

AS_NOBODY = """
import fcntl, os, pathlib
from diverge.ingest import inbox

os.setuid(65534)
print(flush=True)
print(inbox.is_open_for_writing(pathlib.Path("counts.csv")))
"""

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or os.geteuid() != 0, reason="acting as another user needs Linux's root"
)


def upload(folder, seconds_ago):
    path = folder / "counts.csv"
    path.write_text("timestamp,")
    folder.chmod(0o755)
    path.chmod(0o644)
    os.utime(path, (time.time() - seconds_ago,) * 2)
    return path


def ask(folder):
    process = subprocess.Popen(
        [sys.executable, "-c", AS_NOBODY], cwd=folder, stdout=subprocess.PIPE
    )
    assert process.stdout.readline()
    return process


def test_an_upload_that_pauses_is_still_being_copied(tmp_path):
    with upload(tmp_path, seconds_ago=10).open("ab", buffering=0) as file, ask(tmp_path) as asked:
        while asked.poll() is None:
            time.sleep(0.5)
            file.write(b"more,")
        assert asked.stdout.read() == b"True\n"


def test_an_upload_that_has_just_finished_is_not_left_for_the_next_night(tmp_path):
    upload(tmp_path, seconds_ago=59)
    with ask(tmp_path) as asked:
        assert asked.stdout.read() == b"False\n"
