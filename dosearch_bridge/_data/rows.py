"""The rows of one data set, as arrays, with the design that sampled them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from dosearch_bridge._tables.levels import narrowest
from dosearch_bridge._tables.tensor import Array

# A table of known probabilities weighs as much as a sample of this size.
EXACT_SIZE = 1e12
_ROW_ARRAYS = (
    "counts",
    "weights",
    "clusters",
    "units",
    "strata",
    "blocks",
    "arms",
    "folds",
    "places",
    "moments",
)


def number_rows(columns: Iterable[Array], length: int) -> tuple[Array, Array]:
    """Numbers the distinct rows in order of appearance. Gives each row's number, and one row for each."""
    key: Array = np.zeros(length, np.int8)
    size = 1
    for column in columns:
        codes = pd.factorize(column, use_na_sentinel=False)[0] if column.dtype.kind == "f" else column
        span = int(codes.max(initial=0)) + 1
        if size * span >= 2**62:
            key, size = pd.factorize(key)[0], length
        size *= span
        key = key.astype(narrowest(size), copy=False) * span + codes
    numbers, distinct = pd.factorize(key)
    rows = np.empty(len(distinct), np.intp)
    rows[numbers] = np.arange(length, dtype=narrowest(length))
    return numbers, rows


def is_constant_within(column: Array, groups: Array) -> bool:
    return len(number_rows([groups, column], len(groups))[1]) == len(np.unique(groups))


def normal_scores(column: Array, sizes: Array) -> Array:
    """Where each value's rank would lie in a normal distribution. Skew and outliers vanish."""
    places = np.unique(column, return_inverse=True)[1]
    counts = np.bincount(places, sizes)
    return np.asarray(special.ndtri((counts.cumsum() - counts / 2) / counts.sum())[places])


def rank_rows(columns: Iterable[Array], length: int) -> Array:
    """Numbers the distinct rows in the order of their values, by one column after another."""
    ranks = np.zeros(length, np.int64)
    for column in columns:
        if ranks.max(initial=0) + 1 >= length:
            break
        own = np.unique(column, return_inverse=True)[1]
        ranks = np.unique(ranks * length + own, return_inverse=True)[1] if ranks.any() else own
    return ranks


@dataclass(frozen=True, eq=False)
class Rows:
    """A discrete column holds places among the variable's labels, and a continuous one holds numbers.

    An array that the design lacks is None, since with millions of rows it would be slow to make.

    Attributes
    ----------
    index
        Each row's label in the user's frame.
    exact
        Whether the rows are a table of known probabilities, which `weights` then holds.
    fixed
        The discrete variables whose sizes the design fixed: a trial's arms, or cases and controls.
    counts, weights
        How many units each row stands for, and the sampling weight of each of them.
    clusters, units
        The cluster of each row; and its unit, by a number that is the same in every source.
    strata, blocks, arms
        The sampling stratum of a survey; the stratum within which a trial was randomised, and the arm in it.
    folds
        For cross-fitting, the cell of each row, which decides its fold in each split.
    places
        If the rows were sorted, where each stood before.
    members
        If they are several sources' rows, one after another: each one's.
    published, moments
        If they stand for a summary, the number of units behind it. If they were tilted to it: by row, the
        moments that were matched, and then the terms of the tilt.
    """

    columns: Mapping[str, Array]
    index: pd.Index
    exact: bool = False
    fixed: tuple[str, ...] = ()
    counts: Array | None = None
    weights: Array | None = None
    clusters: Array | None = None
    units: Array | None = None
    strata: Array | None = None
    blocks: Array | None = None
    folds: Array | None = None
    arms: Array | None = None
    places: Array | None = None
    members: tuple[Rows, ...] = ()
    published: float | None = None
    moments: Array | None = None

    def __len__(self) -> int:
        return len(self.index)

    @cached_property
    def sizes(self) -> Array:
        """How many units each row stands for."""
        if self.exact:
            assert self.weights is not None
            return self.weights * EXACT_SIZE
        return np.ones(len(self)) if self.counts is None else self.counts

    @cached_property
    def mass(self) -> Array:
        """Each row's total weight, on a scale where the average unit weighs 1."""
        if self.exact or self.weights is None:
            return self.sizes
        mass = self.sizes * self.weights
        return np.asarray(mass * (self.sizes.sum() / mass.sum()))

    @property
    def is_grouped(self) -> bool:
        """Whether a row may have been sampled together with others, here or in another source."""
        return self.clusters is not None or self.units is not None

    def where(self, values: Iterable[tuple[str, int]]) -> Array:
        """A mask of the rows that hold these values."""
        inside = np.ones(len(self), bool)
        for name, value in values:
            inside &= self.columns[name] == value
        return inside

    def take(self, rows: Array) -> Rows:
        arrays = {key: array[rows] for key in _ROW_ARRAYS if (array := getattr(self, key)) is not None}
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, index=self.index[rows], **arrays)

    def ranks(self) -> Array:
        """By all that a row holds itself. Measurements come first, since they seldom leave ties."""
        names = sorted(self.columns, key=lambda name: (self.columns[name].dtype.kind != "f", name))
        design = [each for each in (self.weights, self.counts, self.strata, self.blocks) if each is not None]
        return rank_rows([*[self.columns[name] for name in names], *design], len(self))

    def in_order(self, order: Array) -> Rows:
        return replace(self.take(order), places=order if self.places is None else self.places[order])

    def collapsed(self) -> Rows:
        """The same sample with equal units stored once, so that resampling a million costs no more."""
        if self.exact or self.is_grouped:
            return self
        design = [array for array in (self.weights, self.strata, self.blocks, self.arms) if array is not None]
        numbers, examples = number_rows([*self.columns.values(), *design], len(self))
        return replace(self.take(examples), counts=np.bincount(numbers, self.counts).astype(float))


def stacked(members: Sequence[Rows]) -> Rows:
    """One table of what they all hold. A source with uneven weights counts by its effective size."""
    names = [name for name in members[0].columns if all(name in rows.columns for rows in members)]
    columns = {name: np.concatenate([rows.columns[name] for rows in members]) for name in names}
    sizes = np.concatenate([rows.sizes for rows in members])
    mass = np.concatenate([r.mass * r.sizes.sum() / (r.mass**2 / r.sizes).sum() for r in members])
    clusters = None
    if any(rows.clusters is not None for rows in members):
        own = [np.arange(len(rows)) if rows.clusters is None else rows.clusters for rows in members]
        clusters = np.concatenate([each * len(members) + place for place, each in enumerate(own)])
    folds = [rows.folds for rows in members if rows.folds is not None]
    return Rows(
        columns,
        pd.RangeIndex(len(sizes)),
        counts=sizes if any(rows.counts is not None for rows in members) else None,
        weights=mass / sizes if any(rows.weights is not None for rows in members) else None,
        clusters=clusters,
        folds=np.concatenate(folds) if folds else None,
        members=tuple(members),
    )


def by_member(tables: Mapping[Rows, Array]) -> dict[Rows, Array]:
    """The tables of stacks, handed back to the sources that their rows came from."""
    found: dict[Rows, Array] = {}
    for rows, table in tables.items():
        members = rows.members or (rows,)
        for member, own in zip(
            members, np.split(table, np.cumsum(list(map(len, members)))[:-1]), strict=True
        ):
            found[member] = found[member] + own if member in found else own
    return found
