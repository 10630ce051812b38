"""The environment's step in plain NumPy, with dense matrices: the oracle for the kernel.

It takes the buses, each run's profile and the departures from the package, which have tests of their own.
Its trains keep their profiles, so it stands for an episode with `keeps_profiles`, or one that starves none.
"""

import numpy as np
from scipy.optimize import root

from rail_env.scenario.duty import overloads_of
from rail_env.simulation.profiles import profile_of
from rail_env.simulation.railway_model import model_of


def admittance(branches, substation_bus, substation_ohm):
    matrix = np.zeros((1 + max(max(a, b) for a, b, _ in branches),) * 2, complex)
    for a, b, ohm in branches:
        matrix[np.ix_([a, b], [a, b])] += np.array([[1, -1], [-1, 1]]) / ohm
    matrix[substation_bus, substation_bus] += 1 / substation_ohm
    return matrix


def shares(supply, level_kv):
    """Of what a charging unit draws, and of what is fed."""
    return (
        np.interp(level_kv, [supply.brief_min_kv, supply.derate_below_kv], [0, 1]),
        np.interp(level_kv, [supply.max_kv, supply.brief_max_kv], [1, 0]),
    )


def rated_mw(plan, n):
    """The traction power of a leg's train at the pantograph. With no rating, the most that its run takes."""
    stock = plan.railway.legs[n].stock
    planned_w = plan.runs[n].trajectory.peak_power_w - stock.aux_power_w
    return max((stock.max_traction_power_w or 0) / stock.traction_efficiency, planned_w) / 1e6


def train_limit_mw(supply, level_kv, aux_mw, rated_mw):
    """Traction's current falls to none at `brief_min_kv`. The auxiliaries go over the band's last 5 %."""
    band_kv = supply.derate_below_kv - supply.brief_min_kv
    above_kv = np.maximum(level_kv - supply.brief_min_kv, 0)
    traction_ka = rated_mw / supply.derate_below_kv * above_kv / band_kv
    return traction_ka * level_kv + aux_mw * np.minimum(above_kv / (0.05 * band_kv), 1)


def trains_mva(supply, level_kv, trains):
    """By bus: what the trains get. Each is (buses, their shares, MVA asked, auxiliaries' MW, rated MW)."""
    got_mva = np.zeros(len(level_kv), complex)
    for buses, parts, mva, *ratings_mw in trains:
        served = np.minimum(train_limit_mw(supply, level_kv[buses], *ratings_mw) / mva.real, 1)
        np.add.at(got_mva, buses, parts * served * mva)
    return got_mva


def voltages(impedance, supply, draw_mva, feed_mva, trains=()):
    """Solves V = V₀ + Z conj(S(|V|) / V) by damped iteration, and polishes that with Powell's method."""

    def error(v):
        served, accepted = shares(supply, np.abs(v))
        net_mva = accepted * feed_mva - served * draw_mva - trains_mva(supply, np.abs(v), trains)
        return supply.source_kv + impedance @ np.conj(net_mva / v) - v

    v = np.full(len(impedance), supply.source_kv, complex)
    for _ in range(15):
        v += error(v)
    if np.abs(error(v)).max() > 1e-10:
        v[:] = supply.source_kv
        for _ in range(300):
            v += 0.03 * error(v)
        v = root(lambda x: error(x.view(complex)).view(float), v.view(float), tol=1e-13).x.view(complex)
    assert np.abs(error(v)).max() < 1e-8
    return v


def summed_violation(load, duty, step_s):
    """Of a load by step, in shares of the rating: beyond the highest overload, and beyond each allowance."""
    base, violation = 1, 0
    for share, duration_s in overloads_of(duty):
        allowed, used = ((share / base) ** 2 - 1) * duration_s / step_s, 0
        for heating in (load / base) ** 2 - 1:
            violation += max(used + heating - allowed, 0) / 2
            used = min(max(used + heating, 0), allowed)
        base = share
    return violation + np.maximum(load / base - 1, 0).sum()


