"""What a controller or a wrapper may know beside the observation: ratings, tariff and sensitivities."""

import warnings
from functools import cached_property, lru_cache

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Singles
from rail_env.basics.errors import InputWarning
from rail_env.economy.episode_tariff import export_shares
from rail_env.simulation.env_options import Task
from rail_env.simulation.idle_meters import idle_meters
from rail_env.simulation.railway_model import RailwayModel

_OVERSHOOT_EPISODES = 16
_OVERSHOOT_SEED = 2**41  # far from those of evaluations, searches and training


class Plant:
    """The controlled system: the part of a plan that is the same on every day. It knows of no episode."""

    def __init__(self, task: Task) -> None:
        parameters = task.model.parameters
        network = task.plan.railway.network
        self.made_for = f"{task.plan.scenario.name} ({task.fingerprint})"
        self.layout = task.model.layout
        self.action_layout = task.action_layout
        self.reactive_control = bool(task.reactive_control)
        self.supply = task.plan.scenario.supply
        self.units = units = parameters.units
        self.traffic = parameters.traffic
        """The planned runs, by step."""
        self.steps = parameters.tariff.steps
        self.forecast_steps = task.plan.scenario.horizon.forecast_steps
        self.window_steps = parameters.window_steps
        self.has_readings = "meter_mw" in self.layout.fields
        """Whether the coming load is forecast from readings. If not, the observation has it exactly."""
        self.has_nearby = network.meters_hide_surplus
        """Whether the observation has `nearby_mw`, since the meters do not show a braking surplus."""
        self.share: Floats = network.meter_share[units.bus].real.copy()
        """[unit, meter]: what a discharged MW takes off each meter."""
        self.reactive_share: Floats = network.meter_share[units.bus].imag.copy()
        """The same for an injected Mvar."""
        self.nearness: Floats = network.nearness(units.bus)[units.bus]
        """[unit, unit]: what a discharged MW takes off each unit's `nearby_mw`, or no columns."""
        self.sun_share: Floats = parameters.pv.metered_mw / (parameters.pv.total_mw or 1.0)
        """By meter: what a MW of the PV plants' summed output takes off it."""
        self.own_meter: Ints = self.share.argmax(axis=1)
        """By unit: the meter that it moves most. Units may share one."""
        exports = np.bincount(parameters.substation_meter, network.is_reversible) > 0
        self.least_mw: Floats = np.where(exports, -np.inf, parameters.base_mw)
        """By meter: the lowest reading. Rectifiers show no net load below it."""
        paid = export_shares(
            parameters.days.price_per_mwh.mean(), parameters.days.export_price_per_mwh.mean()
        )
        self.export_share = round(float(paid), 12) if exports.any() else 0.0
        """What export earns of the price, with its fees, on a mean day."""
        in_force = (parameters.tariff.closing >= 0).any(axis=2).mean(axis=0)
        self.peak_price = float(parameters.tariff.peak_price @ in_force)
        """Of a MW more under every demand charge that is in force, on a mean day."""
        self.overshoot_mw: Floats | None = None
        """By meter: how far the peak with idle storage lies above the plan's. None for a window of a step."""
        if self.peak_price and self.window_steps > 1:
            self.overshoot_mw = _usual_overshoot_mw(task.model, bool(task.disturbances))

    def warn_if_foreign(self, controller: object) -> None:
        """One of ours that was made for another plan reads the observation in that plan's scales."""
        theirs = getattr(controller, "plant", None)
        if isinstance(theirs, Plant) and theirs.made_for != self.made_for:
            warnings.warn(
                f"the controller was made for the plan {theirs.made_for}, but runs on {self.made_for}, whose "
                "ratings and scales it does not know. Make it for this environment",
                InputWarning,
                stacklevel=3,
            )

    def step(self, observations: Singles) -> Ints:
        """The number of the coming step in the day's horizon."""
        return np.rint(self.layout.read(observations, "progress") * self.steps).astype(np.int64)

    def nearby_mw(self, observations: Singles) -> Floats:
        """[..., step, unit], or no columns where the observation has none."""
        if self.has_nearby:
            return self.layout.read(observations, "nearby_mw")
        return np.zeros((*observations.shape[:-1], self.forecast_steps, 0))

    def level(self, soc: Floats) -> Floats:
        """The SOC on a scale from 0 at its lower limit to 1 at its upper one."""
        return np.minimum(np.maximum((soc - self.units.soc_min) / self.soc_range, 0.0), 1.0)

    def soc(self, observations: Singles) -> Floats:
        """Within its limits, which single precision can put it just beyond."""
        soc = self.layout.read(observations, "soc")
        return np.minimum(np.maximum(soc, self.units.soc_min), self.units.soc_max)

    def relief_for(self, excess_mw: Floats, room_mw: Floats, answers: Flags) -> Floats:
        """[..., unit]: the further power that takes each meter's excess off, as far as the units have room.

        The units that answer a meter, by `answers`, [unit, meter], each give the same share of their room.
        """
        needed = np.maximum(excess_mw, 0) / (room_mw @ (self.share * answers) + 1e-12)
        return room_mw * np.minimum((needed[..., np.newaxis, :] * answers).max(axis=-1), 1)

    @cached_property
    def soc_range(self) -> Floats:
        """By unit: the upper limit of the SOC less the lower."""
        return self.units.soc_max - self.units.soc_min

    @cached_property
    def usable_mwh(self) -> Floats:
        """By unit: the energy between the SOC's limits."""
        return self.units.energy_mwh * self.soc_range

    @cached_property
    def is_own(self) -> Flags:
        """[unit, meter]: whether it is the unit's own meter."""
        return self.own_meter[:, np.newaxis] == np.arange(self.share.shape[1])

    @cached_property
    def relief_mw(self) -> Floats:
        """[unit, meter]: what a unit at full discharge takes off a meter."""
        return self.share * self.units.power_mw[:, np.newaxis]

    @cached_property
    def reach_mw(self) -> Floats:
        """By meter: what all units together can take off it."""
        return np.abs(self.relief_mw).sum(axis=0)

    @cached_property
    def own_reach_mw(self) -> Floats:
        """By unit: what it and the others of its own meter can take off that meter."""
        return (self.relief_mw * self.is_own).sum(axis=0)[self.own_meter]

    @cached_property
    def answer(self) -> Floats:
        """[meter, unit]: the least-squares powers that take a MW off one meter.

        A meter that the units hardly move gets less, since a full answer would cost the others too much.
        """
        effect_mw = (self.relief_mw * self.share).sum(axis=0)
        return (self.relief_mw / effect_mw.clip(0.1 * self.own_reach_mw.mean())).T

    @cached_property
    def say(self) -> Floats:
        """[2 × unit, meter]: a meter with storage follows its units, and any other those that move it.

        The first half is for the former meters, and the second for the latter.
        """
        nearest = np.where(self.is_own.any(axis=0), 0, np.maximum(self.relief_mw, 0))
        say = np.vstack([self.is_own, nearest])
        return say / np.maximum(say.sum(axis=0), 1e-9)

    @cached_property
    def nearby_reach_mw(self) -> Floats:
        """By unit: what all units together can take off its nearby load."""
        return self.units.power_mw @ self.nearness

    @cached_property
    def lasting_mw(self) -> Floats:
        """The power that each unit can hold through a whole peak window."""
        return np.minimum(self.units.power_mw, self.usable_mwh / (self.window_steps * self.units.step_h))


@lru_cache(maxsize=4)
def _usual_overshoot_mw(model: RailwayModel, disturbances: bool) -> Floats:
    """What an operator would know from other days: the mean over training days with no shift."""
    plan = model.plan
    rng = np.random.default_rng(_OVERSHOOT_SEED)
    days = rng.choice(plan.days_of("train") or len(plan.days), _OVERSHOOT_EPISODES).tolist()
    episodes = [model.disturbed(day, rng) if disturbances else model.punctual(day) for day in days]
    peak_mw = np.array([meters.peak_mw[0] for meters in idle_meters(model, episodes)])
    planned_mw = [model.tariff.peaks_mw(plan.days[day].start, plan.days[day].grid_mw)[0] for day in days]
    return (peak_mw - planned_mw).mean(axis=0)
