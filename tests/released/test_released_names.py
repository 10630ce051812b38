"""Every name that the docs and docstrings of commit b0271ef show, and those that its model files refer to."""

import pkgutil
from pathlib import Path

import pytest

NAMES = (Path(__file__).parents[1] / "fixtures" / "format-1" / "names.txt").read_text().split()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_can_be_imported(name):
    found = pkgutil.resolve_name(name)
    assert callable(found) or name == "controllers.NAMES"
