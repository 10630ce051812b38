"""Tuned controllers, learned policies and the oracle, side by side on a scenario's test days.

`contenders.py` gets them ready, with the jobs of `learning.py`. `study.py` tests them, and `report.py` has
the words and tables. `allowances.py` compares commands to trains with storage alone.
"""

from experiments.studies.comparison.config import Config
from experiments.studies.comparison.study import run

__all__ = ["Config", "run"]
