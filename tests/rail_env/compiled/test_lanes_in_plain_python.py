import os
import subprocess
import sys


def test_adding_to_lanes_leaves_their_other_names_alone_without_the_compiler():
    code = """
from rail_env.compiled.lanes import get, is_above, lane_zeros
for zero in (0.0 * get(lane_zeros(1), 0), 0.0 / is_above(1.0, get(lane_zeros(1), 0))):
    first = second = zero
    first += 1.0
    assert first.sum() == 8 and second.sum() == 0
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
