"""The numbers to bound, and what may be used to bound them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._bounds.assumptions import Monotone
from dosearch_bridge._bounds.limits import DIGITS, POINT, Limits
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.target import Response, Scenario, Target


class BoundedMean(NamedTuple):
    """The mean of `response` in one scenario, or its difference between two.

    `scenarios` pairs a sign with a position among the target's. The response lies within `ends`.
    Those may be far too generous, so `unit` gives the size of a difference that matters.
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


@dataclass(frozen=True)
class Inquiry:
    """One call of `Estimand.bounds`, with its arguments read."""

    dataset: Dataset
    target: Target
    sources: Mapping[int, SourceColumns]
    options: Options
    monotone: Sequence[Monotone]
    outcome_range: tuple[float, float] | None
    seconds: float

    @property
    def continuous(self) -> list[str]:
        """The outcomes that are."""
        return [self.target.variable(name) for name in self.target.continuous]

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return self.target.scenarios(self.dataset)

    def means(self) -> tuple[list[BoundedMean], pd.Index | None]:
        """The numbers that `Effect.value` would hold, in its order and with its index."""
        target, count = self.target, len(self.target.strata)
        arms, control = target.compared[:-1] or range(len(target.arms)), target.compared[-1:]
        means, keys = [], []
        for response in target.responses:
            scale = self._scale(response)
            for arm, stratum in itertools.product(arms, range(count)):
                scenarios = [place * count + stratum for place in (arm, *control)]
                means.append(BoundedMean(response, tuple(zip((1, -1), scenarios, strict=False)), *scale))
                keys.append((response.label, *target.arms[arm], *target.strata[stratum]))
        if len(keys) == 1:
            return means, None
        names = target.treatments + target.conditions
        index = pd.MultiIndex.from_tuples(
            keys, names=["outcome_name" if "outcome" in names else "outcome", *names]
        )
        if control and len(arms) == 1:
            index = index.droplevel(list(range(1, 1 + len(target.treatments))))
        return means, index if len(target.responses) > 1 else index.droplevel(0)

    def _scale(self, response: Response) -> tuple[tuple[float, float], float]:
        """The ends, and the unit: the least step of a discrete outcome, or the range that another shows."""
        if response.is_risk:
            return (0.0, 1.0), 1.0
        if response.numbers is not None:
            numbers = sorted(set(response.numbers))
            return (numbers[0], numbers[-1]), float(min(np.diff(numbers), default=1))
        if (ends := self.outcome_range) is None:
            return (-math.inf, math.inf), 1.0
        name = self.target.variable(response.outcome)
        columns = [rows.columns[name] for rows in self.dataset.rows.values() if name in rows.columns]
        seen = np.concatenate([[], *[column[~np.isnan(column)] for column in columns]])
        spread = float(np.ptp(seen) or abs(seen[0])) if len(seen) else 0
        return ends, min(spread or 1.0, ends[1] - ends[0])
