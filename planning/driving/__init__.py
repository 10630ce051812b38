"""How to drive one train from one stop to the next: in the least time, or on the least energy."""

from planning.driving.efficient import efficient_run
from planning.driving.fastest import fastest_run

__all__ = ["efficient_run", "fastest_run"]
