"""Where a search looks for a setting's value."""

import math
from typing import NamedTuple


class Range(NamedTuple):
    """Even up to about `knee` above `low`, and logarithmic beyond, so that a weight can reach 0."""

    low: float
    high: float
    knee: float = 1e9

    def share(self, value: float) -> float:
        """From 0 to 1."""
        return math.log1p((min(max(value, self.low), self.high) - self.low) / self.knee) / self._width

    def value(self, share: float) -> float:
        """To three digits, which is what a settings file shows."""
        return min(float(f"{self.low + self.knee * math.expm1(share * self._width):.3g}"), self.high)

    @property
    def _width(self) -> float:
        return math.log1p((self.high - self.low) / self.knee)
