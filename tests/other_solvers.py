"""Power flows by pandapower and by ngspice. A test that needs one is skipped where it is absent."""

import re
import shutil
import subprocess

import numpy as np
import pytest


def by_pandapower(network, loads, tolerance_mva=1e-9):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, network.size + 1, network.circuit.band.source_kv)
    pp.create_ext_grid(net, network.size)
    feeders = [
        (network.size, *each) for each in zip(network.substation_bus, network.substation_ohm, strict=True)
    ]
    a, b, ohm = map(np.array, zip(*network.branches, *feeders, strict=True))
    pp.create_lines_from_parameters(net, a, b, 1.0, ohm.real, ohm.imag, 0.0, 10.0)
    pp.create_loads(net, range(network.size), 0.0)
    for mw, mvar in zip(loads.draw_mw - loads.feed_mw, loads.draw_mvar - loads.feed_mvar, strict=True):
        net.load["p_mw"], net.load["q_mvar"] = mw, mvar
        pp.runpp(net, tolerance_mva=tolerance_mva, numba=False, lightsim2grid=False)
        voltage_pu = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
        fed = net.res_line.tail(len(feeders))
        yield voltage_pu.to_numpy()[:-1], (fed.p_from_mw + 1j * fed.q_from_mvar).to_numpy()


def by_ngspice(graph, supply, sources):
    """Each node's kV, for a circuit of `plain_dc` with rectifiers at the nodes of `sources`."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    names = {node: f"n{n}" for n, node in enumerate(graph)}
    cards = ["a step", ".options reltol=1e-9 vntol=1e-10"]
    for n, (here, there, siemens) in enumerate(graph.edges(data="siemens")):
        cards.append(f"R{n} {names[here]} {names[there]} {1 / siemens:.15g}")
    for node, name in names.items():
        kv = f"v({name})"
        taken_ka = [f"{_train_mw(train, supply, kv)} / {kv}" for train in graph.nodes[node].get("trains", ())]
        if node in sources:
            taken_ka.append(f"min({kv} - {supply.source_kv}, 0) / {supply.source_r_ohm}")
        if taken_ka:
            cards.append(f"B{name} {name} 0 I = {' + '.join(taken_ka)}")
        cards.append(f".nodeset {kv} = {0.95 * supply.source_kv}")
    cards += [".control", "set numdgt=12", "op", "print all", "quit", ".endc", ".end"]
    done = subprocess.run(
        ["ngspice", "-b"], input="\n".join(cards), capture_output=True, text=True, check=True
    )
    found = dict(re.findall(r"^(n\d+) = (\S+)", done.stdout, re.MULTILINE))
    return {node: float(found[name]) for node, name in names.items()}


def _train_mw(train, supply, kv):
    if train.mw < 0:
        return (
            f"({train.mw}) * min(({supply.brief_max_kv} - {kv}) / {supply.brief_max_kv - supply.max_kv}, 1)"
        )
    above = f"({kv} - {supply.brief_min_kv}) / {supply.derate_below_kv - supply.brief_min_kv}"
    limit_mw = (
        f"{train.rated_mw / supply.derate_below_kv} * {kv} * {above} + {train.aux_mw} * min({above} * 20, 1)"
    )
    return f"min({train.mw}, {limit_mw})"
