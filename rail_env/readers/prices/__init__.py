"""Electricity prices: which area, auction and unit a file holds."""

from rail_env.readers.prices.reader import read_prices

__all__ = ["read_prices"]
