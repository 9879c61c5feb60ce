"""What the estimators that fit a functional have in common."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimator import Estimator
from dosearch_bridge._estimation.fitting.fitted import FittedFunctional
from dosearch_bridge._estimation.fitting.regressions import Learned, Strata
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import (
    ONE,
    AtMost,
    Function,
    Is,
    Mean,
    NormalDensity,
    Number,
    Probability,
    Slot,
    nodes,
)
from dosearch_bridge._estimation.formula.translation import Binding, Translation
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.question import QUANTILES, Question, Response
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, ModelWarning, PositivityError
from dosearch_bridge.model import Factor
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.names import listed, quote

# Quantiles are read off the distribution function at so many points; with very many rows, at fewer.
THRESHOLDS, MANY_ROWS = 80, 100_000


class ByMeasuring(Estimator):
    """Gets means, distributions and quantiles alike as the means of functions of the outcomes."""

    @abstractmethod
    def measure(self, question: Question, outcomes: Sequence[Function]) -> Estimates:
        """The means of these functions of the outcomes, side by side."""

    def means(self, question: Question, responses: Sequence[Response]) -> Estimates:
        found = self.measure(question, [outcome_function(response, question) for response in responses])
        for name, labels in question.discrete.items():
            # Each label's risk has its own models, so together they need not make exactly 1.
            own = [place for place, response in enumerate(responses) if response.outcome == name]
            if len(own) == len(labels) > 1 and question.is_whole:
                found.values[..., own] /= found.values[..., own].sum(2, keepdims=True)
        return found

    def distribution(self, question: Question) -> Estimates:
        slots = tuple(slot_of(name, question) for name in question.discrete)
        cells = tuple(itertools.product(*[range(len(labels)) for labels in question.discrete.values()]))
        if not question.is_whole:
            return self.measure(question, [Is(slots, cells)])
        if len(cells) == 2:
            second = self.measure(question, [Is(slots, cells[1:])])
            return replace(second, values=np.concatenate([1 - second.values, second.values], axis=2))
        found = self.measure(question, [Is(slots, cells)])
        return replace(found, values=found.values / found.values.sum(2, keepdims=True))

    def quantiles(self, question: Question) -> Estimates:
        if not question.is_whole:
            raise EstimationError(
                "The query fixes an outcome, so it is no distribution and has no quantiles."
            )
        grids = [self._thresholds(question.variable(name)) for name in question.continuous]
        outcomes = [
            AtMost(slot_of(v, question), tuple(grid[:-1]))
            for v, (grid, _) in zip(question.continuous, grids, strict=True)
        ]
        found = self.measure(question, outcomes)
        shares = np.split(
            found.values, np.cumsum([len(grid) - 1 for grid, _ in grids[:-1]], dtype=int), axis=2
        )
        values = [_inverse(below, *grid) for below, grid in zip(shares, grids, strict=True)]
        return replace(found, values=np.concatenate(values, axis=2))

    def _thresholds(self, name: str) -> tuple[Array, bool]:
        """Values of an outcome from its least to its largest, and whether it takes no others."""
        holders = [rows for rows in self.dataset.rows.values() if name in rows.columns]
        column = np.concatenate([rows.columns[name] for rows in holders])
        distinct = np.unique(column[~np.isnan(column)])
        count = THRESHOLDS if len(column) < MANY_ROWS else THRESHOLDS // 3
        if len(distinct) <= count:
            return distinct, True
        # Closer together in the tails, where one arm's 5% point may lie far out among all the rows.
        shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        return np.unique(np.nanquantile(column, shares, method="nearest")), False


class FunctionalEstimator(ByMeasuring):
    """Reads the formula as a functional, and asks it for the mean of some function of the outcomes."""

    fitted: FittedFunctional
    # Free variables with more combinations than this are averaged over, and not estimated at each value.
    most_free_values = 8

    def __init__(self, formula: Formula, dataset: Dataset, options: Options, question: Question) -> None:
        super().__init__(formula, dataset, options)
        problem = dataset.problem
        free = {
            name: _slot(name, variable_of(name, problem))
            for v in formula.free_variables
            for name in [symbol(v, problem)]
        }
        discrete = [slot for slot in free.values() if slot.name not in dataset.continuous]
        self.free = {slot: np.arange(len(dataset.levels.labels[slot.name])) for slot in discrete}
        if math.prod(map(len, self.free.values())) > self.most_free_values:
            self.free = {}
        self._free_names, averaged = free, frozenset(free.values()).difference(self.free)
        self._translations = {
            binding: Translation(formula, dataset, binding, averaged, self.is_modelled)
            for binding in map(self.binding, question.parts())
        }
        self.functionals: dict[tuple[Binding, Function], Function] = {}

    def is_modelled(self, name: str) -> bool:
        """Whether the variable's own distribution is fitted, where a regression would do without."""
        return name in self.options.models and name not in self.dataset.continuous

    def binding(self, part: Question) -> Binding:
        slots = {name: slot_of(name, part) for name, _ in part.copies} | self._free_names
        slots |= {name: slots[new] for name, new in part.renamed}
        outcomes = frozenset(slot_of(name, part) for name in (*part.discrete, *part.continuous))
        return Binding(tuple(slots.items()), outcomes, part.is_whole, part.own_rules)

    def functional(self, part: Question, outcome: Function) -> Function:
        key = self.binding(part), outcome
        if key not in self.functionals:
            self.functionals[key] = self._translations[key[0]].mean_of(outcome)
        return self.functionals[key]

    def failure(self, question: Question, scenario: int) -> PositivityError:
        sources = " and ".join(self.dataset.titles.values())
        return self.fitted.failure or PositivityError(
            f"No row of {sources} has the values that the formula needs."
        )

    def notes(self) -> Iterator[Note]:
        for node in self.nodes():
            if isinstance(node, NormalDensity):
                number, mean = node.residual.parts
                assert isinstance(number, Number) and isinstance(mean, Mean)
                given = f" given {listed(slot.name for slot in mean.given)}" if mean.given else ""
                yield Note(
                    "normal_density",
                    "The formula needs the density of {name}{given}, which is taken to be normal, with a "
                    "constant spread.",
                    ModelWarning,
                    name=quote(number.slot.name),
                    given=given,
                )

    def method_of(self, factor: Factor) -> str:
        if self.dataset.rows[factor.source].exact:
            return "as given"
        methods = []
        for node in self.nodes():
            if (
                isinstance(node, Mean | Probability)
                and node.factor == factor
                and (fit := self.fitted.fit_of(node))
            ):
                is_average = isinstance(node, Mean) and not self.dataset.continuous.isdisjoint(
                    s.name for s in node.drawn
                )
                methods.append(
                    "rows" if is_average and (isinstance(fit, Strata) or not node.given) else fit.method
                )
        return ", ".join(dict.fromkeys(methods)) or "cancels"

    def learned(self) -> list[Learned]:
        return [fit for fit in self.fitted.fits.values() if isinstance(fit, Learned)]

    def nodes(self) -> Iterator[Function]:
        return (node for functional in self.functionals.values() for node in nodes(functional))

    def asked(self, question: Question, includes_continuous: bool) -> dict[Slot, Array]:
        """The values at which each variable of the query, and each free one, is wanted."""
        values: dict[Slot, list[float]] = {}
        for part in question.parts():
            for scenario in part.scenarios(self.dataset):
                for name, value in scenario.items():
                    if includes_continuous or part.variable(name) not in self.dataset.continuous:
                        values.setdefault(slot_of(name, part), []).append(value)
        return {slot: np.unique(wanted) for slot, wanted in values.items()} | self.free


