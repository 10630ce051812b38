"""An outage in one lane, on the factors of the whole network that all lanes share.

It takes a source's admittance off its bus, and may close a neutral section. So Y′ = Y + U y Uᵀ, where U has
two columns, and Y′⁻¹ I = x − Y′⁻¹ U y Uᵀ x follows from x = Y⁻¹ I.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from rail_env.basics.arrays import Complexes, Ints
from rail_env.compiled import kernel
from rail_env.supply.ac.flow import Scratch

_SWITCH_OHM = 1e-4


class Switching(NamedTuple):
    """Of one outage, or with a first axis of lanes."""

    buses: Ints
    """The substation's, and those on the two sides of the switch, which are the same if none closes."""
    response: Complexes
    """[bus, 2]: −Y′⁻¹ U y, for the voltage at the substation and that across the switch."""


def switching_of(
    admittance: csc_array, bus: int, ohm: complex, switches: list[tuple[int, int]], area: Ints
) -> Switching:
    """Without the source at a bus. Of the switches, the one closes that best feeds the area's weakest bus."""
    size = admittance.shape[0]
    siemens = np.array([-1 / ohm, 1 / _SWITCH_OHM])
    compared = area if switches else [bus]
    currents = 1.0 * (np.arange(size)[:, np.newaxis] == compared)
    options = []
    for one_side, other_side in switches or [(bus, bus)]:
        columns = np.zeros((size, 2))
        np.add.at(columns, ([bus, one_side, other_side], [0, 1, 1]), [1, 1, -1])
        change = csc_array(columns) @ diags_array(siemens) @ csc_array(columns).T
        factors = splu(csc_array(admittance + change))
        weakest_ohm = np.abs(factors.solve(currents + 0j)[compared].diagonal()).max()
        switching = Switching(np.array([bus, one_side, other_side]), -factors.solve(columns * siemens))
        options.append((round(weakest_ohm, 6), switching))
    return min(options, key=lambda option: option[0])[1]


@kernel
def reroute(switching: Switching, out: Ints, work: Scratch) -> None:
    """Turn the step that was found into that of the changed network, in the lanes with a substation out."""
    for lane in range(len(switching.buses)):
        if out[lane] < 0:
            continue
        at_source_kv = _step_kv(work, switching.buses[lane, 0], lane)
        across_kv = _step_kv(work, switching.buses[lane, 1], lane)
        across_kv -= _step_kv(work, switching.buses[lane, 2], lane)
        response = switching.response[lane]
        for bus in range(len(response)):
            change_kv = response[bus, 0] * at_source_kv + response[bus, 1] * across_kv
            work.step_re[bus, lane] += change_kv.real
            work.step_im[bus, lane] += change_kv.imag


@kernel
def _step_kv(work: Scratch, bus: int, lane: int) -> complex:
    return complex(work.step_re[bus, lane], work.step_im[bus, lane])
