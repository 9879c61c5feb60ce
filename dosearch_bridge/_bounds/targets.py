"""The numbers to bound, and what is known of each."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._bounds.rounding import round_down, round_up
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.target import Response, Target
from dosearch_bridge._messages import Note

# Bounds that are closer than this share of the outcome's unit are a point.
POINT = 1e-5
# The significant digits of a bound. Later ones would show the solver's tolerance.
DIGITS = 10
# The data refute an assumption only at this level, as in the comparison of sources.
REFUTATION_LEVEL = 0.001
TIME_RAN_OUT = Note(
    "time_ran_out",
    "Time ran out, so these are the best outer bounds so far. More {option.seconds} may narrow them.",
)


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
        lower, low = (round_down(v, digits, min(max(abs(v), unit), span)) for v in (self.lower, self.low))
        upper, high = (round_up(v, digits, min(max(abs(v), unit), span)) for v in (self.upper, self.high))
        return Limits(lower, upper, min(low, lower), max(high, upper), self.sharp)


class BoundedMean(NamedTuple):
    """The mean of `response` in one scenario, or its difference between two.

    `scenarios` pairs a sign with a position in the question. The response lies within `ends`. Those may
    be far too generous, so `unit` gives the size of a difference that matters.
    """

    response: Response
    scenarios: tuple[tuple[int, int], ...]
    ends: tuple[float, float] = (0.0, 1.0)
    unit: float = 1.0

    def trivial(self) -> Limits:
        least, most = self.ends
        if len(self.scenarios) == 2:
            least, most = least - most, most - least
        return Limits(least, most, least, most)

    def finished(self, limits: Limits) -> Limits:
        """Rounded outward, and within what is possible."""
        least, most = self.trivial()[:2]
        rounded = limits.rounded(DIGITS, self.unit, most - least)
        lower, upper, low, high = (min(max(value, least), most) for value in rounded[:4])
        # Nothing is narrower than a point, unless noise made it one.
        return Limits(lower, upper, low, high, limits.sharp or high - low <= POINT * self.unit)


def targets_of(
    question: Target,
    dataset: Dataset,
    outcome_range: tuple[float, float] | None,
) -> tuple[list[BoundedMean], pd.Index | None]:
    """The numbers that `Effect.value` would hold, in its order and with its index."""
    shown = question.compared[:-1] or range(len(question.arms))
    control = question.compared[-1] if question.compared else None
    names_arms = len(shown) > 1 or control is None
    names = [*(question.treatments if names_arms else ()), *question.conditions]
    if len(question.responses) > 1:
        is_taken = "outcome" in question.treatments + question.conditions
        names.insert(0, "outcome_name" if is_taken else "outcome")
    targets, keys, count = [], [], len(question.strata)
    for response in question.responses:
        scale = _scale(response, question.variable(response.outcome), dataset, outcome_range)
        label = [response.label] if len(question.responses) > 1 else []
        for arm, stratum in itertools.product(shown, range(count)):
            signs = [(1, arm)] if control is None else [(1, arm), (-1, control)]
            scenarios = tuple((sign, place * count + stratum) for sign, place in signs)
            targets.append(BoundedMean(response, scenarios, *scale))
            keys.append((*label, *(question.arms[arm] if names_arms else ()), *question.strata[stratum]))
    if len(keys) == 1:
        return targets, None
    index = pd.MultiIndex.from_tuples(keys, names=names)
    return targets, index if len(names) > 1 else index.get_level_values(0)


def _scale(
    response: Response, name: str, dataset: Dataset, outcome_range: tuple[float, float] | None
) -> tuple[tuple[float, float], float]:
    """The ends, and the unit: the least step of a discrete outcome, or the range that another shows."""
    if response.is_risk:
        return (0.0, 1.0), 1.0
    if response.numbers is not None:
        numbers = sorted(set(response.numbers))
        return (numbers[0], numbers[-1]), float(min(np.diff(numbers), default=1))
    if outcome_range is None:
        return (-math.inf, math.inf), 1.0
    columns = [rows.columns[name] for rows in dataset.rows.values() if name in rows.columns]
    seen = np.concatenate([[], *[column[~np.isnan(column)] for column in columns]])
    spread = float(np.ptp(seen) or abs(seen[0])) if len(seen) else 0
    return outcome_range, min(spread or 1.0, outcome_range[1] - outcome_range[0])