class PlainEnv:
    def __init__(self, plan, episode, reactive_control=False):
        self.plan, self.scenario, self.network = plan, plan.scenario, plan.railway.network
        self.episode, self.day, self.reactive_control = episode, plan.days[episode.day], reactive_control
        network, model = self.network, model_of(plan)
        self.impedance = np.linalg.inv(
            admittance(network.branches, network.substation_bus, network.substation_ohm)
        )
        self.profiles = [profile_of(plan.railway, plan.runs, n) for n in range(len(plan.runs))]
        self.rated_mw = [rated_mw(plan, n) for n in range(len(plan.runs))]
        self.depart = model.departures(episode)[np.argsort(model.parameters.traffic.number)]
        self.bus = [network.station_bus[unit.site] for unit in plan.units]
        self.energy_mwh, self.rating_mw = np.array([(u.energy_mwh, u.power_mw) for u in plan.units]).T
        self.soc = np.full(len(plan.units), self.scenario.storage.soc_start)
        self.tariff = model.tariff
        self.window_steps = self.tariff.demand[0].window_s // self.scenario.horizon.step_s
        self.readings = []
        self.carried = []

    def injections(self, step):
        """The trains that draw, and the MVA that the others and the PV plants feed at each bus."""
        trains = []
        feed = np.zeros(self.network.size, complex)
        step_s, movements = self.scenario.horizon.step_s, self.plan.railway.movements
        now = self.day.start_s // step_s + step
        for n, movement in enumerate(movements):
            profile, row = self.profiles[movement.leg], now - self.depart[n]
            at_rest = len(profile.power_mw) - 1
            waits = not self.plan.railway.legs[movement.leg].is_last and now < self.depart[n + 1]
            if row >= 0 and (row < at_rest or waits):
                row = min(row, at_rest)
                load = self.episode.load[movement.trip]
                mva = load * complex(profile.power_mw[row], profile.reactive_mvar[row])
                if mva.real > 0:
                    ratings_mw = load * profile.aux_mw[row], load * self.rated_mw[movement.leg]
                    trains.append((profile.bus[row], profile.share[row], mva, *ratings_mw))
                else:
                    feed[profile.bus[row]] -= mva * profile.share[row]
        index = max(self.day.clearness[step] + self.episode.deviation[step * step_s // 60], 0)
        for plant in self.scenario.pv:
            mw = plant.rating_mw * index * self.day.clear_sky_w_m2[step] / 1000
            feed[self.network.station_bus[plant.at]] += mw * complex(1, plant.mvar_per_mw)
        return trains, feed

    def command(self, step, action):
        storage, step_h, units = self.scenario.storage, self.scenario.horizon.step_h, len(self.bus)
        action, converter_mva = np.clip(action, -1, 1).astype(float), storage.mva_per_mw * self.rating_mw
        most_in = (storage.soc_max - self.soc) * self.energy_mwh / storage.efficiency / step_h
        most_out = (self.soc - storage.soc_min) * self.energy_mwh * storage.efficiency / step_h
        mw = np.clip(action[:units] * self.rating_mw, -most_in, most_out)
        mvar = action[units:] * converter_mva if self.reactive_control else self.day.reactive_mvar[step]
        left_mvar = np.sqrt(converter_mva**2 - mw**2)
        return mw, np.clip(mvar, -left_mvar, left_mvar)

    def peak_mw(self, ended):
        """Each meter's highest mean import over the windows that have closed."""
        imports, window = np.maximum(self.readings, 0), self.window_steps
        closed = len(imports) if ended else len(imports) // window * window
        means = [imports[at : at + window].mean(axis=0) for at in range(0, closed, window)]
        return np.max([np.zeros(len(self.scenario.meters)), *means], axis=0)

    def overload(self):
        """The substations' violation so far."""
        scenario = self.scenario
        return sum(
            summed_violation(
                load_mva / each.rating_mva, each.duty_in(scenario.supply), scenario.horizon.step_s
            )
            for each, load_mva in zip(scenario.substations, np.transpose(self.carried), strict=False)
            if each.rating_mva
        )

    def step(self, action):
        scenario, network, step = self.scenario, self.network, len(self.readings)
        supply, tariff, storage = scenario.supply, scenario.tariff, scenario.storage
        step_h, last = scenario.horizon.step_h, step == scenario.horizon.steps - 1
        trains, feed = self.injections(step)
        mw, mvar = self.command(step, action)
        unit_draw, unit_feed = np.zeros((2, network.size), complex)
        unit_draw[self.bus], unit_feed[self.bus] = np.maximum(-mw, 0), np.maximum(mw, 0) + 1j * mvar
        v = voltages(self.impedance, supply, unit_draw, feed + unit_feed, trains)
        self.voltage_kv = np.abs(v)
        served, accepted = shares(supply, self.voltage_kv)
        out_mw, in_mw = (accepted * unit_feed.real)[self.bus], (served * unit_draw.real)[self.bus]
        self.soc += (in_mw * storage.efficiency - out_mw / storage.efficiency) * step_h / self.energy_mwh

        source = supply.source_kv * np.conj(
            (supply.source_kv - v[network.substation_bus]) / network.substation_ohm
        )
        reading = source.real.sum(keepdims=True) if tariff.meters == "summed" else source.real
        reading = reading + supply.base_load_mw / len(reading)
        before_mw = np.maximum(self.peak_mw(False), self.tariff.set_mw[0])
        self.readings.append(reading)
        peak_mw = self.peak_mw(last)
        asked_mw = sum(mva.real for _, _, mva, *_ in trains)
        info = {
            "peak_mw": peak_mw.sum(),
            "import_mwh": np.maximum(reading, 0).sum() * step_h,
            "export_mwh": np.maximum(-reading, 0).sum() * step_h,
            "discharged_mwh": out_mw.sum() * step_h,
            "unserved_mwh": (asked_mw - trains_mva(supply, self.voltage_kv, trains).real.sum()) * step_h,
            "burnt_mwh": (1 - accepted) @ feed.real * step_h,
            "min_voltage_kv": self.voltage_kv.min(),
            "max_voltage_kv": self.voltage_kv.max(),
        }
        missing_mwh = (storage.soc_start - self.soc) * self.energy_mwh
        price, peak_price = max(self.day.price_per_mwh.mean(), 0), self.tariff.price_per_mw[0]
        buy, sell = (
            (price + peak_price / scenario.horizon.duration_h) / storage.efficiency,
            price * storage.efficiency,
        )
        billed_mwh = info["import_mwh"] - tariff.export_share * info["export_mwh"]
        costs = {
            "energy_cost": self.day.price_per_mwh[step] * billed_mwh,
            "peak_cost": peak_price * np.maximum(peak_mw - before_mw, 0).sum(),
            "wear_cost": storage.wear_cost_per_mwh * info["discharged_mwh"],
            "unserved_cost": (tariff.unserved_cost_per_mwh or 0) * info["unserved_mwh"],
            "soc_cost": last * missing_mwh @ np.where(missing_mwh > 0, buy, sell),
        }
        beyond_kv = max(supply.min_kv - np.abs(v).min(), 0) + max(np.abs(v).max() - supply.max_kv, 0)
        before = self.overload()
        self.carried.append(np.abs(source))
        overload = self.overload() - before
        return info | costs | {"bill": sum(costs.values()), "cost": beyond_kv / supply.source_kv + overload}
