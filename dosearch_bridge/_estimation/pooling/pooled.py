"""The estimator that combines those of several routes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._estimation.analysis import Analysis, Request
from dosearch_bridge._estimation.doubly_robust import DoublyRobust, in_folds, measure_together
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.functional import Function
from dosearch_bridge._estimation.formula.solving import Shape, shape
from dosearch_bridge._estimation.functional_estimator import ByMeasuring, outcome_function
from dosearch_bridge._estimation.methods import standardizes
from dosearch_bridge._estimation.options import DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.pooling.weighting import weigh, widening
from dosearch_bridge._estimation.question import Question
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, OverlapWarning, PositivityError
from dosearch_bridge.model import Factor, Problem


class CommonRows:
    """Reads what all the routes need at once, so that they share rows, labels, folds and resamples."""

    def __init__(
        self, sources: Mapping[int, SourceColumns], needed: Mapping[int, set[str]], options: Options
    ) -> None:
        self._sources, self._needed, self._options = sources, needed, options
        self.dataset: Dataset | None = None

    def __call__(self, problem: Problem, _: Any, needed: Mapping[int, set[str]], *kinds: Any) -> Dataset:
        """Stands in for `read_dataset`."""
        if self.dataset is None:
            self.dataset = read_dataset(problem, self._sources, self._needed, *kinds)
            if not standardizes(self._options):
                self.dataset = in_folds(self.dataset, self._options)
        if standardizes(self._options):
            return replace(self.dataset, problem=problem)  # One seed then draws the same units for all.
        # A curve is drawn over the values in the first source that has its variable.
        own = sorted(needed, key=lambda position: needed[position].isdisjoint(problem.query.outcomes))
        rows, titles = {i: self.dataset.rows[i] for i in own}, {i: self.dataset.titles[i] for i in own}
        return replace(self.dataset, problem=problem, rows=rows, titles=titles)


def analyse_together(
    choices: Mapping[str, Choice], request: Request, options: Options, formulas: Sequence[Formula]
) -> tuple[list[Analysis], Dataset]:
    """Each route's analysis, and the data of them all."""
    # Counting gives no influence values, which are what ties the routes' errors together.
    options = options if standardizes(options) else replace(options, method=DOUBLY_ROBUST)
    sources: dict[int, SourceColumns] = {}
    needed: dict[int, set[str]] = {}
    for choice, formula in zip(choices.values(), formulas, strict=True):
        sources |= choice.sources
        is_hard = shape(formula.expression) >= Shape.INNER_RATIO
        for each in filter(None, [formula, choice.reweighted() if is_hard else None]):
            for position, names in each.needed(choice.problem).items():
                needed.setdefault(position, set()).update(names)
    read, analyses = CommonRows(sources, dict(sorted(needed.items())), options), []
    for (name, choice), formula in zip(choices.items(), formulas, strict=True):
        try:
            analyses.append(Analysis(formula, choice, request, options, read))
        except EstimationError as error:
            raise type(error)(f"The route by {name} cannot be pooled. {error}") from None
    assert read.dataset is not None
    return analyses, read.dataset


class Combined(NamedTuple):
    """`weights` are by route, stratum and column. `p_value` is that of all the routes' agreement."""

    estimates: Estimates
    weights: Array
    p_value: float


