import pytest

from support.ingesting import Depot


@pytest.fixture
def depot(tmp_path):
    depot = Depot(tmp_path / "workspace")
    yield depot
    depot.database.close()
