from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real files that may not be republished."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are not in ../shared/data")
    return folder
