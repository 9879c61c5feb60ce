"""What is known of one number, and rounding that never narrows it."""

from __future__ import annotations

import math
from typing import NamedTuple

# Bounds that are closer than this share of the outcome's unit are a point.
POINT = 1e-5
# The significant digits of a bound. Later ones would show the solver's tolerance.
DIGITS = 10
# Floating-point arithmetic alone may leave a figure off by this share of its scale. Without that
# allowance, 0.1 + 0.2 would be rounded up to 0.3001.
FLOAT_ERROR = 1e-12


class Limits(NamedTuple):
    """The estimated bounds `lower` and `upper`, inside the confidence interval from `low` to `high`."""

    lower: float
    upper: float
    low: float
    high: float
    sharp: bool = False

    def narrowed(self, other: Limits) -> Limits:
        """What both say together. Estimates that cross, by noise, give the span between them."""
        lower, upper = sorted([max(self.lower, other.lower), min(self.upper, other.upper)])
        low, high = min(max(self.low, other.low), lower), max(min(self.high, other.high), upper)
        return Limits(lower, upper, low, high, self.sharp or other.sharp)

    def rounded(self, digits: int, unit: float = 0, span: float = math.inf) -> Limits:
        """Outward, to so many digits of each figure, taken as at least `unit` and at most `span`."""

        def down(value: float) -> float:
            return round_down(value, digits, min(max(abs(value), unit), span))

        lower, upper = down(self.lower), 0.0 - down(-self.upper)
        return Limits(
            lower, upper, min(down(self.low), lower), max(0.0 - down(-self.high), upper), self.sharp
        )


def round_down(value: float, digits: int, scale: float) -> float:
    """To the decimal places that give `scale` so many significant digits.

    >>> round_down(2 / 3, 4, 2 / 3), round_down(0.7 - 0.4, 4, 0.3), round_down(76.9, 2, 100)
    (0.6666, 0.3, 70.0)
    """
    if not (math.isfinite(value) and 0 < scale < math.inf):
        return value + 0.0
    places = digits - 1 - math.floor(math.log10(scale))
    nearest = round(value, places)
    if nearest > value + FLOAT_ERROR * scale:
        return round(nearest - 10.0**-places, places)
    return nearest + 0.0  # Never -0.0.
