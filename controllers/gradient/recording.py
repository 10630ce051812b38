"""Episodes as they would run under any dispatch: each meter's idle reading, the prices and the windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError
from rail_env.economy.demand_windows import UNCOUNTED
from rail_env.simulation.actions import as_actions
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.env_options import Task
from rail_env.simulation.episode import Episode
from rail_env.simulation.railway_model import RailwayModel


@dataclass(frozen=True)
class Prices:
    """Of energy, with a first axis of episodes."""

    import_per_mwh: Tensor
    """[episode, step], as is the next."""
    export_per_mwh: Tensor
    shortfall_per_mwh: Tensor
    """[episode, unit], as is the next."""
    surplus_per_mwh: Tensor

    def __getitem__(self, episodes: Any) -> Self:
        return type(self)(*(getattr(self, each.name)[episodes] for each in fields(self)))


@dataclass(frozen=True)
class Recording:
    """A meter reads its idle reading less the units' powers times their sensitivities."""

    model: RailwayModel
    plant: Plant
    idle_mw: Tensor
    """[episode, step, meter]. It holds the line's losses under the dispatch that was recorded."""
    closing: Tensor
    """[episode, charge, step], as in `StepTariff`."""
    prices: Prices

    def __getitem__(self, episodes: Any) -> Self:
        return replace(
            self, idle_mw=self.idle_mw[episodes], closing=self.closing[episodes], prices=self.prices[episodes]
        )

    def shows_peak(self, steps: Any) -> Tensor:
        """[episode, charge, ...]: the observation's `peak_mw` is the lowest among these charges' peaks."""
        prices = self.model.tariff.price_per_mw
        is_shown = self.closing[:, :, steps] != UNCOUNTED
        if len(prices) > 1:
            is_shown[:, prices == 0] = False
        return is_shown

    def bill(self, power_mw: Tensor, last_soc: Tensor, softness_mw: float = 0.0) -> Tensor:
        """By episode, for powers [episode, step, unit] that the units can give."""
        units = self.plant.units
        prices = self.prices
        like = power_mw.new_tensor
        grid_mw = self.idle_mw - power_mw @ like(self.plant.share)
        import_mw = grid_mw.relu()
        export_mw = import_mw.sum(dim=2) - grid_mw.sum(dim=2)
        energy = import_mw.sum(dim=2) * prices.import_per_mwh - export_mw * prices.export_per_mwh
        wear = power_mw.relu() @ like(units.wear_cost_per_mwh)
        missing_mwh = (like(units.soc_start) - last_soc) * like(units.energy_mwh)
        settled = missing_mwh * torch.where(missing_mwh > 0, prices.shortfall_per_mwh, prices.surplus_per_mwh)
        peaks = self._peak_cost(import_mw, softness_mw)
        return (energy + wear).sum(dim=1) * units.step_h + peaks + settled.sum(dim=1)

    def _peak_cost(self, import_mw: Tensor, softness_mw: float) -> Tensor:
        tariff = self.model.tariff
        cost = import_mw.new_zeros(len(import_mw))
        for charge in np.flatnonzero(tariff.price_per_mw):
            paid_mw = import_mw.new_tensor(tariff.set_mw[charge])
            means_mw = _window_means_mw(import_mw, self.closing[:, charge])
            rises_mw = torch.nn.functional.pad(means_mw - paid_mw, (0, 0, 0, 1))  # or no rise at all
            rise_mw = softness_mw * (rises_mw / softness_mw).logsumexp(1) if softness_mw else rises_mw.amax(1)
            cost = cost + tariff.price_per_mw[charge] * rise_mw.sum(dim=1)
        return cost


def _window_means_mw(import_mw: Tensor, closing: Tensor) -> Tensor:
    """[episode, window, meter]. Windows that an episode lacks have 0."""
    if (closing == 1).all():
        return import_mw
    closes = closing > 0
    window = closes.cumsum(dim=1) - closes.long()
    steps = torch.ones_like(closing).scatter_reduce(1, window, closing, "amax")
    weight = (closing != UNCOUNTED).to(import_mw.dtype) / steps.gather(1, window)
    means_mw = import_mw.new_zeros(len(import_mw), int(window.max()) + 1, import_mw.shape[2])
    return means_mw.scatter_add(1, window.unsqueeze(2).expand_as(import_mw), import_mw * weight.unsqueeze(2))


def require_recordable(task: Task) -> None:
    """Refuse a task whose meters are not nearly linear in the action."""
    scenario = task.plan.scenario
    if scenario.supply.is_dc:
        raise InputError(
            f"gradients of the bill need an AC line, but {scenario.name} is on {scenario.supply.system}, "
            'where rectifiers and resistors make the meters far from linear. Use "rail-env train es-voltage"'
        )
    if not task.version or task.reactive_control or task.train_control:
        raise InputError("gradients of the bill need a -v1 id, without reactive_control or train_control")
    if task.shifts.outage is not None:
        raise InputError(
            "gradients of the bill need the whole supply, since an outage changes its meters' slopes"
        )


def record(
    simulator: Simulator, plant: Plant, episodes: Sequence[Episode], act: Callable[[int, Singles], Any]
) -> tuple[Recording, Tensor]:
    """Run whole episodes under the exact power flow. Also gives the powers, [episode, step, unit]."""
    model = simulator.model
    observations = simulator.reset(episodes)
    units, meters = plant.share.shape
    grid_mw = np.empty((len(episodes), plant.steps, meters))
    power_mw = np.empty((len(episodes), plant.steps, units))
    for step in range(plant.steps):
        observations, info = simulator.step(as_actions(act(step, observations), (len(episodes), units)))
        grid_mw[:, step] = simulator.meter_mw()
        power_mw[:, step] = info[:, -units:]
    days = [each.day for each in episodes]
    tables = model.parameters.days
    prices = (tables.price_per_mwh, tables.export_price_per_mwh, tables.shortfall_price, tables.surplus_price)
    recording = Recording(
        model,
        plant,
        torch.from_numpy(grid_mw + power_mw @ plant.share),
        torch.from_numpy(model.parameters.tariff.closing[days]).long(),
        Prices(*(torch.from_numpy(each[days]) for each in prices)),
    )
    return recording, torch.from_numpy(power_mw)
