"""How a policy is trained: the algorithm, the wrappers and the budget."""

from importlib import import_module
from typing import Annotated, Any, Literal, Self

from gymnasium.vector import VectorEnv
from pydantic import Field, field_validator, model_validator

from controllers.agents.hold import Hold
from controllers.agents.lagrangian import Constraint, Lagrangian
from controllers.agents.mpc_steering import MpcSteering
from controllers.agents.support import Support
from controllers.catalogue import NAMES, make_named
from controllers.gradient.layers import BLOCK
from controllers.priced_plant import PricedPlant
from rail_env.basics.errors import InputError
from rail_env.basics.extras import require_extra
from rail_env.scenario import Scenario
from rail_env.scenario.fields import Keys
from rail_env.simulation.actions import VOLTAGE_PARTS
from rail_env.simulation.controller_knowledge import Plant
from rail_env.wrappers import vector
from rail_env.wrappers.actions import Residual, Targets
from rail_env.wrappers.base import Vector, plant_of
from rail_env.wrappers.ceilings import Ceilings
from rail_env.wrappers.compact import Compact
from rail_env.wrappers.steering import Steering
from rail_env.wrappers.transform import Transform

VALIDATION_SEED = 2**40
"""Far from any seed that an evaluation uses, since a plan with one day has no days to hold out."""
_EVOLUTION_NEEDS = {
    "per_unit": True,
    "hold": 1,
    "normalise": False,
    "imitation_rounds": 0,
    "action_noise": 0,
    "model": {},
    "constraint": None,
}
_OF_GRADIENT = (
    "algorithm", "gradient", "steps", "envs", "observation", "layers", "learning_rate", "validate_every",
    "patience", "validation_episodes", "commands",
)  # fmt: skip


class Shaping(Keys):
    """The arguments of `ShapedReward`."""

    pressure: float = Field(ge=0)
    reserve: float = Field(ge=0)


class Evolution(Keys):
    """The table `evolution`, for the algorithm `es`."""

    features: tuple[str, ...] = Field(min_length=1, description="Those of the compact observation to act on")
    spreads: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(
        description="For each entry of a unit's action, the deviation of the changes that are tried"
    )
    offsets: bool = Field(False, description="Whether each unit's mean action is learned too")
    limits_first: bool = Field(
        False, description="Whether a change counts by its rank, and keeping the limits outranks all money"
    )


class Gradient(Keys):
    """The table `gradient`, for the algorithm of that name. A round records `envs` episodes."""

    passes: int = Field(gt=0, description="How often a round goes through its episodes")
    batch: int = Field(gt=0, multiple_of=8, description="The episodes in a step of the optimiser")
    softness: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]] = Field(
        description="Of the peak, first and last, as a share of what a meter's units can take off it"
    )
    shifted_share: float = Field(ge=0, le=1, description="Of the episodes, which get random shifts")


class CommandSearch(Keys):
    """The table `commands`, with which a recipe learns to hold and cap trains too."""

    rounds: int = Field(
        gt=0, description="Of evolution strategies, after each round of the storage's learner"
    )
    envs: int = Field(
        gt=0, le=4096, multiple_of=2, description="The episodes of each, beside the recipe's steps"
    )
    spread: float = Field(gt=0, description="A factor on the usual size of the changes that are tried")
    rate: float = Field(gt=0, description="The first step, in such changes; it falls towards zero")


