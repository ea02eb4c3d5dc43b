import pytest

from support.district import CONFIG, METADATA, district_counts
from support.roads import deliver, workspace


@pytest.fixture(scope="session")
def district(nightly, tmp_path_factory):
    """The district after its run. Tests only read it."""
    made = workspace(tmp_path_factory.mktemp("district"), CONFIG)
    deliver(made, "counts.csv", district_counts())
    (made.inbox / "d04_text_meta_2025_06_01.txt").write_text(METADATA)
    assert nightly(made) == 0
    return made
