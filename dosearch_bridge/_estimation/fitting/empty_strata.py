"""The strata in which a model has no row to learn from.

A model gives a number for any input, so it hides a failure of positivity. These are found from the rows
alone, before it is fitted.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._learners.task import Columns, Task
from dosearch_bridge._tables.tensor import Array

# A stratum stands out if it holds this share of the outcome's variation. It is the share of the population
# at which overlap counts as poor.
STANDS_OUT = 0.05
# A stratum is not empty by chance if so many units would all miss a treatment less often than this.
COINCIDENCE = 0.01
# So many strata show how much the share of a treatment varies among them.
MANY_STRATA = 8
# Up to so many covariates are also taken together. With more, nearly every row is a stratum of its own.
MOST_TOGETHER = 6
# The most frequent value of a measurement is looked for in about so many rows.
ROWS_FOR_MODE = 10_000
# A model is refused where this much of the population has a label that its rows lack, beyond chance.
MOST_UNSEEN = 0.05
# Of the empty strata that a regression meets at once, so many are looked into.
MOST_EMPTY = 100


class Gap(NamedTuple):
    """No row has these `values`, which are by the position of the predictor.

    Where it `is_fatal`, no model may stand in for the rows. `of_outcome` is the share of the outcome's
    variation that lies in the stratum, beyond its size.
    """

    values: Mapping[int, float]
    is_fatal: bool = True
    of_outcome: float = 0.0

    def holds(self, columns: Columns, length: int) -> Array:
        """A mask of the points in it."""
        inside = np.ones(length, bool)
        for place, value in self.values.items():
            inside &= columns[place] == value
        return inside


def cells_of(task: Task, places: Sequence[int], rows: Array | slice = slice(None)) -> set[tuple[int, ...]]:
    """The combinations of values that these predictors take in these rows."""
    columns = [task.columns[place][rows] for place in places]
    examples = number_rows(columns, len(task.mass[rows]))[1]
    return {tuple(int(column[row]) for column in columns) for row in examples}


def empty_cells(columns: Columns, strata: Array) -> list[list[int]]:
    """The values of the points that found no stratum."""
    if strata.min() >= 0:
        return []
    lacking = [column[strata < 0] for column in columns]
    examples = number_rows(lacking, len(lacking[0]))[1][:MOST_EMPTY]
    return [[column[row] for column in lacking] for row in examples]


def undefined_cells(task: Task, is_undefined: Array, asked: Collection[int]) -> list[Gap]:
    """The treatments and `asked` subgroups of these rows, whose target is NaN. Others can be estimated."""
    places = [
        place
        for place, predictor in enumerate(task.predictors)
        if predictor.labels is not None and (predictor.is_treatment or place in asked)
    ]
    cells = cells_of(task, places, is_undefined) if is_undefined.any() else ()
    return [Gap(dict(zip(places, cell, strict=True))) for cell in cells]


def unseen_labels(task: Task, wanted: Columns, mass: Array, asked: Collection[int]) -> Iterator[Gap]:
    """The wanted values that no row has: of a treatment, an `asked` subgroup, or many points' covariates."""
    for place, (_, labels, is_treatment) in enumerate(task.predictors):
        if labels is None:
            continue
        sizes = np.bincount(task.columns[place], task.sizes, len(labels))
        if sizes.all():
            continue
        absent = sizes[wanted[place]] == 0
        # The share of labels seen once estimates that of labels not yet seen (Good, 1953).
        by_chance = sizes[sizes < 1.5].sum() / sizes.sum()
        if is_treatment or place in asked or mass @ absent > MOST_UNSEEN + 2 * by_chance:
            yield from (Gap({place: value}) for value in np.unique(wanted[place][absent]))


def untreated_strata(task: Task) -> Iterator[Gap]:
    """The strata in which nobody has some value of a treatment, if that is no accident or if they stand out.

    People who have died, or for whom a drug is ruled out, may be few and still have most of the events. What
    a model learns from the others says nothing of them.
    """
    discrete = [place for place, predictor in enumerate(task.predictors) if predictor.labels is not None]
    treatments = [place for place in discrete if task.predictors[place].is_treatment]
    covariates = [place for place in discrete if place not in treatments]
    groupings = [[place] for place in discrete]
    if 1 < len(covariates) <= MOST_TOGETHER:
        groupings.append(covariates)
    for places in groupings if treatments else ():
        strata = task.columns[places[0]].astype(np.intp)
        if len(places) > 1:
            strata = number_rows([task.columns[place] for place in places], len(task))[0]
        for treatment in [place for place in treatments if place not in places]:
            yield from _gaps(task, places, strata, treatment)
    for place, treatment in itertools.product(set(range(len(task.columns))) - set(discrete), treatments):
        yield from _gaps_at_the_mode(task, place, treatment)


