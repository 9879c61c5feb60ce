"""Rounding that never narrows a bound."""

from __future__ import annotations

import math

# Floating-point arithmetic alone may leave a figure off by this share of its scale. Without that
# allowance, 0.1 + 0.2 would be rounded up to 0.3001.
FLOAT_ERROR = 1e-12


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


def round_up(value: float, digits: int, scale: float) -> float:
    return 0.0 - round_down(-value, digits, scale)
