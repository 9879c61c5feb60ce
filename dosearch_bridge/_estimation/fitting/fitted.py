"""Fits the conditional means of a functional, the innermost first, and evaluates it at points.

A value is NaN where it rests on a stratum that has no rows. Zero times such a value is zero, so only what a
question needs must be in the data.
"""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from dosearch_bridge._data.cells import is_empty_by_chance
from dosearch_bridge._estimation.fitting.density_ratio import LearnedRatio
from dosearch_bridge._estimation.fitting.empty_strata import (
    Gap,
    cells_of,
    empty_cells,
    undefined_cells,
    unseen_labels,
    untreated_strata,
)
from dosearch_bridge._estimation.fitting.points import MOST_COMBINATIONS, Points, Provenance
from dosearch_bridge._estimation.fitting.regressions import (
    Fitter,
    Learned,
    Regression,
    StandIn,
    Strata,
    has_few_strata,
)
from dosearch_bridge._estimation.formula.functional import (
    OWN,
    AtLeast,
    AtMost,
    Chance,
    DensityRatio,
    Dosed,
    Function,
    Inverse,
    Is,
    Law,
    Mean,
    Number,
    Plus,
    Probability,
    Same,
    Slot,
    SumOver,
    Times,
    Uncorrected,
    nodes,
)
from dosearch_bridge._estimation.formula.supergraph import causal_order
from dosearch_bridge._estimation.options import STANDARDIZATION, Options
from dosearch_bridge._learners.scikit import Scikit
from dosearch_bridge._learners.task import Task
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, PositivityError
from dosearch_bridge.model.names import listed, quote

# Each row gets so many partners, as far as that makes no more than so many points.
PARTNERS, MANY_POINTS = 6, 500_000
MOST_CLASSES = 200
Cell = Mapping[Slot, float]


@dataclass(frozen=True, eq=False)
class Computed(Function):
    """A function that is no part of the formula, such as a learned weight."""

    variables: frozenset[Slot]
    compute: Callable[[Points], Array]
    gives_weights: bool = False

    def __post_init__(self) -> None:
        self._describe(self.variables, is_weight=self.gives_weights)


def multiply(factors: Iterable[Array], length: int) -> Array:
    """Zero times an undefined value is zero: what has no weight is not needed."""
    factors = list(factors)
    with np.errstate(all="ignore"):
        product = reduce(np.multiply, factors, np.ones((length, 1)))
    if not np.isfinite(product).all():
        product = np.where(reduce(np.logical_or, [factor == 0 for factor in factors]), 0.0, product)
    return product


