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
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from dosearch_bridge._bounds.targets import POINT, REFUTATION_LEVEL, BoundedMean, Limits
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, variables_by_source
from dosearch_bridge._estimation.findings import OfPlan
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.functional import Is, Number, times
from dosearch_bridge._estimation.formula.solving import find
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._estimation.target import Target, find_label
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

    def __init__(
        self,
        wider: WiderQuery,
        dataset: Dataset,
        question: Target,
        sources: Mapping[int, SourceColumns],
        options: Options,
    ) -> None:
        self._wider, self._question, labels = wider, question, dataset.levels.labels
        values = dict(zip(question.treatments, zip(*question.arms, strict=True), strict=True))
        at = {name: list(dict.fromkeys(own)) for name, own in values.items() if name not in wider.observed}
        at |= {name: labels[name] for name in wider.instruments}
        strata = zip(question.conditions, zip(*question.strata, strict=True), strict=True)
        at |= {name: list(dict.fromkeys(own)) for name, own in strata}
        # Both formulas must read each variable in the same way.
        levels = {
            name: labels[name]
            for name in wider.variables.union(wider.problem.query.variables) & labels.keys()
        }
        options = replace(options, levels=levels, continuous=dataset.continuous or None)
        choice = Choice(wider.problem, wider.expression, sources)
        plan = Planner(wider.problem.query, Wanted(at=at), options).plan(choice, Formula(choice.identified))
        if isinstance(plan, DosearchError):
            raise plan
        if plan.obstacle is not None:
            raise plan.obstacle
        self._plan, self._sources = plan, sources

    def notes(self) -> list[Note]:
        """The estimator's warnings, but for those on intervals and ratios that the bounds do not use."""
        notes, unused = OfPlan(self._plan).notes(self._sources), ("risk_at_edge", "undefined_ratio")
        return [note for note in notes if note.warning is not None and note.kind not in unused]

    def limits(self, target: BoundedMean, error: float) -> Limits:
        """Each end is the best of several estimates, so its interval allows for all of them at once."""
        least, most = target.ends
        lower = upper = unseen = np.zeros((1, 1))
        for sign, scenario in target.scenarios:
            matching = self._matching(scenario)
            total, share = self._among_takers(target, scenario)
            below, above = (total[:, matching] + end * (1 - share[:, matching]) for end in (least, most))
            own_unseen = self._unseen[matching]
            gap = self._surely_above(below, REFUTATION_LEVEL / 4, least, own_unseen)
            gap += self._surely_above(-above, REFUTATION_LEVEL / 4, -most, own_unseen)
            if self._wider.instruments and gap > POINT * (most - least):
                raise RefutedError(
                    "The data refute the graph: the bounds at different values of "
                    f"{listed(self._wider.instruments)} do not overlap. The misfit is beyond sampling noise, "
                    f"at the level {REFUTATION_LEVEL}."
                )
            if sign < 0:
                below, above = -above, -below
            lower, upper = _each_sum(lower, below), _each_sum(upper, above)
            unseen = _each_sum(unseen, own_unseen[None] / len(target.scenarios))
        trivial = target.trivial()
        low = self._surely_above(lower, error / 2, trivial.lower, unseen[0])
        high = -self._surely_above(-upper, error / 2, -trivial.upper, unseen[0])
        return Limits(float(lower[0].max()), float(upper[0].min()), low, high)

    def _values(self, scenario: int) -> dict[str, object]:
        asked = self._question
        arm, stratum = divmod(scenario, len(asked.strata))
        names = asked.treatments + asked.conditions
        return dict(zip(names, asked.arms[arm] + asked.strata[stratum], strict=True))

    def _matching(self, scenario: int) -> list[bool]:
        """Which scenarios of the wider query agree with this one: one for each value of the instruments."""
        own, values = self._plan.target, self._values(scenario)
        names = own.treatments + own.conditions
        return [
            all(values.get(name, value) == value for name, value in zip(names, arm + stratum, strict=True))
            for arm, stratum in itertools.product(own.arms, own.strata)
        ]

    def _among_takers(self, target: BoundedMean, scenario: int) -> tuple[Array, Array]:
        """The mean of the outcome, counting others as 0, and the takers' share: by draw and scenario."""
        own, values, observed = self._plan.target, self._values(scenario), self._wider.observed
        taken = [find_label(values[name], own.discrete[name]) or 0 for name in observed]
        cell = np.ravel_multi_index(taken, [len(own.discrete[name]) for name in observed])
        found = self._by_treatments[..., cell]
        if own.continuous:
            return found[..., 0], found[..., 1]
        return found @ np.array(target.response.numbers), found.sum(2)

    @cached_property
    def _unseen(self) -> Array:
        """By scenario, the standard error of a share that no unit shows. No draw would ever move it."""
        dataset, outcome = self._plan.dataset, self._wider.problem.query.outcomes[0]
        scenarios = self._plan.target.scenarios(dataset)
        units = np.zeros(len(scenarios))
        for rows in [rows for rows in dataset.rows.values() if outcome in rows.columns]:
            discrete = rows.columns.keys() - dataset.continuous
            for place, scenario in enumerate(scenarios):
                inside = rows.where(pair for pair in scenario.items() if pair[0] in discrete)
                units[place] += math.inf if rows.exact else rows.sizes[inside].sum()
        return np.asarray(UNSEEN / units.clip(1))

    @cached_property
    def _by_treatments(self) -> Array:
        """By draw, scenario, outcome and observed treatments: the joint distribution.

        For a continuous outcome, the third axis holds its total and then the share. Every arm is measured in
        one call, so that the draws of different arms belong together.
        """
        own = self._plan.target
        sizes = [len(own.discrete[name]) for name in self._wider.observed]
        if own.continuous:
            slots = tuple(own.slot(name) for name in self._wider.observed)
            shares = [Is(slots, (cell,)) for cell in itertools.product(*map(range, sizes))]
            totals = [times(share, Number(own.slot(own.continuous[0]))) for share in shares]
            values = self._plan.measure(own, [*totals, *shares]).values
        else:
            values = self._plan.distribution().values
        return values.reshape(*values.shape[:2], -1, math.prod(sizes))

    def _surely_above(self, values: Array, error: float, least: float, unseen: Array) -> float:
        """A lower confidence limit for the largest of some means, from their estimates and their draws.

        It allows for units that the sample missed, and that all have the `least` value.
        """
        point, draws = values[0], values[1:]
        with np.errstate(all="ignore"):
            errors = np.maximum(draws.std(0, ddof=1), unseen * (point - least))
            errors[np.isnan(errors)] = np.inf
            furthest = np.nan_to_num((draws - point) / errors, posinf=0, neginf=0).max(1)
        # Bonferroni's tail is always enough. The draws show how much less will do, unless it is too far out.
        tail = error / len(point)
        if error * len(draws) >= 10:
            tail = float(np.clip(special.ndtr(-np.quantile(furthest, 1 - error)), tail, error))
        freedom = min(self._plan.means.freedom or 1e9, 1e9)
        return float((point + special.stdtrit(freedom, tail) * errors).max())


def _each_sum(first: Array, second: Array) -> Array:
    """By draw, the sum of each column of one with each of the other."""
    return np.asarray(first[:, :, None] + second[:, None, :]).reshape(len(second), -1)