def slot_of(name: str, question: Question) -> Slot:
    return _slot(name, question.variable(name))


def _slot(name: str, variable: str) -> Slot:
    return Slot(variable, 0, "" if name == variable else name)


def outcome_function(response: Response, question: Question) -> Function:
    if not response.outcome:
        return ONE
    slot = slot_of(response.outcome, question)
    if response.is_risk and response.numbers is not None and 1 in response.numbers:
        return Is((slot,), ((response.numbers.index(1),),))
    return Number(slot, response.numbers)


def _inverse(below: Array, grid: Array, is_every_value: bool) -> Array:
    """The quantiles, from the distribution function at all but the last point of the grid."""
    shares = np.concatenate([np.sort(below.clip(0, 1), axis=2), np.ones((*below.shape[:2], 1))], axis=2)
    wanted = np.array(QUANTILES)
    upper = (shares[..., None, :] < wanted[:, None]).sum(3)
    lower = upper if is_every_value else np.maximum(upper - 1, 0)
    high, low = (np.take_along_axis(shares, ends, 2) for ends in (upper, lower))
    fraction = np.divide(wanted - low, high - low, out=np.ones(high.shape), where=high > low)
    values = grid[lower] + fraction * (grid[upper] - grid[lower])
    return np.where(np.isnan(below).any(2, keepdims=True), np.nan, values)
