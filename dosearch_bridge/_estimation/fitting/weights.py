"""The weight that each conditional mean's rows have in the estimate.

The estimate is linear in small changes of any one fitted mean: it changes by a weighted total of that
mean's change over some points. `transfer` turns this into a total over the mean's own rows. Their weights,
the Riesz representer, are a propensity score where the two sets differ only in discrete values, and a
learned density ratio otherwise.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dosearch_bridge._estimation.fitting.fitted import Computed, FittedFunctional, multiply
from dosearch_bridge._estimation.fitting.points import MOST_COMBINATIONS, Points, Provenance
from dosearch_bridge._estimation.formula.functional import (
    Function,
    Law,
    Probability,
    Slot,
    SumOver,
    inverse,
    times,
)
from dosearch_bridge._tables.tensor import Array


@dataclass(frozen=True)
class Dependence:
    """How the estimate depends on a function: the total over `points` of the function times all the rest.

    `weights` are never negative, and `slopes` may be. `amounts` are slopes that are known only at the points.
    """

    points: Points
    weights: tuple[Function, ...] = ()
    slopes: tuple[Function, ...] = ()
    scale: float = 1.0
    amounts: Array | None = None

    def times(self, functions: Iterable[Function], scale: float = 1.0) -> Dependence:
        functions = list(functions)
        weights = self.weights + tuple(function for function in functions if function.is_weight)
        slopes = self.slopes + tuple(function for function in functions if not function.is_weight)
        return replace(self, weights=weights, slopes=slopes, scale=self.scale * scale)

    def values(self, fitted: FittedFunctional, weights: Array | None = None) -> Array:
        """The multiplier of each point. `weights` stand in for its own."""
        points = self.points
        own = fitted.product(self.weights, points) if weights is None else weights[:, None]
        amounts = [] if self.amounts is None else [self.amounts]
        return self.scale * multiply([own, fitted.product(self.slopes, points), *amounts], len(points))


def transfer(fitted: FittedFunctional, given: Dependence, rows: Points, slots: frozenset[Slot]) -> Dependence:
    """The same dependence on any function of `slots`, as a total over `rows`. NaN if no row can carry it."""
    points = given.points
    # A multiplier that is a function of the slots goes to the rows as it is. The others are averaged first.
    kept = tuple(weight for weight in given.weights if weight.slots <= slots)
    averaged = tuple(weight for weight in given.weights if not weight.slots <= slots)
    weights = kept + tuple(_ratios(fitted, points, averaged, rows, slots))
    slopes = tuple(slope for slope in given.slopes if slope.slots <= slots)
    if len(slopes) < len(given.slopes) or given.amounts is not None:
        rest = Dependence(points, (), tuple(s for s in given.slopes if s not in slopes), 1, given.amounts)
        slopes += (_regression(fitted, rest, averaged, sorted(slots)),)
    # The two totals are equal in truth, so making them equal removes noise, and any constant factor.
    wanted = points.mass @ fitted.product(given.weights, points)[:, 0]
    reached = rows.mass @ fitted.product(weights, rows)[:, 0]
    if not reached or np.isinf(reached):
        return Dependence(rows, weights, slopes, np.nan if wanted or reached else 0)
    return Dependence(rows, weights, slopes, given.scale * wanted / reached)


def capped(weights: Array, rows: Points) -> Array:
    """The same total weight, with none of n units above the root of n times their mean (Ionides, 2008).

    That is the cap at which the bias that it may cause and the variance that it saves vanish equally fast.
    """
    used = weights > 0
    if not used.any() or not np.isfinite(weights).all():
        return weights
    most = np.average(weights[used], weights=rows.mass[used]) * np.sqrt(rows.sizes[used].sum())
    return _with_total_of(np.minimum(weights, most), weights, rows.mass)


def moderated(weights: Array, mass: Array) -> Array:
    """The same total weight, with none above twice the mean weight of the units that are worth keeping.

    Those are the units whose own mean would vary least, were the others left out (Crump and others, 2009).
    """
    used = np.flatnonzero((weights > 0) & (mass > 0))
    if not len(used) or not np.isfinite(weights).all():
        return weights
    used = used[np.argsort(weights[used])]
    totals, squares = (np.cumsum(mass[used] * weights[used] ** power) for power in (1, 2))
    best = np.argmin(squares / totals**2)
    return _with_total_of(np.minimum(weights, 2 * squares[best] / totals[best]), weights, mass)


def _with_total_of(new: Array, old: Array, mass: Array) -> Array:
    return np.asarray(new * (mass @ old) / (mass @ new))


def _ratios(
    fitted: FittedFunctional,
    points: Points,
    averaged: tuple[Function, ...],
    rows: Points,
    slots: frozenset[Slot],
) -> list[Function]:
    """Factors of the slots' density among the points over that among the rows, up to a constant."""
    assert rows.law is not None
    tangled = frozenset().union(*[weight.slots for weight in averaged])
    # What takes every value at each point is independent of the rest, like a treatment that is set.
    free = sorted(
        s
        for s in slots - tangled
        if points.origins[s] is Provenance.EVERY_VALUE and rows.origins[s] is not Provenance.PARTNER
    )
    rest = sorted(slots.difference(free))
    ratios, mean = _by_propensities(points, rows, rest), _by_bayes(fitted, points, averaged, rest)
    if ratios is None or mean is None:
        ratios, mean = [], []
        if rest:
            ratios.append(fitted.ratio(points, averaged, rows, rest))
    observed = [slot for slot in rest if rows.origins[slot] is Provenance.ROW]
    assigned = [slot for slot in free if rows.origins[slot] is Provenance.ROW]
    assigned.sort(key=lambda slot: fitted.rank[slot.name])
    return ratios + mean + [inverse(factor) for factor in _chain(rows.law, assigned, observed)]