class FittedFunctional:
    """The functional is wanted at these `scenarios`, and at each of the `free` values.

    `fits` keeps each regression by its description, and `empty` each stratum that made a value NaN.
    """

    # Whether a risk of 0 or 1 is the result itself, and so gets an exact interval later.
    has_exact_ends = True

    def __init__(
        self, fitter: Fitter, options: Options, scenarios: Sequence[Cell], free: Mapping[Slot, Array]
    ) -> None:
        self.fitter, self.dataset, self.options, self._scenarios = fitter, fitter.dataset, options, scenarios
        self.asked = {slot: np.unique([cell[slot] for cell in scenarios]) for slot in scenarios[0]} | dict(
            free
        )
        self.rank = {name: rank for rank, name in enumerate(causal_order(self.dataset.problem))}
        self.fits: dict[Hashable, Regression] = {}
        self.empty: list[tuple[Cell, PositivityError]] = []
        self._homes: dict[Slot, Law] = {}
        self._points: dict[Hashable, Points] = {}
        self._ratios: dict[Hashable, Function] = {}
        self._wanted_at: dict[Hashable, list[list[Array]]] = defaultdict(list)
        self._gaps: dict[Hashable, list[Gap]] = defaultdict(list)

    def prepare(self, jobs: Iterable[tuple[Function, Points]]) -> None:
        """Finds where each regression will be evaluated, which decides how it is fitted, and fits them."""
        waiting, seen = list(jobs), set()
        regressions = []
        while waiting:
            node, points = job = waiting.pop()
            if job in seen or not self.needs_fit(node):
                continue
            seen.add(job)
            if isinstance(node, Mean | Probability):
                self._wanted_at[_key(node)].append(points.columns(node.predictors))
                regressions.append(node)
            waiting += [(part, self.below(node, points)) for part in node.parts if part.is_fitted]
        for regression in reversed(regressions):
            self.fit(regression)

    def needs_fit(self, node: Function) -> bool:
        return node.is_fitted

    def locate(self, function: Function) -> None:
        """Notes whose rows can supply each variable: best those that it is averaged over."""
        regressions = [node for node in nodes(function) if isinstance(node, Mean | Probability)]
        means = [node if isinstance(node, Mean) else node.as_mean for node in regressions]
        drawn = [(slot, mean.law) for mean in means for slot in mean.drawn]
        for slot, law in drawn + [(slot, mean.law) for mean in means for slot in mean.given]:
            self._homes.setdefault(slot, law)

    def home(self, slot: Slot) -> Law:
        return self._homes.setdefault(slot, self._first_to_record(slot.name))

    def value(self, function: Function, points: Points) -> Array:
        """A row for each point."""
        if function not in points.known:
            with np.errstate(all="ignore"):
                points.known[function] = self._compute(function, points)
        return points.known[function]

    def product(self, functions: Iterable[Function], points: Points) -> Array:
        return multiply([self.value(function, points) for function in functions], len(points))

    def is_one(self, ratio: DensityRatio) -> bool:
        """Shuffling a variable changes nothing of its own distribution."""
        alone, *others = ratio.variables
        return (
            not others and ratio.above.shuffled == alone and ratio.below == self._first_to_record(alone.name)
        )

    def values_of(self, slot: Slot) -> Array:
        return self.asked.get(slot, np.arange(len(self.dataset.levels.labels.get(slot.name, ()))))

    def rows_of(self, mean: Mean) -> Points:
        return self.points(mean.law, mean.drawn + mean.given, mean.carried)

    def points(self, law: Law, own: Iterable[Slot], carried: Sequence[Slot] = ()) -> Points:
        """The law's rows with their `own` values of some variables, and each with values of the carried."""
        own = frozenset(own)
        key = law, own, frozenset(carried)
        if key not in self._points:
            if carried:
                self._points[key] = self.attach(self.points(law, own), carried)
            else:
                self._points[key] = self._rows(law, own)
        return self._points[key]

    def below(self, node: Function, points: Points) -> Points:
        """The points at which a node's parts are evaluated, for its value at these."""
        if isinstance(node, Mean):
            return self.rows_of(node)
        if not isinstance(node, SumOver | Dosed):
            return points
        # Sums over one variable by one rule go over the same points, whatever they sum.
        key = (points, node) if isinstance(node, Dosed) else (points, node.slot, node.chance)
        if key not in self._points:
            self._points[key] = self._assigned(node, points)
        return self._points[key]

    def attach(self, points: Points, slots: Sequence[Slot]) -> Points:
        """Copies of the points, with every value of some slots, and values of the rest from random rows."""
        combinations = 1
        sampled: dict[tuple[Law, int], list[Slot]] = {}
        limit = math.inf if self.fitter.always_by_strata else MOST_COMBINATIONS
        for slot in slots:
            values = self.values_of(slot)
            if slot in self.asked:
                points = points.crossed(slot, values)
            elif slot.name not in self.dataset.continuous and combinations * len(values) <= limit:
                combinations *= len(values)
                points = points.crossed(slot, values)
            else:
                # Two values of one variable must come from different rows.
                earlier = sum(other.name == slot.name for own in sampled.values() for other in own)
                sampled.setdefault((self.home(slot), earlier), []).append(slot)
        if not sampled:
            return points
        homes = [(self.points(law, own), own) for (law, _), own in sampled.items()]
        return points.with_partners(homes, self.copies_for(points), self.fitter.folds, self.rng(slots))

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

    def learner(self, name: str, is_discrete: bool) -> Scikit | None:
        """The user's model for a variable or, without a name, for a regression that is of no one variable."""
        model = self.options.model(name, not is_discrete)
        return None if model is None else Scikit(model, is_discrete, self.options.sklearn_settings)

    def fit(self, node: Mean | Probability) -> Regression:
        key = _key(node)
        if key not in self.fits:
            self.fits[key] = self._fit_mean(node) if isinstance(node, Mean) else self._fit_probability(node)
        return self.fits[key]

    def fit_of(self, node: Mean | Probability) -> Regression | None:
        return self.fits.get(_key(node))

    def gaps(self, node: Mean | Probability) -> list[Gap]:
        return self._gaps[_key(node)]

    def ratio(
        self, above: Points, weights: tuple[Function, ...], below: Points, slots: Sequence[Slot]
    ) -> Function:
        """The density of some variables among the weighted points above, over that among the points below."""
        key = above, weights, below, tuple(slots)
        if key not in self._ratios:
            mass = above.mass * self.product(weights, above)[:, 0]
            if not 0 < mass.sum() < np.inf:
                # Nothing is wanted there, or what is wanted is undefined.
                return Computed(frozenset(slots), lambda at: np.full((len(at), 1), 0 * mass.sum()), True)
            learned = LearnedRatio(self.fitter, above, mass, below, slots, self.learner("", True))
            self.fits[key] = learned.classifier
            self._ratios[key] = Computed(frozenset(slots), learned.at, gives_weights=True)
        return self._ratios[key]

    def unweighted(self, points: Points) -> Points:
        """The points of a recovered law, without the weights that recover it."""
        assert points.law is not None
        if (points,) not in self._points:
            mass = self.dataset.rows_of(points.law.source).mass[points.rows]
            self._points[points,] = replace(
                points, mass=mass / mass.sum(), law=points.law._replace(weight=None)
            )
        return self._points[points,]

    def mean_at(self, mean: Mean, points: Points) -> Array:
        fit = self.fit(mean)
        return fit.fitted if points is self.rows_of(mean) else self._predict(mean, points)

    def empty_stratum(self, law: Law, cell: Cell, of_outcome: float = 0) -> PositivityError:
        stratum = self.dataset.levels.describe({slot.name: v for slot, v in cell.items()} | dict(law.where))
        text = (
            f"The stratum {stratum} is empty in {self.dataset.title_of(law.source)}, and the formula needs "
            "it."
        )
        if of_outcome:
            text += (
                f" Those units hold {of_outcome:.0%} of the outcome's variation, so no model of the "
                "others can speak for them. If the treatment cannot act there, as after a death, label its "
                "edges so, and ask with do()."
            )
        return PositivityError(text)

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
            case SumOver() | Dosed():
                terms = self.value(function.body, self.below(function, points))
                return np.asarray(terms.reshape(len(points), -1, terms.shape[1]).sum(1))
            case Chance(rule, slot, reads):
                chances = rule.chances(points.columns(reads), len(points))
                return np.asarray(chances[np.arange(len(points)), points.values[slot]])[:, None]
            case DensityRatio(above, below, variables):
                if self.is_one(function):
                    return np.ones((len(points), 1))
                sides = self.points(above, variables), self.points(below, variables)
                return self.value(self.ratio(sides[0], (), sides[1], variables), points)
            case Mean():
                return self.mean_at(function, points)
            case Probability():
                return self._probability(function, points)
            case Uncorrected(body):
                return self.value(body, points)
            case AtLeast(body, least):
                is_modelled = any(
                    isinstance(self.fit(n), Learned) for n in nodes(body) if isinstance(n, Mean)
                )
                return reduce(np.maximum, [self.value(each, points) for each in (body, *least * is_modelled)])
            case Computed():
                return np.asarray(function.compute(points))
        raise AssertionError(function)

    def _assigned(self, node: SumOver | Dosed, points: Points) -> Points:
        """Each point at the one value that a rule gives it, if there is one, and else at every value."""
        if isinstance(node, Dosed):
            doses = node.rule.doses(points.columns(node.reads), len(points))
            return points.having({node.slot: doses}, Provenance.RULE)
        if (chance := node.chance) is not None:
            chances = chance.rule.chances(points.columns(chance.reads), len(points))
            if (chances.max(1) == 1).all():
                assigned = points.having({node.slot: chances.argmax(1)}, Provenance.EVERY_VALUE)
                assigned.known[chance] = np.ones((len(points), 1))
                return assigned
        return points.crossed(node.slot, self.values_of(node.slot))

    def _probability(self, node: Probability, points: Points) -> Array:
        fit, table = self.fit(node), self._predict(node, points)
        shares = fit.task.mass @ fit.task.target
        if len(self.dataset.levels.labels[node.name]) == 2:
            table, shares = np.hstack([1 - table, table]), np.r_[1 - shares, shares]
        if isinstance(fit, Learned) and self.fitter.folds > 1:
            # A model cannot tell a chance that is much smaller than this from zero, and may be divided by.
            table = np.maximum(table, shares / (2 * np.sqrt(fit.task.sizes.sum())))
        table = table / table.sum(1, keepdims=True)
        wanted = points.values[node.value] if isinstance(node.value, Slot) else node.value
        return np.asarray(table[np.arange(len(points)), wanted])[:, None]

    def _predict(self, node: Mean | Probability, points: Points) -> Array:
        fit, columns = self.fit(node), points.columns(node.predictors)
        if isinstance(fit, Strata):
            strata = fit.find(columns, len(points))
            for cell in empty_cells(columns, strata):
                self._note_empty(node, Gap(dict(enumerate(cell))))
            return fit.means[strata]
        undefined = np.zeros(len(points), bool)
        unseen = unseen_labels(fit.task, columns, points.mass, self._asked_places(node))
        for gap in [*unseen, *self.gaps(node)]:
            if gap.is_fatal and (inside := gap.holds(columns, len(points))).any():
                self._note_empty(node, gap)
                undefined |= inside
        return np.where(undefined[:, None], np.nan, fit.predict(columns, points.folds))

    def _note_empty(self, node: Mean | Probability, gap: Gap) -> None:
        cell = {node.predictors[place]: value for place, value in gap.values.items()}
        self.empty.append((cell, self.empty_stratum(node.law, cell, gap.of_outcome)))

    def _asked_places(self, node: Mean | Probability) -> set[int]:
        return {place for place, slot in enumerate(node.predictors) if slot in self.asked}

    def _fit_mean(self, mean: Mean) -> Regression:
        rows = self.rows_of(mean)
        task = self.task(
            describe(mean), rows, mean.predictors, self.value(mean.body, rows), mean.is_probability
        )
        name = mean.drawn[0].name if len(mean.drawn) == 1 else ""
        users = None
        # The user's model of an outcome need not suit the chance that it lies below a threshold.
        if (
            mean.given
            and self.options.has_models
            and not any(isinstance(f, AtMost) for f in nodes(mean.body))
        ):
            users = self.learner(
                name, mean.is_of_data and task.is_binary and name not in self.dataset.continuous
            )
        return self._regress(mean, replace(task, is_smooth=not mean.is_of_data), rows, users)

    def _fit_probability(self, node: Probability) -> Regression:
        own, given = Slot(node.name, OWN - 1), node.predictors
        rows, classes = self.points(node.law, (own, *given)), len(self.dataset.levels.labels[node.name])
        target = 1.0 * (rows.values[own][:, None] == (np.arange(classes) if classes != 2 else [1]))
        task = self.task(quote(node.name), rows, given, target, True)
        if classes > MOST_CLASSES and given and not self.fitter.suits_strata(task):
            raise EstimationError(
                f"The formula needs the probability of each of the {classes:,} values of {quote(node.name)} "
                f"given {listed(slot.name for slot in given)}, and the limit is {MOST_CLASSES}. "
                "Merge rare values."
            )
        return self._regress(node, task, rows, self.learner(node.name, True) if given else None)

    def _regress(
        self, node: Mean | Probability, task: Task, rows: Points, users: Scikit | None
    ) -> Regression:
        if not node.given and Provenance.PARTNER not in rows.origins.values():
            return Strata(task)
        # The user's model fits the data even where strata would do; under standardisation, every mean.
        is_users = users is not None and (not task.is_smooth or self.options.method == STANDARDIZATION)
        if not is_users and self.fitter.suits_strata(task):
            strata = Strata(task)
            if not node.given or not self._is_too_sparse(node, strata):
                return strata
        is_defined = np.isfinite(task.target).all(1) & np.isfinite(task.mass)
        undefined = undefined_cells(task, ~is_defined & (task.mass != 0), self._asked_places(node))
        self._gaps[_key(node)] = [*self._without_rows(node, task), *undefined]
        learn = (
            self.fitter.learn
            if isinstance(node, Mean)
            else partial(self.fitter.for_weights, are_classes=True)
        )
        if is_defined.all():
            return learn(task, rows.folds, users)
        for gap in undefined:
            is_defined &= ~gap.holds(task.columns, len(task))
        if not is_defined.any():
            return StandIn(task)
        fit = learn(task.take(is_defined), rows.folds[is_defined], users)
        fit.fitted = fit.predict(task.columns, rows.folds)
        return fit

    def _is_too_sparse(self, node: Mean | Probability, strata: Strata) -> bool:
        """Whether it is wanted in strata that are empty only because they are rare."""
        task = strata.task
        if self.fitter.always_by_strata or len(task.columns) < 2 or has_few_strata(task):
            return False
        for columns in self._wanted_at[_key(node)]:
            empty = empty_cells(columns, strata.find(columns, len(columns[0])))
            if empty and all(is_empty_by_chance(task.columns, task.sizes, cell) for cell in empty):
                return True
        return False

    def _without_rows(self, node: Mean | Probability, task: Task) -> list[Gap]:
        """The scenarios and the strata in which a model of the formula has nothing to go by."""
        # A weight is evaluated only at its own rows. Standardisation is asked to take its models' word.
        if node.factor is None or self.options.method == STANDARDIZATION:
            return []
        asked = {
            place: slot
            for place, slot in enumerate(node.predictors)
            if slot in self._scenarios[0] and slot.name not in self.dataset.continuous
        }
        wanted = {tuple(int(cell[slot]) for slot in asked.values()) for cell in self._scenarios}
        absent = sorted(wanted - cells_of(task, list(asked)))
        return [*[Gap(dict(zip(asked, cell, strict=True))) for cell in absent], *untreated_strata(task)]

    def _first_to_record(self, name: str) -> Law:
        source = next(i for i, rows in self.dataset.rows.items() if name in rows.columns)
        indicator = self.dataset.problem.missingness.indicator_of.get(name, "")
        return Law(source, ((indicator, 1),) if indicator in self.dataset.rows[source].columns else ())

    def _rows(self, law: Law, own: frozenset[Slot]) -> Points:
        rows = self.dataset.rows_of(law.source)
        if (slot := law.shuffled) is not None:
            points = self.points(law._replace(shuffled=None), own - {slot})
            home = self.points(self._first_to_record(slot.name), [slot]), [slot]
            return points.with_partners([home], self.copies_for(points), self.fitter.folds, self.rng(slot))
        if law.weight is not None:
            points = self.points(law._replace(weight=None), own | law.weight.slots)
            self.prepare([(law.weight, points)])
            mass = points.mass * self.value(law.weight, points)[:, 0]
            total = mass.sum() if 0 < mass.sum() < np.inf else np.nan
            return replace(points, mass=mass / total, law=law)
        if own:
            bare = self.points(law, ())
            taken = slice(None) if len(bare) == len(rows) else bare.rows
            return bare.showing({slot: rows.columns[slot.name][taken] for slot in sorted(own)})
        kept = np.flatnonzero(rows.where(law.where))
        if not len(kept):
            raise self.empty_stratum(law, {})
        folds = np.zeros(len(kept), np.intp) if rows.folds is None else rows.folds[kept]
        return Points({}, {}, rows.mass[kept] / rows.mass[kept].sum(), rows.sizes[kept], folds, kept, law)


def describe(mean: Mean) -> str:
    """What a regression is of: a variable of the data, or the fitted mean that comes after it."""
    drawn = listed(slot.name for slot in mean.drawn)
    if isinstance(mean.body, AtMost):
        return f"the distribution of {drawn}"
    return drawn if mean.is_of_data else f"the mean over {drawn}"


def _key(node: Mean | Probability) -> Hashable:
    """One classifier serves for every value, and every copy, of its variables."""
    if isinstance(node, Mean):
        return node
    return node.law, node.name, tuple(slot.name for slot in node.predictors)