class Pooled(ByMeasuring):
    """All arms of one outcome in one stratum get the same weights: those that suit their difference best."""

    def __init__(self, analyses: Sequence[Analysis], dataset: Dataset) -> None:
        first = analyses[0].estimator
        super().__init__(first.formula, dataset, first.options)
        self.method, self._analyses = first.method, analyses
        # Where overlap is poor, an interval may be too narrow, and would earn its route far too much weight.
        self.is_trusted = np.array(
            [all(note.warning is not OverlapWarning for note in each.overlap_notes) for each in analyses]
        )
        self.is_trusted |= not self.is_trusted.any()

    def measure(self, question: Question, outcomes: Sequence[Function]) -> Estimates:
        return self.combine(question, outcomes).estimates

    def of_responses(self) -> Combined:
        first = self._analyses[0]
        return self.combine(first.question, [outcome_function(r, first.question) for r in first.responses])

    def combine(self, question: Question, outcomes: Sequence[Function]) -> Combined:
        each = self._side_by_side(question, outcomes)
        values = np.stack([found.values for found in each], axis=1)
        values = values.reshape(*values.shape[:2], len(question.arms), len(question.strata), -1)
        freedoms = np.array([self._freedom(*pair) for pair in zip(each, self._analyses, strict=True)])
        is_risk = np.repeat([o.is_probability for o in outcomes], values.shape[-1] // len(outcomes))
        units = np.reshape([_units(each, question) for each in self._analyses], values.shape[1:4])
        weights, p_values = np.empty((len(each), *values.shape[3:])), []
        for stratum, column in np.ndindex(*values.shape[3:]):
            own = values[..., stratum, column], question.compared, is_risk[column], units[..., stratum]
            found = weigh(*own, freedoms, self.is_trusted)
            weights[:, stratum, column] = found.weights
            p_values += found.p_values
        # Where a route lacks an arm that is not compared, the others stand in.
        shares = weights[:, None] * np.isfinite(values[0])
        shares = np.where(shares.any(0), shares, np.isfinite(values[0]))
        with np.errstate(invalid="ignore"):
            pooled = np.where(shares > 0, values * shares, 0).sum(1) / shares.sum(0)
        pooled[1:] = pooled[0] + widening(weights, freedoms) * (pooled[1:] - pooled[0])
        pooled = np.where(is_risk, pooled.clip(0, 1), pooled).reshape(each[0].values.shape)
        freedom = each[0].freedom and 1 / max(float(np.tensordot(1 / freedoms, weights**2, 1).max()), 1e-9)
        p_value = min(min(p_values) * len(p_values), 1) if p_values else math.nan
        return Combined(Estimates(pooled, freedom, each[0].shown), weights, p_value)

    def failure(self, question: Question, scenario: int) -> PositivityError:
        return self._analyses[0].estimator.failure(question, scenario)

    def notes(self) -> Iterator[Note]:
        return iter(())

    def method_of(self, factor: Factor) -> str:
        raise AssertionError("each route lists its own factors")

    def _side_by_side(self, question: Question, outcomes: Sequence[Function]) -> list[Estimates]:
        """Each route's estimates. Their draws go together."""
        jobs: list[tuple[Any, Question]] = [
            (each.estimator, replace(question, copies=own.copies, fixed=own.fixed, rules=own.rules))
            for each in self._analyses
            for own in [each.question]
        ]
        if isinstance(self._analyses[0].estimator, DoublyRobust):
            return measure_together(jobs, outcomes, self.dataset.designs)
        return [estimator.measure(own, outcomes) for estimator, own in jobs]

    def _freedom(self, found: Estimates, analysis: Analysis) -> float:
        designs = map(self.dataset.design_of, analysis.estimator.formula.needed(analysis.problem))
        return found.freedom or min((each.degrees_of_freedom for each in designs if each), default=math.inf)


def _units(analysis: Analysis, question: Question) -> list[float]:
    """For each scenario, how many units fit it in the route's smallest source of the outcome."""
    dataset, outcomes = analysis.dataset, analysis.problem.query.outcomes
    needed = analysis.estimator.formula.needed(analysis.problem)
    holders = [dataset.rows[position] for position, names in needed.items() if not names.isdisjoint(outcomes)]
    found = []
    for scenario in question.scenarios(dataset):
        fixed = [(name, value) for name, value in scenario.items() if name not in dataset.continuous]
        sizes = [
            rows.sizes[rows.where(pair for pair in fixed if pair[0] in rows.columns)] for rows in holders
        ]
        found.append(min((float(own.sum()) for own in sizes), default=math.inf))
    return found
