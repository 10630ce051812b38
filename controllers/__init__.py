"""Stage II: the controllers that run the storage through a day, and their evaluation."""

from controllers.catalogue import NAMES, make
from controllers.evaluation import evaluate

__all__ = ["NAMES", "evaluate", "make"]
