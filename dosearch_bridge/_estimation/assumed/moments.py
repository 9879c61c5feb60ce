"""Reads an assumption's term as functionals of the data, and as arithmetic on their estimates.

Each outermost mean is a *moment*, which the doubly robust estimator measures. They are measured together, so
the arithmetic on their draws needs no formula for a variance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from numbers import Real

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.fitting.fitted import Computed
from dosearch_bridge._estimation.fitting.points import Points
from dosearch_bridge._estimation.formula import functional as f
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.translation import Translation
from dosearch_bridge._estimation.target import Response, Target, find_label
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model import Distribution
from dosearch_bridge.model.assumptions import terms

# A fitted divisor is kept above this share of its usual size.
LEAST_SHARE = 0.1
# A divisor is known less well within covariates than on average. With its error taken so many times, the
# interval has no ends where its F is below 10, as by the usual rule for a weak instrument.
DOUBT = 10**0.5 / 1.96


class Functionals:
    """For one `response` of the target: the outcome's mean, or the chance of one of its labels."""

    def __init__(
        self, formulas: Mapping[Distribution, Formula], dataset: Dataset, target: Target, response: Response
    ) -> None:
        self._formulas, self._dataset, self._target, self._response = formulas, dataset, target, response
        self._arm, self._known, self._scores = 0, dict[object, f.Function](), cache(self._scored)

    def in_arm(self, term: terms.Term, arm: int) -> f.Function:
        """In the target's arm at this place."""
        self._arm = arm
        return self.of(term)

    def of(self, term: terms.Term | float) -> f.Function:
        levels = {level for mean in terms.means_in(term) for _, level in mean.at}
        key = term, None if levels.isdisjoint((terms.Level.OWN, terms.Level.OTHER)) else self._arm
        if key not in self._known:
            self._known[key] = self._of(term)
        return self._known[key]

    def _of(self, term: terms.Term | float) -> f.Function:
        response = self._response
        match term:
            case terms.Operation("+" | "-" as sign, left, right):
                return f.Plus(self.of(left), self.of(right), 1 if sign == "+" else -1)
            case terms.Operation(sign, left, right):
                return f.times(self.of(left), self.of(right) if sign == "*" else f.inverse(self.of(right)))
            case terms.Second(name):
                return f.Is((f.Slot(name),), ((place_of(name, 1, self._dataset),),))
            case terms.Value(name) if name == response.outcome:
                return self._target.functions()[self._target.responses.index(response)]
            case terms.LikeOutcome(name) if response.label != response.outcome:
                label = self._target.discrete[response.outcome][(response.numbers or ()).index(1)]
                place = find_label(label, self._dataset.levels.labels[name])
                return f.Is((f.Slot(name),), ((-1 if place is None else place,),))
            case terms.Value(name):
                return self._number(name)
            case terms.Score(name, of):
                return self._number(name) if has_numbers(name, self._dataset) else self._scores(name, of)
            case terms.Mean():
                return self._mean(term)
            case terms.Covariance():
                return self.of(term.expanded)
            case terms.Centre(body):
                return f.Uncorrected(self.of(body))
            case terms.Positive(body, usual, least, unit):
                scale = f.ONE if unit == 1 else self.of(unit)
                own = f.times(self.of(body), f.inverse(scale))
                floor = f.times(self.of(usual * LEAST_SHARE), f.inverse(scale))
                return f.times(scale, f.AtLeast(own, (floor, self.of(least))))
            case terms.Spread(score, body):
                source = next(i for i, rows in self._dataset.rows.items() if score.name in rows.columns)
                over_rows = partial(f.Mean, f.Law(source), (f.Slot(score.name),), ())
                centred = f.Plus(self.of(score), over_rows(self.of(score)), -1)
                return over_rows(f.times(centred, self.of(body)))
        assert isinstance(term, Real)
        return Computed(frozenset(), lambda points: np.full((len(points), 1), term))

    def _number(self, name: str) -> f.Function:
        if name in self._dataset.continuous:
            return f.Number(f.Slot(name))
        numbers = numbers_of(name, self._dataset)
        if sorted(numbers) == [0, 1]:
            return f.Is((f.Slot(name),), ((numbers.index(1),),))
        return f.Number(f.Slot(name), numbers)

    def _scored(self, name: str, of: str) -> f.Function:
        """Each fold's come from the folds before it. Learned both ways, weak ones would look strong."""
        dataset, slot = self._dataset, f.Slot(name)
        rows = next(rows for rows in dataset.rows.values() if {name, of} <= rows.columns.keys())
        assert rows.folds is not None
        values = rows.columns[of]
        if of not in dataset.continuous:
            values = np.array([*numbers_of(of, dataset), np.nan])[values]
        mass, count = np.where(np.isnan(values), 0, rows.mass), len(dataset.levels.labels[name]) + 1
        values = np.nan_to_num(values - mass @ np.nan_to_num(values) / mass.sum())
        table = np.zeros((dataset.folds, count))
        for fold in range(1, dataset.folds):
            earlier = mass * (rows.folds % dataset.folds < fold)
            totals = np.bincount(rows.columns[name], earlier * values, count)
            table[fold] = totals / (np.bincount(rows.columns[name], earlier, count) + 1)

        def at(points: Points) -> Array:
            return np.asarray(table[points.folds % dataset.folds, points.values[slot]])[:, None]

        return Computed(frozenset([slot]), at)

    def _mean(self, mean: terms.Mean) -> f.Function:
        """A condition that is held at a level gets a copy of its own, and a sum picks out that level."""
        dataset, formula, premise = self._dataset, self._formulas[mean.premise], mean.premise
        names = [symbol(name, dataset.problem) for name in formula.free_variables]
        free = {name: f.Slot(name, 0, f"any {name}") for name in names}
        held = {name: f.Slot(name, 0, f"{name}'") for name, _ in mean.at}
        own = replace(dataset, problem=replace(dataset.problem, query=premise))
        target = Target((), (), [()], [()], (), {}, premise.outcomes)
        translation = Translation(formula, own, target, free | held, free.values(), {}, lambda _: False)
        function = translation.mean_of(self.of(mean.body))
        if translation.refusal:
            raise translation.refusal
        for name, level in mean.at:
            is_there = f.Is((held[name],), ((self._place(name, level),),))
            function = f.SumOver(held[name], f.times(is_there, function))
        return function

    def _place(self, name: str, level: terms.Level | int) -> int:
        dataset, target = self._dataset, self._target
        if isinstance(level, int):
            return place_of(name, level, dataset)
        arms = {terms.Level.TREATED: target.compared[0], terms.Level.CONTROL: target.compared[-1]}
        place = dataset.levels.labels[name].index(target.arms[arms.get(level, self._arm)][0])
        return 1 - place if level is terms.Level.OTHER else place


