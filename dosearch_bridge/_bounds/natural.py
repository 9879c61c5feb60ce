"""Natural bounds, which need only conditional means and so work at any size.

A unit that took the treatment by itself shows its outcome under that treatment, and any other unit's lies
somewhere in the outcome's range. So the bounds are means of the outcome *and* of some treatments, in a
distribution that is identified, and the ordinary estimators give them. They hold at each value of an
instrument, and the narrowest is taken.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from dosearch_bridge._bounds.inquiry import BoundedMean, Inquiry
from dosearch_bridge._bounds.limits import POINT, Limits
from dosearch_bridge._data.cautions import ALARM
from dosearch_bridge._data.dataset import Dataset, variables_by_source
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.findings import OfPlan
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.functional import Is, Number, times
from dosearch_bridge._estimation.formula.solving import find
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchError, RefutedError
from dosearch_bridge.model import Distribution, Expression, Problem
from dosearch_bridge.model.names import listed

NATURAL = "natural bounds"
MOST_TRIED, MOST_INSTRUMENTS, MOST_INSTRUMENT_VALUES = 20, 3, 8
# A sample of n units misses a share 3.7 / n of them one time in 40. That is 1.96 errors of about 2 / n.
UNSEEN = 2


class WiderQuery(NamedTuple):
    """The identified query in which the `observed` treatments are outcomes, and the `instruments` are set."""

    problem: Problem
    expression: Expression
    observed: tuple[str, ...]
    instruments: tuple[str, ...]

    @property
    def variables(self) -> set[str]:
        return set().union(*variables_by_source(self.expression, self.problem).values())


def find_wider_query(dataset: Dataset, deadline: float) -> WiderQuery | None:
    """As few treatments as possible are left to be observed."""
    problem, query = dataset.problem, dataset.problem.query
    if not isinstance(query, Distribution) or query.values or len(query.outcomes) > 1:
        return None
    treatments = [name for name in query.actions if name in dataset.levels.labels]
    subsets = (s for size in range(1, len(treatments) + 1) for s in itertools.combinations(treatments, size))
    for observed in [*itertools.islice(subsets, MOST_TRIED), tuple(treatments)]:
        for instruments in _instruments(dataset, observed):
            if time.monotonic() > deadline:
                return None
            # The conditions must pick the same units, whether these variables are set or not.
            affected = descendants(problem.graph.directed, observed + instruments)
            if observed and affected.isdisjoint(query.given):
                actions = tuple(name for name in query.actions if name not in observed) + instruments
                wider = replace(query, outcomes=query.outcomes + observed, actions=actions)
                if (expression := find(problem, wider)) is not None:
                    return WiderQuery(replace(problem, query=wider), expression, observed, instruments)
    return None


def _instruments(dataset: Dataset, observed: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Sets of causes of these treatments that reach the outcome only through treatments; at last, none."""
    query, edges = dataset.problem.query, dataset.problem.graph.directed
    direct = ancestors([edge for edge in edges if edge[1] not in query.actions], query.outcomes)
    names = sorted(
        (ancestors(edges, observed) - direct - set(query.variables)) & dataset.levels.labels.keys()
    )
    for size in range(min(len(names), MOST_INSTRUMENTS), -1, -1):
        for chosen in itertools.combinations(names[:MOST_INSTRUMENTS], size):
            if math.prod(map(dataset.levels.count, chosen)) <= MOST_INSTRUMENT_VALUES:
                yield chosen


