from functools import partial

import pytest

from diverge.readers.cleaning import station_spill
from diverge.readers.containers import lines

from support import ingesting


@pytest.fixture
def read(tmp_path):
    return partial(ingesting.read, tmp_path)


@pytest.fixture
def small_batches(monkeypatch):
    """A few lines at a time, so that small files cross the boundaries that large ones do."""
    monkeypatch.setattr(lines, "BLOCK_BYTES", 700)
    monkeypatch.setattr(station_spill, "GROUP_ROWS", 10)
