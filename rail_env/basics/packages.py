"""Three of our packages have common names, so a user's own file or folder may hide one."""

import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
"""The folder that holds all four packages."""


def clash(package: str) -> str | None:
    """In words, what importing this name would give in place of our package."""
    try:
        spec = find_spec(package)
    except ValueError:  # a module made in memory
        return None
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    if not place or Path(place).resolve().parent == ROOT / package or not (ROOT / package).is_dir():
        return None
    return (
        f"{place.removesuffix('__init__.py')} hides rail-env's package {package!r}. To use that package, "
        "rename yours or run from another folder. The environments and the rail-env command work without"
    )


def warn_of_clashes() -> None:
    """Python's own error, if one follows, says only that the user's module lacks an attribute."""
    for words in filter(None, map(clash, ("planning", "controllers"))):
        warnings.warn(words, stacklevel=3)


def require_own(package: str) -> None:
    if words := clash(package):
        raise ImportError(words, name=package)


def prefer_own() -> None:
    """For a process of our own, which needs none of the user's modules. Its workers inherit the path."""
    if any(map(clash, ("planning", "controllers", "experiments"))):
        sys.path.insert(0, str(ROOT))
