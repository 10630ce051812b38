"""How each train is driven: flat out at first, then as the candidates with the least day-ahead cost (22)."""

from planning.trajectories.candidates import flat_out

__all__ = ["flat_out"]
