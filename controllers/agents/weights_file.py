"""A `UnitPolicy` as arrays in an `.npz` file. It runs on NumPy alone, and loading it runs no code."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from controllers.agents.header import Header
from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError

_HEADER = "header"


@dataclass(frozen=True)
class WeightsFile:
    label: str
    header: Header
    weights: dict[str, Singles]
    """By the names of `UnitNetwork`'s parameters."""

    @classmethod
    def of_policy(cls, policy: Any, header: Header) -> Self:
        parameters = policy.mlp_extractor.actor.state_dict()
        return cls("", header, {name: each.numpy().copy() for name, each in parameters.items()})

    @classmethod
    def read(cls, path: str | Path) -> Self:
        try:
            with np.load(path, allow_pickle=False) as archive:
                weights = dict(archive)
            if _HEADER not in weights or "offset" not in weights:
                raise InputError(f"{path}: is no model from rail-env train. A plan goes after --plan")
            file = cls(str(path), Header.of(json.loads(weights.pop(_HEADER).tobytes()), str(path)), weights)
            units, features = len(weights["offset"]), weights["own.weight"].shape[1]
            probe = np.zeros(weights["shared.weight"].shape[1] + units * features, np.float32)
            is_sound = bool(np.isfinite(file.predict(probe)[0]).all())
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise InputError(f"{path}: the model file is cut short or damaged; copy or train it again")
        return file

    def content(self) -> bytes:
        buffer, header = io.BytesIO(), np.frombuffer(self.header.model_dump_json().encode(), np.uint8)
        arrays: dict[str, Any] = self.weights | {_HEADER: header}
        np.savez_compressed(buffer, **arrays)
        return buffer.getvalue()

    def predict(self, observation: Singles, deterministic: bool = True) -> tuple[Singles, None]:
        """The mean action, for a compact observation or a batch."""
        weights, batch = self.weights, np.atleast_2d(observation)
        shared, own = np.split(batch, [weights["shared.weight"].shape[1]], axis=1)
        own = own.reshape(len(batch), -1, len(weights["offset"])).mT
        hidden = own @ weights["own.weight"].T + weights["own.bias"] + weights["identity"]
        hidden += (shared @ weights["shared.weight"].T)[:, np.newaxis]
        for n in range(1, 2 * len(self.header.recipe.layers), 2):
            hidden = np.maximum(hidden, 0) @ weights[f"rest.{n}.weight"].T + weights[f"rest.{n}.bias"]
        actions = (hidden + own @ weights["direct.weight"].T + weights["offset"]).mT.reshape(len(batch), -1)
        return actions.clip(-1, 1).reshape(*observation.shape[:-1], -1), None
