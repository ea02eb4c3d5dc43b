import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(os.environ.get("DIVERGE_TEST_DATA", Path(__file__).parents[2] / "shared/data"))


@pytest.fixture(scope="session")
def shared_data():
    """Real agency files. They state no licence, so they live outside the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("no real detector files here: point DIVERGE_TEST_DATA at their folder")
    return SHARED_DATA
