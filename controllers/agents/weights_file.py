"""`model.npz`: a policy as arrays. It runs without torch, and loading it runs no code."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from controllers.agents.header import Header, damaged
from controllers.gradient.policy import BandPolicy
from controllers.gradient.start import first_weights
from controllers.gradient.weights import Weights
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError


@dataclass(frozen=True)
class WeightsFile:
    """A file with a header and finite weights. `label` names it in errors."""

    label: str
    header: Header
    weights: dict[str, Singles]
    """By the names of `UnitNetwork`'s parameters, or for the algorithm `gradient` by those of `Weights`."""

    @staticmethod
    def content_of(weights: Mapping[str, Any], header: Header) -> bytes:
        """The file's bytes."""
        text = header.model_dump_json().encode()
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **weights, header=np.frombuffer(text, np.uint8))
        return buffer.getvalue()

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read and check the file at this path."""
        try:
            return cls.of(Path(path).read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None

    @classmethod
    def of(cls, content: bytes, label: str) -> Self:
        """Check a file's bytes. A `UnitNetwork` is tried on one observation."""
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                weights = dict(archive)
            if "header" not in weights or not weights.keys() & {"offset", "timetable"}:
                raise InputError(f"{label}: is no model from rail-env train. A plan goes after --plan")
            file = cls(label, Header.of(json.loads(weights.pop("header").tobytes()), label), weights)
            if not all(np.isfinite(each).all() for each in weights.values()):
                raise damaged(label)
            if not file.header.recipe.gradient:
                own = len(weights["offset"]) * weights["own.weight"].shape[1]
                file.predict(np.zeros(weights["shared.weight"].shape[1] + own, np.float32))
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError):
            raise damaged(label) from None
        return file

    def policy(self, plant: PricedPlant) -> Any:
        """What acts on the recipe's observation. The kernels check no bounds, so the shapes must be right."""
        if not self.header.recipe.gradient:
            return self
        wanted = first_weights(plant, self.header.recipe.layers, 0)._asdict()
        if _shapes(self.weights) != _shapes(wanted):
            raise damaged(self.label)
        return BandPolicy(plant, Weights(**self.weights))

    def predict(self, observation: Singles, deterministic: bool = True) -> tuple[Singles, None]:
        """A `UnitNetwork`'s mean action, for a compact observation or a batch."""
        weights = self.weights
        batch = np.atleast_2d(observation)
        shared, own = np.split(batch, [weights["shared.weight"].shape[1]], axis=1)
        own = own.reshape(len(batch), -1, len(weights["offset"])).mT
        hidden = own @ weights["own.weight"].T + weights["own.bias"] + weights["identity"]
        hidden += (shared @ weights["shared.weight"].T)[:, np.newaxis]
        for n in range(1, 2 * len(self.header.recipe.layers), 2):
            hidden = np.maximum(hidden, 0) @ weights[f"rest.{n}.weight"].T + weights[f"rest.{n}.bias"]
        actions = (hidden + own @ weights["direct.weight"].T + weights["offset"]).mT.reshape(len(batch), -1)
        return actions.clip(-1, 1).reshape(*observation.shape[:-1], -1), None


def _shapes(weights: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    return {name: each.shape for name, each in weights.items()}
