"""The day-ahead plan, which Stage I hands to the environment, and its file."""

from rail_env.plan.contents import Appraisal, Day, Outcome, Split
from rail_env.plan.plan import Plan

__all__ = ["Appraisal", "Day", "Outcome", "Plan", "Split"]
