"""The sun: which column of a weather file holds it, in what unit, and typical years."""

from rail_env.readers.irradiance.reader import read_irradiance

__all__ = ["read_irradiance"]
