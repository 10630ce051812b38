"""The gradient policy in plain torch, from the observation. Tests hold the kernels to it."""

import numpy as np
import torch

from controllers.gradient.weights import Outputs


def plain_policy(episodes, weights):
    plant = episodes.recording.plant
    units = plant.units
    share, rating_mw = torch.tensor(plant.share), torch.tensor(units.power_mw)
    scale_mw = plant.own_reach_mw.mean()
    full_mw = torch.tensor(plant.usable_mwh / units.step_h)
    efficiency = torch.tensor(units.efficiency)
    held = torch.tensor(plant.usable_mwh[:, None] * (abs(plant.share) + 1e-9))
    ends = np.rint(np.geomspace(1, plant.forecast_steps, 6)).astype(int)
    window = plant.window_steps

    def level_of(soc):
        return (soc - torch.tensor(units.soc_min)) / torch.tensor(plant.soc_range)

    def soft(excess_mw):
        return (excess_mw + (excess_mw**2 + (0.02 * scale_mw) ** 2).sqrt()) / 2

    def gate(value):
        return 1 + value / (1 + value**2).sqrt()

    def mean(values, first, last):
        return values[:, min(first, last - 1) : last].mean(dim=1)

    def act(observations):
        def read(name):
            return episodes.read(observations, name)

        step = round(read("progress")[0].item() * plant.steps)
        filled = step % window
        left = min(window - filled, plant.steps - step)
        level, planned_level = level_of(read("soc")), level_of(read("soc_ref")[:, 0]) - 0.5
        loads, due, peak, planned = map(read, ("load_mw", "due_mw", "peak_mw", "planned_peak_mw"))
        load, past = loads[:, 0], window * read("window_mw")
        sun = read("pv_mw")[:, :1] * torch.tensor(plant.sun_share)
        cloud = sun * read("pv_uncertainty")[:, None]
        error = read("meter_mw") + read("power_mw") @ share - read("modelled_mw")
        usual = torch.where(peak > planned, peak, planned)
        room = usual * filled - past
        exports = loads.clamp(max=0)
        powers = [
            *(peak - planned, room / left, 3 * room / window),
            *(load - usual, load + due - usual, loads.amax(dim=1) - usual),
            *((mean(loads, ends[k], ends[k + 1]) - usual).relu() for k in range(5)),
            *(due, cloud, error, sun, planned, load - read("modelled_mw")),
            *(mean(exports, 0, ends[3]), mean(exports, ends[3], ends[5]), loads.mean(dim=1), load),
        ]
        features = [
            3 * (level - 0.5) @ (held / held.sum(dim=0)),
            3 * ((level - 0.5) @ (full_mw / full_mw.sum()))[:, None].expand_as(load),
            *((each / scale_mw).clamp(-4, 4) for each in powers),
            3 * planned_level @ (held / held.sum(dim=0)),
        ]

        names = ("price_per_mwh", "next_price_per_mwh", "mean_price_per_mwh")
        price, later, usual_price = (
            observations[:, plant.layout.fields[name].start].asinh() for name in names
        )
        progress = read("progress")
        ending = max(1 - (plant.steps - step) / (2 * plant.forecast_steps), 0)
        clock = [2 * progress - 1, 0 * progress + ending, 0 * progress + filled / (filled + left)]
        shared = torch.stack(
            [price - 1, later - price, usual_price - 1, read("pv_uncertainty"), *clock], dim=1
        )
        knots = torch.arange(len(weights.timetable))
        near = (1 - (progress[0] * knots[-1] - knots).abs()).relu()
        first = torch.stack(features, dim=2) @ weights.own + (shared @ weights.shared)[:, None]
        first = (first + weights.first_bias + torch.tensordot(near, weights.timetable, 1)).relu()
        second = (first @ weights.hidden + weights.hidden_bias).relu()
        out = Outputs(*(second @ weights.output + weights.output_bias).unbind(2))

        floor = planned + out.floor_mw
        aim = torch.where(peak > floor, peak, floor)
        top = (aim * (filled + left) - past) / left - out.margin_mw - out.early_mw * (1 - 1 / left)
        top = top - out.by_due * due - out.by_cloud * cloud - out.by_error * error
        bottom = out.bottom_mw + out.bottom_by_due * due + out.bottom_by_error * error
        low = -torch.minimum(rating_mw, (1 - level) * full_mw / efficiency)
        high = torch.minimum(rating_mw, level * full_mw * efficiency)
        at_half, by_level, by_plan = weights.level_mw
        power = at_half + by_level * (level - 0.5) + by_plan * planned_level + out.base @ weights.base_mw
        power = power.clamp(low, high)
        for answer in weights.answer:
            grid = load - power @ share
            beyond = gate(out.top_gate) * soft(grid - top) - gate(out.bottom_gate) * soft(bottom - grid)
            power = (power + beyond @ answer).clamp(low, high)
        return power / rating_mw

    return act