class Recipe(Keys):
    """The keys of a training. `rail-env train ALGORITHM --set KEY=VALUE` changes any of them."""

    algorithm: Literal["ppo", "sac", "td3", "es", "gradient"]
    steps: int = Field(gt=0, description="Summed over the environments, and rounded up to whole rollouts")
    envs: int = Field(gt=0, le=4096, description="Environments that run side by side")
    twins: int = Field(1, gt=0, description="So many environments run the same episodes, as PPO's baseline")
    observation: Literal["compact", "extended", "full"] = Field(
        "compact", description="`extended` is the compact one with more on prices and the peak window"
    )
    normalise: bool = Field(False, description="Whether to standardise the observation by running moments")
    action: Literal["power", "voltage", "ceilings", "targets", "residual", "steering", "mpc-steering"] = (
        "power"
    )
    base: str = Field("threshold", description="The controller under a residual, or steered, or imitated")
    base_settings: dict[str, Any] = Field({}, description="Its settings")
    residual_scale: float = Field(0.25, gt=0, description="The largest residual, as a share of the rating")
    imitation_rounds: int = Field(
        0, ge=0, description="Rounds in which the policy first learns the base's actions"
    )
    start: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        (), description="The action to start from. A voltage action with `per_unit` has `voltage-rule`'s"
    )
    support_margin: float = Field(
        0,
        ge=0,
        le=1,
        description="Above 0, a unit is at full discharge by the guard's threshold for this margin",
    )
    hold: int = Field(1, gt=0, description="In training, each action is kept for so many steps")
    reward: Literal["bill", "saving", "tracking"] = "saving"
    shaping: Shaping | None = None
    constraint: Constraint | None = None
    evolution: Evolution | None = None
    gradient: Gradient | None = None
    commands: CommandSearch | None = None
    learning_rate: float = Field(gt=0, description="At the start; it falls in a straight line towards zero")
    action_noise: float = Field(0, ge=0, description="The deviation of SAC's or TD3's added exploration")
    validate_every: int = Field(gt=0, description="Steps; the end is validated too")
    patience: int | None = Field(None, gt=0, description="It ends after so many validations with no gain")
    validation_episodes: int = Field(96, gt=0, le=4096, description="Shared evenly among the validation days")
    layers: tuple[Annotated[int, Field(gt=0, le=4096)], ...] = Field(
        (64, 64), min_length=1, description="Of ReLU units"
    )
    per_unit: bool = Field(False, description="Whether PPO uses one small network for all the units")
    model: dict[str, Any] = Field({}, description="Other arguments of the Stable-Baselines3 class")

    @field_validator("base")
    @classmethod
    def _is_built_in(cls, name: str) -> str:
        if name not in NAMES:
            raise ValueError(f"give one of {', '.join(NAMES)}")
        return name

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.envs % self.twins:
            raise ValueError(f"twins is {self.twins}, which must divide envs ({self.envs}); set twins too")
        if self.twins > 1 and self.algorithm != "ppo":
            raise ValueError("only PPO takes more than 1 for twins")
        if (self.algorithm == "es") != bool(self.evolution):
            raise ValueError("the algorithm es needs the table evolution, and no other takes it")
        if self.evolution:
            for key, value in _EVOLUTION_NEEDS.items():
                if getattr(self, key) != value:
                    raise ValueError(f"es needs {key}={str(value).lower()}")
            if self.envs % 2:
                raise ValueError("es needs even envs, since it tries each change with both signs")
            if not any(self.evolution.spreads):
                raise ValueError("evolution.spreads are all 0, so nothing could be learned")
            width = 2 * len(self.evolution.features)
            if self.layers != (width,):
                raise ValueError(f"es needs two hidden units for each feature; set layers=[{width}]")
        if (self.algorithm == "gradient") != bool(self.gradient):
            raise ValueError("the algorithm gradient needs the table gradient, and no other takes it")
        if self.gradient:
            for key, field in type(self).model_fields.items():
                if key not in _OF_GRADIENT and getattr(self, key) != field.default:
                    raise ValueError(f"gradient takes no {key}")
            if self.observation != "full":
                raise ValueError("gradient reads the whole observation; set observation=full")
            if len(self.layers) != 2 or any(width % BLOCK for width in self.layers):
                raise ValueError(f"gradient needs two layers whose widths are multiples of {BLOCK}")
        if self.per_unit and (self.algorithm not in ("ppo", "es") or self.observation == "full"):
            raise ValueError("per_unit needs PPO and a compact observation; set per_unit=false")
        if self.commands and self.algorithm not in ("es", "gradient"):
            raise ValueError("commands needs the algorithm es or gradient")
        if self.support_margin and self.action != "voltage":
            raise ValueError("support_margin needs the action voltage")
        if (self.start or self.imitation_rounds) and not self.per_unit:
            raise ValueError("start and imitation_rounds need per_unit")
        if self.imitation_rounds and (self.action != "power" or self.normalise):
            raise ValueError("imitation_rounds needs the action power, and no normalise")
        return self

    @property
    def env_options(self) -> dict[str, Any]:
        """The arguments of the environment in which the policy learns."""
        return {
            "action": "voltage" if self.action == "voltage" else "power",
            "train_control": bool(self.commands),
        }

    @property
    def steers(self) -> bool:
        """Whether the action changes what the base controller sees."""
        return self.action in ("steering", "mpc-steering")

    @property
    def has_base(self) -> bool:
        """Whether the training uses the controller `base`."""
        return self.steers or self.action == "residual" or self.imitation_rounds > 0

    def require_supply(self, scenario: Scenario) -> None:
        """Refuse a railway that lacks the recipe's action."""
        if self.action == "voltage" and not scenario.supply.is_dc:
            raise InputError(
                f"action: voltage thresholds need a DC line, but {scenario.name} is on "
                f"{scenario.supply.system}. Train on RailEnvMetro-v1 or a DC plan, or take another recipe"
            )

    def first_action(self, plant: PricedPlant) -> tuple[float, ...]:
        """What the untrained policy does, or nothing if that is left to its network."""
        if self.start or not (self.action == "voltage" and self.per_unit):
            return self.start
        thresholds = make_named("voltage-rule", plant, {}).settings.model_dump(include=set(VOLTAGE_PARTS))
        return tuple(plant.action_layout.encode(**thresholds).tolist())

    def pinned_to(self, base: Any) -> Self:
        """With all of the base's settings spelt out, so that new defaults do not change a saved model."""
        return self.model_copy(update={"base_settings": base.settings.model_dump(mode="json")})

    def wrap(
        self, envs: VectorEnv[Any, Any, Any], base: Any, lagrangian: Lagrangian | None = None
    ) -> VectorEnv[Any, Any, Any]:
        """The environments as the learner sees them. `base` is from `make_base`."""
        if transform := self.action_transform(plant_of(envs), base):
            envs = Vector(envs, transform)
        if self.reward == "saving":
            envs = vector.SavingReward(envs)
        elif self.reward == "tracking":
            envs = vector.TrackingReward(envs)
        if self.shaping:
            envs = vector.ShapedReward(envs, self.shaping.pressure, self.shaping.reserve)
        if lagrangian:
            envs = Vector(envs, lagrangian)
        if self.hold > 1:
            envs = Hold(envs, self.hold)
        if compact := self.compact(plant_of(envs)):
            envs = Vector(envs, compact)
        return envs

    def compact(self, plant: Plant) -> Compact | None:
        """What shortens the observation, unless the policy sees it in full."""
        if self.observation == "full":
            return None
        return Compact(plant, extended=self.observation == "extended")

    def make_base(self, plant: PricedPlant) -> Any:
        """The controller `base`, or None if the training uses none."""
        return make_named(self.base, plant, self.base_settings) if self.has_base else None

    def action_transform(self, plant: Plant, base: Any) -> Transform | None:
        """What gives the policy's action its meaning."""
        if self.action == "residual":
            return Residual((plant.action_layout.size,), base, self.residual_scale)
        if self.action == "steering":
            return Steering(plant, base)
        if self.action == "mpc-steering":
            return MpcSteering(plant, base)
        if self.support_margin:
            return Support(plant, self.support_margin)
        if self.action == "ceilings":
            return Ceilings(plant)
        return Targets(plant) if self.action == "targets" else None


def algorithm_class(name: str) -> Any:
    """Evolution strategies keep their policy in a PPO model, so that all models have one form."""
    require_extra("rl", "a learned policy", "stable_baselines3")
    return getattr(import_module("stable_baselines3"), "PPO" if name == "es" else name.upper())
