"""Evaluates a functional at points, fitting each of its conditional means when it is first needed."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from dosearch_bridge._data.cells import is_empty_by_chance
from dosearch_bridge._estimation.fitting.density_ratio import LearnedRatio
from dosearch_bridge._estimation.fitting.points import Origin, Points
from dosearch_bridge._estimation.fitting.regressions import (
    Fitter,
    Learned,
    Regression,
    Strata,
    has_few_strata,
)
from dosearch_bridge._estimation.formula.functional import (
    OWN,
    AtMost,
    Chance,
    DensityRatio,
    Dosed,
    Function,
    Inverse,
    Is,
    Law,
    Mean,
    NormalDensity,
    Number,
    Plus,
    Probability,
    Same,
    Slot,
    Times,
    Total,
    nodes,
)
from dosearch_bridge._estimation.formula.supergraph import causal_order
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._learners.scikit import Scikit
from dosearch_bridge._learners.task import Task
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, PositivityError
from dosearch_bridge.model.names import listed, quote

T = TypeVar("T")
# A discrete variable that a mean carries takes each of its values, up to this many combinations.
MOST_COMBINATIONS = 16
# Each row gets so many partners, as far as that makes no more than so many points.
PARTNERS, MANY_POINTS = 6, 500_000
MOST_CLASSES = 200
# A model is refused where this much of the population has a label that its rows lack, beyond chance.
MOST_UNSEEN = 0.05


class SparseStrata(Exception):
    """A stratum that is needed is empty by chance. The fit has been changed, so start again."""


@dataclass(frozen=True, eq=False)
class Computed(Function):
    """A function that is no part of the formula, such as a learned weight. `compute` takes points."""

    variables: frozenset[Slot]
    compute: Any
    is_weight: bool = False

    def _slots(self) -> frozenset[Slot]:
        return self.variables


def multiply(factors: Iterable[Array], length: int) -> Array:
    """Zero times an undefined value is zero: what has no weight is not needed."""
    factors = list(factors)
    with np.errstate(all="ignore"):
        product = reduce(np.multiply, factors, np.ones((length, 1)))
    if not np.isfinite(product).all():
        product = np.where(reduce(np.logical_or, [factor == 0 for factor in factors]), 0.0, product)
    return product


class FittedFunctional:
    """`asked` holds the values at which each of the query's discrete variables is wanted.

    `fits` keeps each regression by its description, and `failure` says why a value is NaN.
    """

    def __init__(self, fitter: Fitter, options: Options, asked: Mapping[Slot, Array]) -> None:
        self.fitter, self.dataset, self.options, self.asked = fitter, fitter.dataset, options, asked
        self.rank = {name: rank for rank, name in enumerate(causal_order(self.dataset.problem))}
        self.fits: dict[Any, Regression] = {}
        self.failure: PositivityError | None = None
        self._homes: dict[Slot, Law] = {}
        self._points: dict[Any, Points] = {}
        self._ratios: dict[Any, Function] = {}
        self._smoothed: set[Any] = set()

    def settled(self, work: Callable[[], T]) -> T:
        """The result of some work, once no fit has to be changed during it."""
        while True:
            try:
                return work()
            except SparseStrata:
                self.failure = None
                for cache in (self.fits, self._points, self._ratios):
                    cache.clear()

    def locate(self, function: Function) -> None:
        """Notes whose rows can supply each variable: best those that it is averaged over."""
        means = [getattr(node, "as_mean", node) for node in nodes(function)]
        for role in ("drawn", "given"):
            for mean in [mean for mean in means if isinstance(mean, Mean)]:
                for slot in getattr(mean, role):
                    self._homes.setdefault(slot, mean.law)

    def home(self, slot: Slot) -> Law:
        if slot not in self._homes:
            source = next(i for i, rows in self.dataset.rows.items() if slot.name in rows.columns)
            indicator = self.dataset.problem.missingness.indicator_of.get(slot.name, "")
            recorded = ((indicator, 1),) if indicator in self.dataset.rows[source].columns else ()
            self._homes[slot] = Law(source, recorded)
        return self._homes[slot]

    def value(self, function: Function, points: Points) -> Array:
        """A row for each point."""
        if function not in points.known:
            with np.errstate(all="ignore"):
                points.known[function] = self._compute(function, points)
        return points.known[function]

    def product(self, functions: Iterable[Function], points: Points) -> Array:
        return multiply([self.value(function, points) for function in functions], len(points))

    def values_of(self, slot: Slot) -> Array:
        return (
            self.asked[slot] if slot in self.asked else np.arange(len(self.dataset.levels.labels[slot.name]))
        )

    def rows_of(self, mean: Mean) -> Points:
        return self.points(mean.law, mean.drawn + mean.given, mean.carried)

    def points(self, law: Law, own: Sequence[Slot], carried: Sequence[Slot] = ()) -> Points:
        """The law's rows, each with values of the carried variables."""
        key = law, frozenset(own), frozenset(carried)
        if key not in self._points:
            self._points[key] = (
                self.attach(self.points(law, own), carried) if carried else self._rows(law, own)
            )
        return self._points[key]

    def attach(self, points: Points, slots: Sequence[Slot]) -> Points:
        combinations = 1
        sampled: dict[tuple[Law, int], list[Slot]] = {}
        limit = math.inf if self.fitter.always_by_strata else MOST_COMBINATIONS
        for slot in slots:
            is_discrete = slot.name not in self.dataset.continuous
            if slot in self.asked or (is_discrete and combinations * len(self.values_of(slot)) <= limit):
                combinations *= 1 if slot in self.asked else len(self.values_of(slot))
                points = points.crossed(slot, self.values_of(slot))
            else:
                # Two values of one variable must come from different rows.
                earlier = sum(other.name == slot.name for own in sampled.values() for other in own)
                sampled.setdefault((self.home(slot), earlier), []).append(slot)
        if not sampled:
            return points
        homes = [self.points(law, own) for (law, _), own in sampled.items()]
        homes = [
            replace(h, values={s: h.values[s] for s in own})
            for h, own in zip(homes, sampled.values(), strict=True)
        ]
        return points.with_partners(homes, self.copies_for(points), self.rng(slots))

    def copies_for(self, points: Points) -> int:
        """How many random values to give each point."""
        least = math.ceil(self.options.samples / len(points))
        return max(least, min(PARTNERS, math.ceil(MANY_POINTS / len(points))))

    def rng(self, purpose: object) -> np.random.Generator:
        """Random numbers that are the same whatever was asked for before."""
        return np.random.default_rng([self.fitter.seed, zlib.crc32(repr(purpose).encode())])

    def task(
        self, name: str, points: Points, slots: Sequence[Slot], target: Array, is_probability: bool
    ) -> Task:
        predictors = self.fitter.predictors([slot.name for slot in slots])
        return Task(
            name, predictors, points.columns(slots), target, points.mass, points.sizes, is_probability
        )

    def learner(self, name: str | None, is_discrete: bool) -> Scikit | None:
        """The user's model for a variable, or for a regression that is of no one variable."""
        model = self.options.model(name or "", not is_discrete)
        return None if model is None else Scikit(model, is_discrete, self.options.sklearn_settings)

    def fit(self, node: Mean | Probability) -> Regression:
        key = _key(node)
        if key not in self.fits:
            self.fits[key] = self._fit_mean(node) if isinstance(node, Mean) else self._fit_probability(node)
        return self.fits[key]

    def fit_of(self, node: Mean | Probability) -> Regression | None:
        return self.fits.get(_key(node))

    def ratio(
        self, above: Points, weights: tuple[Function, ...], below: Points, slots: Sequence[Slot]
    ) -> Function:
        """The density of some variables among the weighted points above, over that among the points below."""
        key = above, weights, below, tuple(slots)
        if key not in self._ratios:
            mass = above.mass * self.product(weights, above)[:, 0]
            learned = LearnedRatio(self.fitter, above, mass, below, slots, self.learner(None, True))
            self.fits[key], self._ratios[key] = (
                learned.classifier,
                Computed(frozenset(slots), learned.at, True),
            )
        return self._ratios[key]

    def _compute(self, function: Function, points: Points) -> Array:
        match function:
            case Number(slot, numbers):
                column = points.values[slot]
                return (column if numbers is None else np.array(numbers)[column])[:, None]
            case Is(variables, values):
                pairs = zip(points.columns(variables), np.array(values).T, strict=True)
                return multiply([column[:, None] == wanted for column, wanted in pairs], len(points))
            case AtMost(slot, thresholds):
                return 1.0 * (points.values[slot][:, None] <= np.array(thresholds))
            case Same(pair):
                return 1.0 * np.equal(*points.columns(pair))[:, None]
            case Times(factors):
                return self.product(factors, points)
            case Inverse(body):
                return 1 / self.value(body, points)
            case Plus(left, right, sign):
                return np.asarray(self.value(left, points) + sign * self.value(right, points))
            case Total(slot, body):
                terms = self.value(body, self.crossed(points, slot))
                return np.asarray(terms.reshape(len(points), len(self.values_of(slot)), -1).sum(1))
            case Chance(rule, slot, reads):
                chances = rule.chances(points.columns(reads), len(points))
                return np.asarray(chances[np.arange(len(points)), points.values[slot]])[:, None]
            case Dosed():
                return self.value(function.body, self.dosed(points, function))
            case NormalDensity(residual, variance):
                spread = self.value(variance, points)
                return np.asarray(
                    np.exp(-(self.value(residual, points) ** 2) / (2 * spread)) / np.sqrt(2 * np.pi * spread)
                )
            case DensityRatio(above, below, variables):
                return self.value(
                    self.ratio(self.points(above, variables), (), self.points(below, variables), variables),
                    points,
                )
            case Mean():
                return self.mean_at(function, points)
            case Probability():
                return self._probability(function, points)
            case Computed():
                return np.asarray(function.compute(points))
        raise AssertionError(function)

    def unweighted(self, points: Points) -> Points:
        """The points of a recovered law, without the weights that recover it."""
        assert points.law is not None
        if (points,) not in self._points:
            mass = self.dataset.rows[points.law.source].mass[points.rows]
            self._points[points,] = replace(
                points, mass=mass / mass.sum(), law=points.law._replace(weight=None)
            )
        return self._points[points,]

    def crossed(self, points: Points, slot: Slot) -> Points:
        if (points, slot) not in self._points:
            self._points[points, slot] = points.crossed(slot, self.values_of(slot))
        return self._points[points, slot]

    def dosed(self, points: Points, node: Dosed) -> Points:
        if (points, node) not in self._points:
            doses = node.rule.doses(points.columns(node.reads), len(points))
            self._points[points, node] = points.having({node.slot: doses}, Origin.RULE)
        return self._points[points, node]

    def mean_at(self, mean: Mean, points: Points) -> Array:
        fit = self.fit(mean)
        return (
            fit.fitted
            if points is self.rows_of(mean)
            else self._predict(mean, mean.given + mean.carried, points)
        )

    def _probability(self, node: Probability, points: Points) -> Array:
        fit = self.fit(node)
        table = self._predict(node, sorted(node.given), points)
        classes = len(self.dataset.levels.labels[node.name])
        shares = fit.task.mass @ fit.task.target
        if classes == 2:
            table, shares = np.hstack([1 - table, table]), np.r_[1 - shares, shares]
        if isinstance(fit, Learned) and self.fitter.folds > 1:
            # A model cannot tell a chance that is much smaller than this from zero, and may be divided by.
            table = np.maximum(table, shares / (2 * np.sqrt(fit.task.sizes.sum())))
        table = table / table.sum(1, keepdims=True)
        wanted = points.values[node.value] if isinstance(node.value, Slot) else node.value
        return np.asarray(table[np.arange(len(points)), wanted])[:, None]

    def _predict(self, node: Mean | Probability, slots: Sequence[Slot], points: Points) -> Array:
        fit, columns = self.fit(node), points.columns(slots)
        if isinstance(fit, Learned):
            return np.where(
                self.unseen(node.law, fit.task, slots, points)[:, None],
                np.nan,
                fit.predict(columns, points.folds),
            )
        strata = fit.find(columns, len(points))
        if (strata < 0).any():
            empty = np.unique(np.column_stack(columns)[strata < 0], axis=0)
            may_learn = not self.fitter.always_by_strata and len(slots) > 1 and not has_few_strata(fit.task)
            if may_learn and all(
                is_empty_by_chance(fit.task.columns, fit.task.sizes, cell) for cell in empty[:100]
            ):
                self._smoothed.add(_key(node))
                raise SparseStrata
            self.failure = self.failure or self._empty(node.law, dict(zip(slots, empty[0], strict=True)))
        return fit.means[strata]

    def unseen(self, law: Law, task: Task, slots: Sequence[Slot], points: Points) -> Array:
        """Where a value that was asked for has no rows. Raises if many covariates have such a value."""
        undefined = np.zeros(len(points), bool)
        for slot, (_, labels, _), own in zip(slots, task.predictors, task.columns, strict=True):
            if labels is None:
                continue
            sizes = np.bincount(own, task.sizes, len(labels))
            if (absent := sizes[points.values[slot]] == 0).any():
                error = self._empty(law, {slot: points.values[slot][absent.argmax()]})
                # The share of labels seen once estimates that of labels not yet seen (Good, 1953).
                by_chance = sizes[sizes < 1.5].sum() / sizes.sum()
                if slot in self.asked:
                    undefined, self.failure = undefined | absent, self.failure or error
                elif points.mass @ absent > MOST_UNSEEN + 2 * by_chance:
                    raise error
        return undefined

    def _fit_mean(self, mean: Mean) -> Regression:
        rows = self.rows_of(mean)
        target = self.value(mean.body, rows)
        task = self.task(describe(mean), rows, mean.given + mean.carried, target, mean.is_probability)
        name = mean.drawn[0].name if len(mean.drawn) == 1 else None
        users = None
        # The user's model of an outcome need not suit the chance that it lies below a threshold.
        if mean.given and not any(isinstance(node, AtMost) for node in nodes(mean.body)):
            is_class = is_of_data(mean) and task.is_binary and name not in self.dataset.continuous
            users = self.learner(name, is_class)
        return self._regress(mean, task, rows, users, may_boost=is_of_data(mean))

    def _fit_probability(self, node: Probability) -> Regression:
        own, given = Slot(node.name, OWN - 1), sorted(node.given)
        rows, classes = self.points(node.law, (own, *given)), len(self.dataset.levels.labels[node.name])
        target = 1.0 * (rows.values[own][:, None] == (np.arange(classes) if classes != 2 else [1]))
        task = self.task(quote(node.name), rows, given, target, True)
        users = self.learner(node.name, True) if given else None
        if classes > MOST_CLASSES and given and not self.fitter.suits_strata(task):
            raise EstimationError(
                f"The formula needs the probability of each of the {classes:,} values of {quote(node.name)} "
                f"given {listed(slot.name for slot in given)}, and the limit is {MOST_CLASSES}. "
                "Merge rare values."
            )
        return self._regress(node, task, rows, users, may_boost=True)

    def _regress(
        self, node: Mean | Probability, task: Task, rows: Points, users: Scikit | None, may_boost: bool
    ) -> Regression:
        has_own_rows = node.given and (users is not None or _key(node) in self._smoothed)
        is_enumerated = not node.given and Origin.PARTNER not in rows.origins.values()
        if is_enumerated or (not has_own_rows and self.fitter.suits_strata(task)):
            return Strata(task)
        if not np.isfinite(task.target).all():
            raise self.failure or PositivityError("The formula divides by zero in these data.")
        task = replace(task, is_smooth=not may_boost)
        return self.fitter.learn(task, rows.folds, users, are_classes=isinstance(node, Probability))

    def _rows(self, law: Law, own: Sequence[Slot]) -> Points:
        if law.weight is not None:
            points = self.points(law._replace(weight=None), {*own, *law.weight.slots})  # type: ignore[arg-type]
            mass = points.mass * self.value(law.weight, points)[:, 0]
            if not 0 < mass.sum() < np.inf:
                raise self.failure or PositivityError(
                    "The weights that recover the population are undefined."
                )
            return replace(points, mass=mass / mass.sum(), law=law)
        rows = self.dataset.rows[law.source]
        kept = np.flatnonzero(rows.where(law.where))
        if not len(kept):
            raise self._empty(law, {})
        taken: Array | slice = slice(None) if len(kept) == len(rows) else kept
        values = {slot: rows.columns[slot.name][taken] for slot in sorted(own)}
        folds = np.zeros(len(kept), np.intp) if rows.folds is None else rows.folds[taken]
        mass = rows.mass[taken]
        return Points(
            values, dict.fromkeys(own, Origin.ROW), mass / mass.sum(), rows.sizes[taken], folds, kept, law
        )

    def _empty(self, law: Law, cell: Mapping[Slot, Any]) -> PositivityError:
        discrete = {slot.name: int(v) for slot, v in cell.items() if slot.name not in self.dataset.continuous}
        stratum = self.dataset.levels.describe(discrete | dict(law.where))
        return PositivityError(
            f"The stratum {stratum} is empty in {self.dataset.titles[law.source]}, and the formula needs it."
        )


def describe(mean: Mean) -> str:
    """What a regression is of: a variable of the data, or the fitted mean that comes after it."""
    drawn = listed(slot.name for slot in mean.drawn)
    if isinstance(mean.body, AtMost):
        return f"the distribution of {drawn}"
    return drawn if is_of_data(mean) else f"the mean over {drawn}"


def is_of_data(mean: Mean) -> bool:
    """Whether it is the mean of something recorded, and not of another fit."""
    return not any(isinstance(node, Mean | Probability) for node in nodes(mean.body))


def _key(node: Mean | Probability) -> Any:
    """One classifier serves for every value, and every copy, of its variables."""
    return (
        node
        if isinstance(node, Mean)
        else (node.law, node.name, tuple(slot.name for slot in sorted(node.given)))
    )
