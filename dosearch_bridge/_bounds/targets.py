"""The numbers to bound, and what is known of each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from dosearch_bridge._estimation.question import Question, Response

# Bounds that are closer than this share of the outcome's range are a point.
POINT = 1e-5
# The data refute an assumption only at this level, as in the comparison of sources.
REFUTATION_LEVEL = 0.001
TIME_RAN_OUT = "Time ran out, so these are the best outer bounds so far. More `seconds` may narrow them."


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


class Target(NamedTuple):
    """The mean of `response` in one scenario, or its difference between two.

    `scenarios` pairs a sign with a position in the question. The response lies within `ends`.
    """

    response: Response
    scenarios: tuple[tuple[int, int], ...]
    ends: tuple[float, float]

    def trivial(self) -> Limits:
        least, most = self.ends
        if len(self.scenarios) == 2:
            least, most = least - most, most - least
        return Limits(least, most, least, most)


def targets_of(
    question: Question, responses: Sequence[Response], outcome_range: tuple[float, float] | None
) -> tuple[list[Target], pd.Index | None]:
    """The numbers that `Effect.value` would hold, in its order and with its index."""
    shown = question.compared[:-1] or range(len(question.arms))
    control = question.compared[-1] if question.compared else None
    names_arms = len(shown) > 1 or control is None
    names = [*(question.treatments if names_arms else ()), *question.conditions]
    if len(responses) > 1:
        names.insert(
            0, "outcome_name" if "outcome" in question.treatments + question.conditions else "outcome"
        )
    targets, keys, count = [], [], len(question.strata)
    for response, arm, stratum in itertools.product(responses, shown, range(count)):
        signs = [(1, arm)] if control is None else [(1, arm), (-1, control)]
        scenarios = tuple((sign, place * count + stratum) for sign, place in signs)
        targets.append(Target(response, scenarios, _ends(response, outcome_range)))
        key: list[Any] = [response.label] if len(responses) > 1 else []
        keys.append((*key, *(question.arms[arm] if names_arms else ()), *question.strata[stratum]))
    if len(keys) == 1:
        return targets, None
    index = pd.MultiIndex.from_tuples(keys, names=names)
    return targets, index if len(names) > 1 else index.get_level_values(0)


def _ends(response: Response, outcome_range: tuple[float, float] | None) -> tuple[float, float]:
    if response.is_risk:
        return 0.0, 1.0
    if response.numbers is not None:
        return min(response.numbers), max(response.numbers)
    return outcome_range or (-math.inf, math.inf)