def place_of(name: str, rank: int, dataset: Dataset) -> int:
    """Among a variable's labels, that of its first or its second value."""
    numbers = numbers_of(name, dataset)
    return numbers.index(sorted(numbers)[rank])


def has_numbers(name: str, dataset: Dataset) -> bool:
    return name in dataset.continuous or bool(numbers_of(name, dataset))


def numbers_of(name: str, dataset: Dataset) -> tuple[float, ...]:
    """Those of a discrete variable's labels. Two labels of text count as 0 and 1, and more have none."""
    is_pair = len(dataset.levels.labels[name]) == 2
    return dataset.levels.numbers(name) or ((0.0, 1.0) if is_pair else ())


def moments_in(term: terms.Term | float) -> Iterator[terms.Term]:
    if isinstance(term, terms.Operation | terms.Divided):
        for part in vars(term).values():
            yield from moments_in(part)
    elif isinstance(term, terms.Term) and not isinstance(term, terms.Step):
        yield term


def as_fraction(term: terms.Term | float, value: Callable[[terms.Term], Array]) -> tuple[Array, Array]:
    """The term's numerator and denominator, from the `value` of each moment and step.

    Division is put off to the end, where Fieller's interval allows for a denominator near zero.
    """
    match term:
        case terms.Divided(body, divisor):
            (a, b), (draws, _) = as_fraction(body, value), as_fraction(divisor, value)
            doubted = draws[0] + DOUBT * (draws - draws[0])
            return a * doubted, b * doubted
        case terms.Operation(sign, left, right):
            (a, b), (c, d) = as_fraction(left, value), as_fraction(right, value)
            above = {"+": a * d + c * b, "-": a * d - c * b, "*": a * c, "/": a * d}[sign]
            return above, b * (c if sign == "/" else d)
    return value(term) if isinstance(term, terms.Term) else np.asarray(term), np.ones(1)
