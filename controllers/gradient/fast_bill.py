"""The gradient policy's bill on recorded episodes, as a function of its weights that torch differentiates."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from controllers.gradient.adjoint import Backward, Transposed
from controllers.gradient.decision import new_work
from controllers.gradient.layers import BLOCK
from controllers.gradient.recording import Recording
from controllers.gradient.rollout import Group, Slopes, run_backward, run_forward
from controllers.gradient.weights import STATE_FEATURES, Weights, constants_of
from rail_env.basics.arrays import Floats, Singles
from rail_env.compiled.lanes import LANES, lane_zeros
from rail_env.compiled.packed import Packed, owned
from rail_env.simulation.observation import POWER_BOUND

_VAST_MW = 1e9


def fast_bill(
    weights: Weights[Tensor],
    recording: Recording,
    signals: list[Singles],
    softness_mw: float = 0.0,
    most_slopes: tuple[float, float] = (np.inf, np.inf),
) -> Tensor:
    """By episode.

    Args:
        weights: The policy's, in double precision.
        recording: Whole groups of eight episodes.
        signals: For each group, [step, row, lane].
        softness_mw: As in `Episodes.bill`.
        most_slopes: The bill's slopes on a stored MWh and on a MW of peak are cut to these.
    """
    power_mw, last_soc = _Rollout.apply(recording, signals, most_slopes, *weights)  # type: ignore[no-untyped-call]
    return recording.bill(power_mw, last_soc, softness_mw)


class _Rollout(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, recording: Recording, signals: list[Singles], most_slopes: Any, *tensors: Tensor
    ) -> tuple[Tensor, Tensor]:
        constants = owned(constants_of(recording.plant))
        weights: Weights[Floats] = owned(Weights._make(each.detach().numpy() for each in tensors))
        groups = [_group(recording[n * LANES : (n + 1) * LANES], each) for n, each in enumerate(signals)]
        shared = Packed(constants), Packed(weights), Packed(new_work(weights))
        for group in groups:
            run_forward(*shared, Packed(group))
        context.course = constants, weights, groups, most_slopes
        return _by_episode([each.power_mw for each in groups]), _by_episode([each.soc[-1] for each in groups])

    @staticmethod
    def backward(context: Any, on_power: Tensor, on_soc: Tensor) -> tuple[Tensor | None, ...]:
        constants, weights, groups, (most_per_mwh, most_per_mw) = context.course
        of_state = weights.own[: -(-STATE_FEATURES // BLOCK) * BLOCK]
        transposed = owned(Transposed(of_state.T, weights.hidden.T, weights.output.T))
        gradient: Weights[Floats] = Weights._make(lane_zeros(*each.shape) for each in weights)
        back = Packed(
            Backward(constants, weights, transposed, new_work(weights), new_work(weights), gradient)
        )
        for group, powers, socs in zip(groups, on_power.split(LANES), on_soc.split(LANES), strict=True):
            slopes = Slopes(
                _by_lane(powers),
                _by_lane(socs),
                lane_zeros(*group.peak_mw.shape[1:3]),
                lane_zeros(*group.peak_mw.shape[1:3]),
                most_per_mwh * constants.units.energy_mwh,
                float(most_per_mw),
            )
            run_backward(back, Packed(group), Packed(slopes))
        return None, None, None, *(torch.from_numpy(each.sum(axis=-1)) for each in gradient)


def _group(recording: Recording, signals: Singles) -> Group:
    plant = recording.plant
    tariff = recording.model.tariff
    group = Group(
        signals=signals,
        idle_mw=_by_lane(recording.idle_mw),
        closing=_by_lane(recording.closing.mT),
        unseen_mw=_by_lane(_VAST_MW * ~recording.shows_peak(slice(None)).mT),
        soc=lane_zeros(plant.steps + 1, len(plant.share)),
        peak_mw=lane_zeros(plant.steps + 1, *tariff.set_mw.shape),
        sum_mw=lane_zeros(plant.steps + 1, *tariff.set_mw.shape),
        power_mw=lane_zeros(plant.steps, len(plant.share)),
        most_peak_mw=POWER_BOUND * recording.model.parameters.power_scale_mw,
    )
    group.soc[0] = plant.units.soc_start[:, np.newaxis]
    group.peak_mw[0] = tariff.set_mw[..., np.newaxis]
    return group


def _by_lane(by_episode: Tensor) -> Floats:
    return owned(np.moveaxis(by_episode.numpy(), 0, -1).astype(float, copy=False))


def _by_episode(by_lane: list[Floats]) -> Tensor:
    return torch.from_numpy(np.concatenate([np.moveaxis(each, -1, 0) for each in by_lane]))
