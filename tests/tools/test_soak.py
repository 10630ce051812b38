import mmap
import re
import sys

import numpy as np
import pytest

from rail_env.vector import RailVectorEnv
from tests.busy_lines import busy_plan
from tests.dc_lines import metro
from tests.small_railways import line, plan_of
from tools import soak

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the tool reads /proc")


def test_the_overloaded_copy_derates_and_passes():
    plan = plan_of(line())
    shares = [
        re.search(r"([\d.]+)% of them", soak.soak(each, 1, 4))[1] for each in (plan, soak.overloaded(plan))
    ]
    assert float(shares[0]) == 0 < float(shares[1])


@pytest.mark.parametrize("words", ["not finite", "outside its space", "memory grew"])
def test_each_kind_of_fault_fails_the_run(monkeypatch, words):
    step, leaked = RailVectorEnv.step, []

    def faulty(self, actions):
        result = step(self, actions)
        if words == "memory grew":
            leaked.append(mmap.mmap(-1, 2**19))  # the heap may have room to spare
            leaked[-1].write(bytes(2**19))
        else:
            result[words == "not finite"][0] = np.nan
        return result

    monkeypatch.setattr(RailVectorEnv, "step", faulty)
    with pytest.raises(SystemExit, match=words):
        soak.soak(plan_of(line()), 1, 4)


def test_random_voltage_actions_converge_on_an_overloaded_dc_line():
    assert re.match(r"13,824 steps", soak.soak(soak.overloaded(plan_of(metro(), "AC")), 1, 32))


def test_random_commands_pass_on_a_dc_line_and_on_its_overloaded_copy():
    plan = plan_of(metro(), "AC")
    for each in (plan, soak.overloaded(plan)):
        assert re.match(r"3,456 steps", soak.soak(each, 1, 8, train_control=True))


def test_a_full_unit_alone_on_a_weak_line_keeps_within_its_rating():
    """Its override once cancelled its set-point at any voltage, even above the highest."""
    assert soak.soak(busy_plan(6, weak=True), 20_000, 16, train_control=True)
