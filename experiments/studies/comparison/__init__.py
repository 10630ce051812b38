"""Learned policies against the controllers and the oracle, on a scenario's test days."""

from experiments.studies.comparison.config import Config
from experiments.studies.comparison.study import run

__all__ = ["Config", "run"]
