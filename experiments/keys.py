"""Keys that change with everything that decides a job's result."""

import dataclasses
import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType
from typing import Any

import joblib
import numpy as np
from pydantic import BaseModel

from rail_env.plan import Plan

PACKAGES = ("rail_env", "planning", "controllers", "experiments")
LIBRARIES = (
    "clarabel", "cmaes", "cvxpy", "gymnasium", "numba", "numpy", "pandas", "pvlib", "scipy",
    "stable-baselines3", "torch",
)  # fmt: skip


def key_of(value: Any) -> str:
    """A hash of plain data, arrays, dataclasses, pydantic models, plans, functions and files' contents."""
    return _digest(json.dumps(_plain(value, [])).encode())


def files_in(value: Any) -> list[Path]:
    """The files that `value` points to: its paths, and a scenario's prices and sun."""
    files: list[Path] = []
    _plain(value, files)
    return files


@cache
def code_key() -> str:
    """A hash of our source, defaults, plans and agents, and of the numerical libraries' versions."""
    sources: dict[str, str | bytes] = {}
    for package in PACKAGES:
        spec = find_spec(package)
        root = Path(spec.origin).parent if spec and spec.origin else Path(package)
        # An experiment's config reaches its jobs as their arguments.
        for pattern in ("*.py",) if package == "experiments" else ("*.py", "*.toml", "*.npz"):
            for path in sorted(root.rglob(pattern)):
                content = path.read_bytes() if pattern == "*.npz" else path.read_text("utf-8")
                sources[f"{package}/{path.relative_to(root).as_posix()}"] = content
    return key_of([sources, {name: _version(name) for name in LIBRARIES}])


def _plain(value: Any, files: list[Path]) -> Any:
    match value:
        case None | bool() | int() | float() | str():
            return value
        case bytes() | np.ndarray() | np.generic() | dt.date() | dt.time() | dt.timedelta():
            return {"hash": joblib.hash(value, "sha1")}
        case Path():
            files.append(value)
            return {"file": [str(value), _content(value)]}
        case Plan():
            return {"plan": [value.fingerprint, value.scenario.name, _plain(value.appraisal, files)]}
        case FunctionType() if "<" not in value.__qualname__:
            return {"function": f"{value.__module__}.{value.__qualname__}"}
        case BaseModel():
            fields = {name: Path(each) if name == "file" and each else each for name, each in value}
            return {type(value).__name__: _plain(fields, files)}
        case Mapping():
            return {"mapping": [_plain(item, files) for item in value.items()]}
        case list() | tuple() | range():
            return [_plain(each, files) for each in value]
        case _ if dataclasses.is_dataclass(value):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
            return {type(value).__name__: _plain(fields, files)}
    raise TypeError(f"a job cannot be keyed by {value!r:.80}; give it plain data")


def _content(path: Path) -> Any:
    try:
        if path.is_dir():
            return {each.name: _content(each) for each in sorted(path.iterdir())}
        return _digest(path.read_bytes())
    except OSError:
        return None  # the job itself will say what is wrong with the file


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _version(library: str) -> str | None:
    """Without a build tag such as `+cpu`."""
    try:
        return metadata.version(library).partition("+")[0]
    except metadata.PackageNotFoundError:
        return None
