"""From the means of corrected outcomes to risk curves, which rise and lie within 0 and 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.plans.draws import AT_AN_END, skewed, unseen_shares
from dosearch_bridge._tables.tensor import Array


def as_risks(means: Estimate, events: Array, units: Array, seed: int) -> Estimate:
    """All are by arm, stratum and horizon. `events` are those seen so far, among so many effective `units`.

    The true curve rises, so the nearest one that does is never further from it (Westling, van der Laan and
    Carone, 2020).
    """
    point = np.apply_along_axis(lambda curve: optimize.isotonic_regression(curve).x, -1, means.point)
    point = np.where(np.isnan(means.point), np.nan, point)  # An arm that is not compared may have no formula.
    point = np.where(np.abs(point) < AT_AN_END, 0, point.clip(0, 1))
    # On the scale of log odds, an interval around a risk at an end would have no width.
    margin = np.where(means.error < AT_AN_END, 0, means.error.clip(max=0.5) / 2)
    is_inside = (events > 0) & (point < 1 - AT_AN_END)
    point = np.maximum.accumulate(np.where(is_inside, point.clip(margin, 1 - margin), point), axis=-1)
    # No draw has an event that the sample lacks, or a survivor. Less than one event's worth of risk is none.
    is_none = np.minimum.accumulate((events == 0) & (point * units < 1), axis=-1)
    point = np.where(is_none, 0, point)
    draws = skewed(point, means.draws - means.point, means.error, means.error > AT_AN_END) * ~is_none
    unseen = unseen_shares(units.ravel(), len(draws), seed).reshape(draws.shape)
    draws = draws + unseen * (events == 0) - unseen * (point > 1 - AT_AN_END)
    return replace(means, values=np.concatenate([point[None], draws.clip(0, 1)]))
