"""An edit compiles again exactly the entry points that it changes. Each run is a new interpreter."""

import subprocess
import sys

import pytest

FILES = {
    "constants.py": "FACTOR = 2.0\nUNUSED = 1",
    "interface.py": """
from rail_env.compiled import ByKind
SHAPES = ByKind()
@SHAPES.declare
def area(shape): ...
""",
    "square.py": """
from typing import NamedTuple
from constants import FACTOR
from interface import SHAPES
from rail_env.compiled import kernel
class Square(NamedTuple):
    side: float
@kernel
def square_area(shape):
    return FACTOR * shape.side**2
SHAPES.implement(Square, area=square_area)
""",
    "entry.py": """
from interface import area
from rail_env.compiled import entry_point
@entry_point
def total(shape):
    return area(shape) + 1
""",
}
PROGRAM = """
import square, entry
from rail_env.compiled.packed import Packed
print(entry.total(Packed(square.Square(3.0))), len(entry.total.stats.cache_hits))
"""


def run(folder):
    """The result, and whether it came from the cache. If not, the terminal is told."""
    done = subprocess.run([sys.executable, "-B", "-c", PROGRAM], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result, hits = done.stdout.split()
    assert done.stderr.count("compiling its simulator") == (hits == "0")
    return float(result), hits == "1"


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.long
def test_only_an_edit_of_what_a_kernel_runs_compiles_it_again(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert run(tmp_path) == (19, False)

    edit(tmp_path / "constants.py", "UNUSED = 1", "UNUSED = 5")
    assert run(tmp_path) == (19, True)

    edit(tmp_path / "constants.py", "2.0", "10.0")
    assert run(tmp_path) == (91, False)

    edit(tmp_path / "square.py", "**2", "**3")
    assert run(tmp_path) == (271, False)


@pytest.mark.long
def test_the_projects_own_checksums_are_the_same_in_every_interpreter():
    program = """
import gc, re, numba, {}
names = [each.__qualname__ for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
print(sorted(name for name in names if re.search("_[0-9a-f]{{8}}$", name)))
"""
    modules = ["rail_env.env", "rail_env.wrappers", "controllers.making"]
    outputs = [
        subprocess.check_output([sys.executable, "-c", program.format(", ".join(order))])
        for order in (modules, modules[::-1])
    ]
    assert outputs[0] == outputs[1]
    assert outputs[0].count(b",") >= 5
