"""The interval of a ratio of two estimates (Fieller, 1954). It holds even if the denominator is near zero."""

from __future__ import annotations

import numpy as np

from dosearch_bridge._tables.tensor import Array


def fieller_ends(above: Array, below: Array, critical: float) -> tuple[Array, Array]:
    """The ratios that a test does not reject. Each argument has the estimates, and then their draws."""
    (top, *_), (bottom, *_) = above, below
    centred = [draws - draws.mean(0) for draws in (above[1:], below[1:])]
    tt, tb, bb = (
        critical**2 * (centred[i] * centred[j]).sum(0) / (len(above) - 2) for i, j in ((0, 0), (0, 1), (1, 1))
    )
    a, b, c = bottom**2 - bb, top * bottom - tb, top**2 - tt
    with np.errstate(all="ignore"):
        root = np.sqrt((b**2 - a * c).clip(0))
        return np.where(a > 0, (b - root) / a, -np.inf), np.where(a > 0, (b + root) / a, np.inf)


def ratio_error(above: Array, below: Array) -> Array:
    """By the delta method, since the draws of a ratio may have no variance."""
    with np.errstate(all="ignore"):
        return np.asarray((above[1:] - above[0] / below[0] * below[1:]).std(0, ddof=1) / np.abs(below[0]))
