"""`model.zip`: Stable-Baselines3's own zip, with two more members.

`rail-env.json` is the `Header`, and `plan.npz` is the plan, so `rail-env evaluate PATH` needs nothing else.
The algorithm `gradient` has no model of Stable-Baselines3, and `model.npz` in its place.
A checkpoint is such a file too, with the state of its training.
"""

import io
import json
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from controllers.agents.header import Header, damaged
from controllers.agents.recipe import algorithm_class
from controllers.agents.weights_file import WeightsFile
from controllers.priced_plant import PricedPlant
from rail_env.basics.errors import InputError
from rail_env.plan import Plan

HEADER = "rail-env.json"
PLAN = "plan.npz"
WEIGHTS = "model.npz"


@dataclass(frozen=True)
class ModelFile:
    """A file whose header and checksums are sound. Only the uses of `model()` run code from it."""

    label: str
    """Its name in errors."""
    content: bytes
    header: Header

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read and check the file at this path."""
        try:
            return cls.of(Path(path).read_bytes(), str(path))
        except OSError as error:
            hint = "; give its model.zip or settings.toml" if Path(path).is_dir() else ""
            raise InputError(f"{path}: cannot be read: {error.strerror or error}{hint}") from None

    @classmethod
    def of(cls, content: bytes, label: str) -> Self:
        """Check a file's bytes."""
        foreign = f"{label}: not a model from rail-env train"
        if content and not content.startswith(b"PK"):
            raise InputError(foreign)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                names = set(archive.namelist())
                # Where the end is cut off, the zip that opens may be one of those within, at an offset.
                is_sound = not (names and archive.infolist()[0].header_offset) and not archive.testzip()
                header = json.loads(archive.read(HEADER)) if HEADER in names else None
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
            raise damaged(label) from None
        if is_sound and header is None:
            advice = ". Load it with Stable-Baselines3 and give it to controllers.evaluate"
            raise InputError(foreign + advice if "policy.pth" in names else foreign)
        try:
            file = cls(label, content, Header.of(header, label))
        except ValidationError:
            raise damaged(label) from None
        needed = {PLAN, WEIGHTS} if file.header.recipe.gradient else {PLAN, "data", "policy.pth"}
        if not (is_sound and needed <= names):
            raise damaged(label)
        return file

    def member(self, name: str) -> bytes | None:
        """The bytes of a member of the zip, if it has that one."""
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return archive.read(name) if name in archive.namelist() else None

    def weights(self) -> bytes | None:
        """The policy as a `WeightsFile`, if it has that form."""
        if not self.header.recipe.per_unit:
            return self.member(WEIGHTS)
        state = self.model().policy.mlp_extractor.actor.state_dict()
        return WeightsFile.content_of({name: each.numpy() for name, each in state.items()}, self.header)

    def policy(self, plant: PricedPlant) -> Any:
        """What acts on the recipe's observation."""
        if self.header.recipe.gradient:
            return WeightsFile.of(self.member(WEIGHTS) or b"", self.label).policy(plant)
        return self.model().policy

    def model(self, env: Any = None) -> Any:
        """The Stable-Baselines3 model. With an `env`, it can go on learning."""
        return algorithm_class(self.header.recipe.algorithm).load(io.BytesIO(self.content), env, device="cpu")


def plan_bytes(plan: Plan) -> bytes:
    """The plan's file."""
    with tempfile.TemporaryDirectory() as folder:
        plan.save(Path(folder, PLAN))
        return Path(folder, PLAN).read_bytes()


def plan_of_model(path: str | Path) -> Plan:
    """The plan that a `model.zip` was trained on. This runs no code from the file, and needs no torch."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, PLAN)
        copy.write_bytes(ModelFile.read(path).member(PLAN) or b"")
        try:
            return Plan.load(copy)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), f"{path}: its plan")) from None
