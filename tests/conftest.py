import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of licensed market data, which is not part of the repository."""
    folder = os.environ.get("VOLTRADE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real market data: set VOLTRADE_TEST_DATA to its folder")
    return Path(folder)


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("VOLTRADE_CACHE", str(tmp_path_factory.mktemp("cache")))