def _by_bayes(
    fitted: FittedFunctional, points: Points, weights: tuple[Function, ...], slots: Sequence[Slot]
) -> list[Function] | None:
    """The mean of the weights given the slots, if all else that they read is a discrete value of the row."""
    others = sorted(times(*weights).slots.difference(slots))
    if not others:
        return None if weights else []
    given = [slot for slot in slots if points.origins[slot] is Provenance.ROW]
    if (
        points.law is None
        or len(others) > 1
        or others[0].name in fitted.dataset.continuous
        or len(fitted.dataset.levels.labels[others[0].name]) > MOST_COMBINATIONS
        or points.origins[others[0]] is not Provenance.ROW
        or Provenance.RULE in [points.origins[slot] for slot in slots]
    ):
        return None
    return [SumOver(others[0], times(*_chain(points.law, others, given), *weights))]


def _by_propensities(points: Points, rows: Points, slots: Sequence[Slot]) -> list[Function] | None:
    """The ratio, if the points and the rows come from one source and differ only in discrete values."""
    moves = {slot: (points.origins[slot], rows.origins[slot]) for slot in slots}
    moves = {slot: move for slot, move in moves.items() if move != (Provenance.PARTNER, Provenance.PARTNER)}
    shared = [slot for slot, move in moves.items() if move == (Provenance.ROW, Provenance.ROW)]
    carried = [slot for slot, move in moves.items() if move == (Provenance.ROW, Provenance.EVERY_VALUE)]
    if not moves:
        return []
    if points.law is None or rows.law is None:
        return None
    if all(move == (Provenance.ROW, Provenance.PARTNER) for move in moves.values()):
        is_home = all(rows.homes[slot] == points.law for slot in moves)
        return [] if is_home else None
    is_same_source = (points.law.source, points.law.weight) == (rows.law.source, rows.law.weight)
    if len(shared) + len(carried) < len(moves) or (shared and not is_same_source):
        return None
    ratios = _chain(points.law, carried, shared)
    if shared:
        common = rows.law._replace(where=tuple(pair for pair in rows.law.where if pair in points.law.where))
        ratios += _membership(points.law, common, shared)
        ratios += map(inverse, _membership(rows.law, common, shared))
    return ratios


def _chain(law: Law, variables: Sequence[Slot], given: Sequence[Slot]) -> list[Function]:
    """The chance of each variable's value, given the variables before it."""
    return [
        Probability(law, slot.name, slot, tuple(sorted([*given, *variables[:place]])))
        for place, slot in enumerate(variables)
    ]


def _membership(law: Law, wider: Law, given: Sequence[Slot]) -> list[Function]:
    """The chance that a row of the wider law belongs to the narrower one."""
    chances: list[Function] = []
    for name, value in law.where:
        if (name, value) not in wider.where:
            chances.append(Probability(wider, name, value, tuple(given)))
            wider = wider.within([(name, value)])
    return chances


def _regression(
    fitted: FittedFunctional, slopes: Dependence, weights: tuple[Function, ...], slots: Sequence[Slot]
) -> Function:
    """The mean of some slopes given the slots, among the weighted points."""
    points = slopes.points
    mass = points.mass * fitted.product(weights, points)[:, 0]
    task = fitted.task(
        "a derivative", points, slots, np.nan_to_num(slopes.values(fitted), posinf=0, neginf=0), False
    )
    used = np.flatnonzero(mass > 0)
    fit = fitted.fitter.fit(replace(task, mass=mass, is_smooth=True).take(used), points.folds[used])
    # Where the points have no weight, neither have the rows, and the mean is not needed.
    return Computed(frozenset(slots), lambda at: np.nan_to_num(fit.predict(at.columns(slots), at.folds)))