def _gaps_at_the_mode(task: Task, place: int, treatment: int) -> Iterator[Gap]:
    """A value that fills the cells of the dead, as 0 may, is a stratum of its own among measurements."""
    column = task.columns[place]
    values, counts = np.unique(column[:: len(column) // ROWS_FOR_MODE + 1], return_counts=True)
    mode = values[counts.argmax()]
    for gap in _gaps(task, [place], (column == mode).astype(np.intp), treatment):
        # Beyond the range of an arm lies any top-coded value, which is a matter of overlap.
        in_arm = column[task.columns[treatment] == gap.values[treatment]]
        if gap.values[place] == mode and in_arm.min() < mode < in_arm.max():
            yield gap


def _gaps(task: Task, places: list[int], strata: Array, treatment: int) -> Iterator[Gap]:
    arms, count = task.columns[treatment], len(task.predictors[treatment].labels or ())
    units = np.bincount(strata * count + arms, task.sizes, (strata.max() + 1) * count).reshape(-1, count)
    sizes, shares = units.sum(1, keepdims=True), units.sum(0) / units.sum()
    # A value that has no row at all is not this check's to find.
    is_empty = (units == 0) & (sizes > 0) & (shares > 0)
    if not is_empty.any():
        return
    chance = _chance_of_none(units)
    is_sequence = task.predictors[places[0]].is_treatment
    of_outcome = np.zeros(len(units)) if task.is_smooth or is_sequence else _of_outcome(task, strata)
    stands_out = (of_outcome[:, None] > STANDS_OUT) & (sizes > 1)
    # Among many strata, some are empty by chance.
    is_clear = chance * np.count_nonzero(sizes) < COINCIDENCE
    many = np.count_nonzero(sizes) if np.count_nonzero(sizes) > MANY_STRATA else 1
    is_fatal = is_clear if is_sequence else stands_out & (chance * many < COINCIDENCE)
    for stratum, arm in itertools.islice(np.argwhere(is_empty & (is_clear | stands_out)), 200):
        row = int(np.argmax(strata == stratum))
        values = {place: task.columns[place][row].item() for place in places} | {treatment: int(arm)}
        yield Gap(values, bool(is_fatal[stratum, arm]), float(of_outcome[stratum] * stands_out[stratum, 0]))


def _chance_of_none(units: Array) -> Array:
    """By stratum and arm, given their units: the chance of none, if its share varies as in the other strata.

    Clinics differ in how often they treat, so a small one may well treat nobody. The shares are taken to have
    a beta distribution, whose spread is that of the strata with both arms, beyond chance.
    """
    sizes, shares = units.sum(1, keepdims=True), (units.sum(0) / units.sum()).clip(1e-12, 1 - 1e-12)
    is_mixed = (units > 0) & (units < sizes)
    own = np.where(is_mixed, sizes, 0)
    mean = ((units * is_mixed).sum(0) / own.sum(0).clip(1)).clip(1e-12, 1 - 1e-12)
    excess = is_mixed * ((units - sizes * mean) ** 2 / (sizes.clip(1) * mean * (1 - mean)) - 1)
    correlation = (excess.sum(0) / (own - is_mixed).sum(0).clip(1)).clip(1e-6, 0.5)
    size = 1 / np.where(is_mixed.sum(0) >= MANY_STRATA, correlation, 1e-6) - 1
    with_it, without = shares * size, (1 - shares) * size
    return np.asarray(np.exp(special.betaln(with_it, without + sizes) - special.betaln(with_it, without)))


def _of_outcome(task: Task, strata: Array) -> Array:
    """The share of the variance that is due to each stratum's mean or, if more, to its spread."""
    mass = task.mass / task.mass.sum()
    deviations = task.target - mass @ task.target
    squares = (deviations**2).sum(1)
    variance, shares = mass @ squares, np.bincount(strata, mass)
    if variance < 1e-300:
        return np.zeros(len(shares))
    between = sum(np.bincount(strata, mass * column) ** 2 for column in deviations.T) / shares.clip(1e-300)
    return np.asarray(np.maximum(between / variance, np.bincount(strata, mass * squares) / variance - shares))
