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
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from dosearch_bridge._bounds.targets import POINT, REFUTATION_LEVEL, Limits, Target
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, variables_by_source
from dosearch_bridge._estimation.analysis import Analysis, Request
from dosearch_bridge._estimation.asking import Wanted
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.functional import Is, Number, times
from dosearch_bridge._estimation.formula.solving import find
from dosearch_bridge._estimation.functional_estimator import FunctionalEstimator, slot_of
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.question import Question, find_label
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import RefutedError
from dosearch_bridge.model import Distribution, Expression, Problem
from dosearch_bridge.model.names import listed

NATURAL = "natural bounds"
MOST_TRIED, MOST_INSTRUMENTS, MOST_INSTRUMENT_VALUES = 20, 3, 8


class Plan(NamedTuple):
    """The identified query in which the `observed` treatments are outcomes, and the `instruments` are set."""

    problem: Problem
    expression: Expression
    observed: tuple[str, ...]
    instruments: tuple[str, ...]

    @property
    def variables(self) -> set[str]:
        return set().union(*variables_by_source(self.expression, self.problem).values())


def find_plan(dataset: Dataset, deadline: float) -> Plan | None:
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
            if observed and descendants(problem.graph.directed, observed + instruments).isdisjoint(
                query.given
            ):
                actions = tuple(name for name in query.actions if name not in observed) + instruments
                wider = replace(query, outcomes=query.outcomes + observed, actions=actions)
                if (expression := find(problem, wider)) is not None:
                    return Plan(replace(problem, query=wider), expression, observed, instruments)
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
    """Estimates a plan. It raises as `Estimand.estimate` would."""

    def __init__(
        self,
        plan: Plan,
        dataset: Dataset,
        question: Question,
        sources: Mapping[int, SourceColumns],
        options: Options,
    ) -> None:
        self._plan, self._question, labels = plan, question, dataset.levels.labels
        values = dict(zip(question.treatments, zip(*question.arms, strict=True), strict=True))
        at = {name: list(dict.fromkeys(own)) for name, own in values.items() if name not in plan.observed}
        at |= {name: labels[name] for name in plan.instruments}
        strata = zip(question.conditions, zip(*question.strata, strict=True), strict=True)
        at |= {name: list(dict.fromkeys(own)) for name, own in strata}
        # Both formulas must read each variable in the same way.
        levels = {
            name: labels[name] for name in plan.variables.union(plan.problem.query.variables) & labels.keys()
        }
        options = replace(options, levels=levels, continuous=dataset.continuous or None)
        choice = Choice(plan.problem, plan.expression, sources, None, adds_covariates=False)
        request = Request(plan.problem.query, Wanted(at=at), {})
        self._analysis = Analysis(Formula(choice.identified), choice, request, options)

    def notes(self) -> list[Note]:
        return [note for note in self._analysis.notes() if note.warning is not None]

    def limits(self, target: Target, error: float) -> Limits:
        """Each end is the best of several estimates, so its interval allows for all of them at once."""
        least, most = target.ends
        lower = upper = np.zeros((1, 1))
        freedom = self._analysis.means.freedom
        for sign, scenario in target.scenarios:
            total, share = self._among_takers(target, scenario)
            below, above = (total + end * (1 - share) for end in (least, most))
            gap = sum(_surely_above(end, REFUTATION_LEVEL / 4, freedom) for end in (below, -above))
            if self._plan.instruments and gap > POINT * (most - least):
                raise RefutedError(
                    "The data refute the graph: the bounds at different values of "
                    f"{listed(self._plan.instruments)} do not overlap. The misfit is beyond sampling noise, "
                    f"at the level {REFUTATION_LEVEL}."
                )
            below, above = (below, above) if sign > 0 else (-above, -below)
            lower, upper = _each_sum(lower, below), _each_sum(upper, above)
        low, high = _surely_above(lower, error / 2, freedom), -_surely_above(-upper, error / 2, freedom)
        return Limits(float(lower[0].max()), float(upper[0].min()), low, high)

    def _among_takers(self, target: Target, scenario: int) -> tuple[Array, Array]:
        """The mean of the outcome, counting others as 0, and the takers' share: by draw and instrument."""
        asked, own, estimator = self._question, self._analysis.question, self._analysis.estimator
        arm, stratum = divmod(scenario, len(asked.strata))
        values = dict(
            zip(asked.treatments + asked.conditions, asked.arms[arm] + asked.strata[stratum], strict=True)
        )
        scenarios = [
            place
            for place, (a, s) in enumerate(itertools.product(own.arms, own.strata))
            if all(
                values.get(name, v) == v
                for name, v in zip(own.treatments + own.conditions, a + s, strict=True)
            )
        ]
        taken = [find_label(values[name], own.discrete[name]) or 0 for name in self._plan.observed]
        if own.continuous:
            return self._of_continuous(taken, scenarios)
        joint = estimator.distribution(own).values[:, scenarios]
        outcomes, *sizes = map(len, own.discrete.values())
        joint = joint.reshape(*joint.shape[:2], outcomes, -1)[..., np.ravel_multi_index(taken, sizes)]
        return joint @ np.array(target.response.numbers), joint.sum(2)

    def _of_continuous(self, taken: Sequence[int], scenarios: Sequence[int]) -> tuple[Array, Array]:
        own, estimator = self._analysis.question, self._analysis.estimator
        assert isinstance(estimator, FunctionalEstimator)
        slots = tuple(slot_of(name, own) for name in self._plan.observed)
        cells = list(itertools.product(*[range(len(labels)) for labels in own.discrete.values()]))
        shares = [Is(slots, (cell,)) for cell in cells]
        totals = [times(share, Number(slot_of(own.continuous[0], own))) for share in shares]
        # Every arm is measured in one call, so that the draws of different arms belong together.
        found, place = (
            estimator.measure(own, [*totals, *shares]).values[:, scenarios],
            cells.index(tuple(taken)),
        )
        return found[..., place], found[..., len(cells) + place]


def _each_sum(first: Array, second: Array) -> Array:
    """By draw, the sum of each column of one with each of the other."""
    return np.asarray(first[:, :, None] + second[:, None, :]).reshape(len(second), -1)


def _surely_above(values: Array, error: float, freedom: float | None) -> float:
    """A lower confidence limit for the largest of some means, from their estimates and then their draws."""
    point, draws = values[0], values[1:]
    errors = np.nan_to_num(draws.std(0, ddof=1), nan=np.inf)
    # Bonferroni's tail is always enough. The draws show how much less will do, unless it is too far out.
    tail = error / len(point)
    if error * len(draws) >= 10:
        with np.errstate(all="ignore"):
            furthest = np.nan_to_num((draws - point) / errors, posinf=0, neginf=0).max(1)
        tail = float(np.clip(special.ndtr(-np.quantile(furthest, 1 - error)), tail, error))
    return float((point + special.stdtrit(min(freedom or 1e9, 1e9), tail) * errors).max())