class Natural:
    """Estimates the wider query. It raises as `Estimand.estimate` would."""

    def __init__(self, wider: WiderQuery, inquiry: Inquiry) -> None:
        dataset, target, labels = inquiry.dataset, inquiry.target, inquiry.dataset.levels.labels
        at = {name: labels[name] for name in wider.instruments}
        for names, points in (target.treatments, target.arms), (target.conditions, target.strata):
            for name, values in zip(names, zip(*points, strict=True), strict=True):
                if name not in wider.observed:
                    at[name] = list(dict.fromkeys(values))
        # Both formulas must read each variable in the same way.
        read = wider.variables.union(wider.problem.query.variables) & labels.keys()
        levels = {name: labels[name] for name in read}
        options = replace(inquiry.options, levels=levels, continuous=dataset.continuous or None)
        choice = Choice(wider.problem, wider.expression, inquiry.sources)
        plan = Planner(wider.problem.query, Wanted(at=at), options).plan(choice, Formula(choice.identified))
        if isinstance(plan, DosearchError):
            raise plan
        if plan.obstacle is not None:
            raise plan.obstacle
        self._wider, self._plan, self._sources = wider, plan, inquiry.sources
        self._asked, self._scenarios = inquiry.scenarios, plan.target.scenarios(plan.dataset)

    def notes(self) -> list[Note]:
        """The estimator's warnings, but for those on intervals and ratios that the bounds do not use."""
        notes, unused = OfPlan(self._plan).notes(self._sources), ("risk_at_edge", "undefined_ratio")
        return [note for note in notes if note.warning is not None and note.kind not in unused]

    def limits(self, mean: BoundedMean, error: float) -> Limits:
        """Each end is the best of several estimates, so its interval allows for all of them at once."""
        lower, upper, unseen = self._candidates(mean, mean.scenarios[0][1])
        for _, control in mean.scenarios[1:]:
            # Each candidate of one arm goes with each of the other.
            below, above, in_control = self._candidates(mean, control)
            lower, upper = (
                (lower[:, None] - above[None]).reshape(-1),
                (upper[:, None] - below[None]).reshape(-1),
            )
            unseen = np.add.outer(unseen, in_control).ravel() / 2
        trivial = mean.trivial()
        low = self._surely_above(lower, error / 2, trivial.lower, unseen)
        high = -self._surely_above(-1 * upper, error / 2, -trivial.upper, unseen)
        return Limits(float(lower.point.max()), float(upper.point.min()), low, high)

    def _candidates(self, mean: BoundedMean, scenario: int) -> tuple[Estimate, Estimate, Array]:
        """At each value of the instruments: the lower and the upper bound in this scenario, and `_unseen`."""
        asked, observed, own = self._asked[scenario], self._wider.observed, self._plan.target
        matching = [
            all(asked.get(v, value) == value for v, value in each.items()) for each in self._scenarios
        ]
        taken = np.ravel_multi_index([asked[v] for v in observed], [len(own.discrete[v]) for v in observed])
        found, unseen = self._by_treatments[..., taken][matching], self._unseen[matching]
        # The mean of the outcome, counting those who took another treatment as 0, and the takers' share.
        if own.continuous:
            total, share = found[:, 0], found[:, 1]
        else:
            total, share = found.apply(np.dot, np.array(mean.response.numbers)), found.apply(np.sum, -1)
        least, most = mean.ends
        lower, upper = total + least * (1 - share), total + most * (1 - share)
        if instruments := self._wider.instruments:
            gap = self._surely_above(lower, ALARM / 4, least, unseen)
            gap += self._surely_above(-1 * upper, ALARM / 4, -most, unseen)
            if gap > POINT * (most - least):
                raise RefutedError(
                    f"The data refute the graph: the bounds at different values of {listed(instruments)} do "
                    f"not overlap. The misfit is beyond sampling noise, at the level {ALARM}."
                )
        return lower, upper, unseen

    @cached_property
    def _unseen(self) -> Array:
        """By scenario, the standard error of a share that no unit shows. No draw would ever move it."""
        return np.asarray(UNSEEN / self._plan.units(self._plan.target).clip(1))

    @cached_property
    def _by_treatments(self) -> Estimate:
        """By scenario, outcome and observed treatments: the joint distribution.

        For a continuous outcome, the second axis holds its total and then the share. Every arm is measured in
        one call, so that the draws of different arms belong together.
        """
        own = self._plan.target
        sizes = [len(own.discrete[name]) for name in self._wider.observed]
        if own.continuous:
            slots = tuple(own.slot(name) for name in self._wider.observed)
            shares = [Is(slots, (cell,)) for cell in itertools.product(*map(range, sizes))]
            totals = [times(share, Number(own.slot(own.continuous[0]))) for share in shares]
            found = self._plan.measure(own, [*totals, *shares])
        else:
            found = self._plan.distribution()
        return found.reshape(len(self._scenarios), -1, math.prod(sizes))

    def _surely_above(self, means: Estimate, error: float, least: float, unseen: Array) -> float:
        """A lower confidence limit for the largest of some means.

        It allows for units that the sample missed, and that all have the `least` value.
        """
        point, draws = means.point, means.draws
        with np.errstate(all="ignore"):
            errors = np.maximum(means.error, unseen * (point - least))
            errors[np.isnan(errors)] = np.inf
            furthest = np.nan_to_num((draws - point) / errors, posinf=0, neginf=0).max(1)
        # Bonferroni's tail is always enough. The draws show how much less will do, unless it is too far out.
        tail = error / len(point)
        if error * len(draws) >= 10:
            tail = float(np.clip(special.ndtr(-np.quantile(furthest, 1 - error)), tail, error))
        freedom = min(self._plan.means.freedom or 1e9, 1e9)
        return float((point + special.stdtrit(freedom, tail) * errors).max())
