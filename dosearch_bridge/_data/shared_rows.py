"""Notices two sources that count as independent samples but hold the same units.

Each sign of it is weighed by the chance that two independent samples would show it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from dosearch_bridge._data.columns import MOST_LEVELS, SourceColumns
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._data.source import sampling_design
from dosearch_bridge._messages import Either, Message, Note
from dosearch_bridge._tables.levels import label_key
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, SharedRowsWarning
from dosearch_bridge.model.problem import spare_variables

# Sources seem to share rows if independent ones would look so alike less often than this.
COINCIDENCE = 1e-6
# Pooling a copy would halve the variance, so there less evidence is enough to refuse, or to warn.
REFUSED_IN_A_POOL, DOUBTED_IN_A_POOL = 1e-3, 0.02
# So many rows are compared one by one.
FIRST_LOOK = 200
# Arms whose sizes have a common factor of this or more, as 100 and 200 do, were planned so.
PLANNED = 5
MOST_DECIMALS = 4
# A copy that lacks more than this share of discrete rows looks like any other sample.
MOST_DROPPED = 0.05
MOST_IN_PAIRS = 4
# For some variables, each source's rows as numbers that are equal where the rows are.
Numbers = Callable[[Sequence[str]], Mapping[SourceColumns, Array]]
_NAME_IDS = Either("as in Source(frame, unit='id')", "with --unit")


def shared_rows(
    sources: Mapping[int, SourceColumns], pooled: bool = False, checked: Collection[Collection[int]] = ()
) -> Iterator[Note]:
    """It raises if sources that are `pooled` hold the same rows. No two in a `checked` group are compared."""
    with_rows = {position: source for position, source in sources.items() if not source.is_summary}
    pairs = [
        (with_rows[first], with_rows[second])
        for first, second in itertools.combinations(with_rows, 2)
        if not any(first in group and second in group for group in checked)
    ]
    likeness = Likeness(with_rows.values())
    for a, b in pairs:
        if a.exact != b.exact and pooled:
            chance = (_Pair(a, b) if a.exact else _Pair(b, a)).chance_of_proportions()
        elif a.exact or b.exact or _are_one_frame(a, b):
            continue
        else:
            chance = likeness.chance(a, b, pooled)
        chance *= len(pairs) if pooled else 1
        if pooled and chance < REFUSED_IN_A_POOL:
            raise InputError(
                Message(
                    "{first} and {second} hold the same rows, which {option.pool} would count twice. Leave "
                    "one out. If they share only some units, name a column of ids in each, {how}. If they "
                    "are alike by chance, stack them as one source.",
                    first=a.name,
                    second=b.name,
                    how=_NAME_IDS,
                )
            )
        if chance < (DOUBTED_IN_A_POOL if pooled else COINCIDENCE):
            yield Note(
                "shared_rows",
                "{first} and {second} seem to hold the same units, but count as independent samples, so the "
                "intervals may be too narrow. Name a column of ids in each, {how}, or pass one frame for "
                "both inputs.",
                SharedRowsWarning,
                first=a.name,
                second=b.name,
                how=_NAME_IDS,
            )


class Likeness:
    """Compares some sources in pairs. If they are many, their rows are numbered once for all the pairs."""

    def __init__(self, sources: Iterable[SourceColumns]) -> None:
        self._sources = [source for source in sources if source.is_sample]
        self._numbers: dict[tuple[str, ...], dict[SourceColumns, Array]] = {}
        self._chances: dict[frozenset[SourceColumns], float] = {}

    def are_copies(self, a: SourceColumns, b: SourceColumns) -> bool:
        """Whether they are too alike to be used as independent samples, for one of so many pairs."""
        if (pair := frozenset((a, b))) not in self._chances:
            self._chances[pair] = self.chance(a, b, True)
        return self._chances[pair] * math.comb(len(self._sources), 2) < REFUSED_IN_A_POOL

    def chance(self, a: SourceColumns, b: SourceColumns, pooled: bool) -> float:
        is_many = len(self._sources) > MOST_IN_PAIRS
        return _Pair(a, b, self._numbered if is_many else None).chance_of_likeness(pooled)

    def _numbered(self, names: Sequence[str]) -> dict[SourceColumns, Array]:
        if (key := tuple(names)) not in self._numbers:
            holders = [source for source in self._sources if all(map(source.has, names))]
            self._numbers[key] = dict(
                zip(holders, _numbered(holders, names, [slice(None)] * len(holders)), strict=True)
            )
        return self._numbers[key]


def _are_one_frame(a: SourceColumns, b: SourceColumns) -> bool:
    """Rows of one frame are matched one by one. A table of counts is one sample only under one design."""
    if a.source.data is not b.source.data:
        return False
    is_table = a.source.counts is not None or b.source.counts is not None
    return not is_table or sampling_design(a.source) == sampling_design(b.source)


class _Pair:
    """Two sources, as far as they have the same variables."""

    def __init__(self, a: SourceColumns, b: SourceColumns, numbers: Numbers | None = None) -> None:
        self.a, self.b, self._numbers = a, b, numbers
        self.variables = {*a.variables, *b.variables} - spare_variables(a.problem)
        in_both = self.variables.intersection(a.variables, b.variables)
        self.common = sorted(name for name in in_both if a.has(name) and b.has(name))
        # What a design fixed, such as alternating arms, may well be the same in two studies.
        self.measured = [name for name in self.common if name not in a.design + b.design]

    def chance_of_likeness(self, pooled: bool) -> float:
        a, b = self.a, self.b
        if (ids := self._shared_ids()) is not None:
            # They join the sources, unless a copy was shuffled and numbered afresh.
            places = _matched(*ids)
            if places is None or not self.measured or np.equal(*self._numbered(self.measured, *places)).all():
                return 1
            return self._chance_of_tallies(None, None)
        if not self.measured:
            names_shared = any(x.dtype.kind not in "iuf" and x.isin(y).any() for x, y in self._keys())
            return 0 if names_shared else 1
        if self._numbers:
            own, other = self._numbered(self.measured)
            if not np.isin(own, other, kind="table").any():
                return 1
        left, right = _cell_sizes(a), _cell_sizes(b)
        are_units = left is None and right is None
        if are_units and (self._agree_row_by_row() or self._repeat_rare_rows()):
            return 0
        return self._chance_of_tallies(left, right, MOST_DROPPED if are_units and pooled else 0)

    def chance_of_proportions(self) -> float:
        """For an exact table that is just the proportions of the second source."""
        sizes = np.ones(len(self.b.frame)) if self.b.counts is None else self.b.counts
        implied = np.asarray(self.a.weights) * sizes.sum()
        if not self.measured or np.abs(implied - implied.round()).max() > 1e-6:
            return 1
        return self._chance_of_tallies(implied.round(), sizes)

    def _shared_ids(self) -> list[pd.Index] | None:
        """The `unit` of each row of each, if some unit is in both."""
        columns = [own for source in (self.a, self.b) if (own := source.unit_ids()) is not None]
        if len(columns) < 2:
            return None
        ids = [
            pd.Index(own if own.dtype.kind in "iu" else own.astype(object).map(label_key)) for own in columns
        ]
        return ids if ids[0].isin(ids[1]).any() else None

    def _keys(self) -> Iterator[tuple[pd.Index, pd.Index]]:
        """What may name the rows of both: the index, and spare columns that look like ids."""
        a, b = self.a, self.b
        yield a.frame.index, b.frame.index
        for name in a.frame.columns.intersection(b.frame.columns):
            if name not in self.variables and all(_is_id(source.frame[name]) for source in (a, b)):
                yield pd.Index(a.frame[name]), pd.Index(b.frame[name])

    def _agree_row_by_row(self) -> bool:
        """From their first rows, from their last, or as some key matches them."""
        in_order = np.arange(min(len(self.a.frame), len(self.b.frame), FIRST_LOOK))
        by_key = [places for keys in self._keys() if (places := _matched(*keys))]
        for places in [(in_order, in_order), (-1 - in_order, -1 - in_order), *by_key]:
            first, second = self._numbered(self.measured, *places)
            # Sorted tables agree in long runs, so only a change from one row to the next is evidence.
            changes = np.count_nonzero(np.diff(first))
            chance = ((np.bincount(first) / len(first)) ** 2).sum()
            if (first == second).all() and changes * math.log(chance) < math.log(COINCIDENCE):
                return True
        return False

    def _repeat_rare_rows(self) -> bool:
        """Whether rows recur between the sources far more often than within them, in whatever order."""
        heads = self._numbered(self.measured, slice(FIRST_LOOK), slice(FIRST_LOOK))
        if any(len(np.unique(head)) < 0.9 * len(head) for head in heads):
            return False
        tallies = _tallies(self._numbered(self.measured), (None, None))
        sizes = tallies.sum(1)
        repeats_within = (tallies * (tallies - 1)).sum() + 2
        expected = sizes.prod() * repeats_within / max((sizes * (sizes - 1)).sum(), 1)
        # Eight standard deviations of a Poisson count, and some room for the error of what is expected.
        return bool(tallies[0] @ tallies[1] > 1.2 * expected + 8 * math.sqrt(expected) + 10)

    def _chance_of_tallies(self, left: Array | None, right: Array | None, dropped: float = 0) -> float:
        """If one source is the other, but for a `dropped` share: the chance that a random split does that.

        `left` and `right` count the units in each row, or are None where the rows are units.
        """
        left = np.ones(len(self.a.frame)) if left is None else left
        right = np.ones(len(self.b.frame)) if right is None else right
        extra = round(abs(left.sum() - right.sum()))
        if extra > dropped * left.sum():
            return 1
        # Most pairs differ in the total of some column of whole numbers, which is quick to see.
        for name in self.measured:
            first, second = self.a.column(name), self.b.column(name)
            if _is_whole(first) and _is_whole(second):
                ones, others = first.to_numpy(float), second.to_numpy(float)
                if abs(ones @ left - others @ right) >= 1 + extra * max(abs(ones).max(), abs(others).max()):
                    return 1
        smaller, larger = sorted(_tallies(self._numbered(self.common), (left, right)), key=np.sum)
        if (smaller > larger * (1 + 1e-12) + 1e-8).any():
            return 1
        if (smaller % 1).any() or (larger % 1).any():
            return 0 if np.allclose(smaller, larger, rtol=1e-12) else 1
        arms = _tallies(self._numbered([v for v in self.common if v not in self.measured]), (left, right))[0]
        is_planned = np.ptp(arms) <= 1 or np.gcd.reduce(arms.astype(np.int64)) >= PLANNED
        fixed = arms if is_planned else arms.sum(keepdims=True)
        # Each way to spread the extra units over the cells is at most as likely as an even split.
        ways = -special.betaln(extra + 1, len(larger)) - math.log(extra + len(larger))
        halves = (smaller + larger) / 2
        even_split = _log_halvings(halves) - _log_halvings(fixed * halves.sum() / fixed.sum())
        return math.exp(min(even_split + ways, 0))

    def _numbered(
        self, names: Sequence[str], left: Array | slice = slice(None), right: Array | slice = slice(None)
    ) -> list[Array]:
        """For these rows of each source, numbers that are equal where the rows are."""
        if self._numbers is None:
            return _numbered([self.a, self.b], names, [left, right])
        return [self._numbers(names)[self.a][left], self._numbers(names)[self.b][right]]


def _numbered(
    sources: Sequence[SourceColumns], names: Sequence[str], rows: Sequence[Array | slice]
) -> list[Array]:
    pairs = list(zip(sources, rows, strict=True))
    columns = [_stacked([source.column(name).iloc[own] for source, own in pairs]) for name in names]
    ends = np.cumsum([len(source.frame.index[own]) for source, own in pairs])
    return np.split(number_rows(columns, ends[-1])[0], ends[:-1])


def _cell_sizes(source: SourceColumns) -> Array | None:
    """None if the rows are units. A table that lists each cell once may give their sizes as weights."""
    if source.counts is not None or source.weights is None:
        return source.counts
    cells = pd.DataFrame({name: source.column(name).array for name in source.variables if source.has(name)})
    for part in (cells.iloc[:FIRST_LOOK].astype(str), cells):
        if part.duplicated().any() or (part.nunique() > MOST_LEVELS).any():
            return None
    return source.weights


def _is_whole(column: pd.Series) -> bool:
    """Whether it holds whole numbers, so small that every dtype keeps them exactly."""
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "biuf":
        return False
    with np.errstate(invalid="ignore"):
        return bool(np.array_equal(column, column.to_numpy().astype(np.int16)))


def _is_id(column: pd.Series) -> bool:
    return column.ndim == 1 and column.dtype.kind in "iuOU" and column.iloc[:FIRST_LOOK].astype(str).is_unique


def _matched(left: pd.Index, right: pd.Index) -> tuple[Array, Array] | None:
    """The places in each of the first keys that both have."""
    if not (left.is_unique and right.is_unique) or left.nlevels != right.nlevels:
        return None
    both = left.intersection(right)[:FIRST_LOOK]
    return (left.get_indexer(both), right.get_indexer(both)) if len(both) else None


def _stacked(columns: Sequence[pd.Series]) -> Array:
    """The columns as one, whose values do not depend on the dtypes, nor on how a file rounded them."""
    if all(own.dtype.kind in "biuf" for own in columns):
        parts = [own.to_numpy(float, na_value=np.nan) for own in columns]
    else:
        coded = [pd.factorize(own, use_na_sentinel=False) for own in columns]
        labels = pd.Series([label for _, own in coded for label in own], dtype=object).map(label_key)
        starts = np.cumsum([0, *[len(own) for _, own in coded]])
        places = np.concatenate([codes + start for (codes, _), start in zip(coded, starts, strict=False)])
        numbers = pd.to_numeric(labels, errors="coerce")
        if numbers.count() < labels.count():
            return np.asarray(pd.factorize(labels, use_na_sentinel=False)[0][places])
        parts = np.split(numbers.to_numpy(float)[places], np.cumsum(list(map(len, columns)))[:-1])
    both = np.concatenate(parts)
    for decimals in range(MOST_DECIMALS + 1):
        heads = [part[:FIRST_LOOK] for part in parts]
        if any(np.array_equal(head.round(decimals), head, equal_nan=True) and head.any() for head in heads):
            both = both.round(decimals)
            break
    with np.errstate(over="ignore"):
        return both.astype(np.float32)


def _tallies(numbers: Sequence[Array], amounts: Sequence[Array | None]) -> Array:
    """For each source, how many units have each number."""
    count = 1 + max(int(own.max()) for own in numbers)
    return np.array([np.bincount(*pair, count) for pair in zip(numbers, amounts, strict=True)], float)


def _log_halvings(halves: Array) -> float:
    """The log of the number of ways to split groups, each of twice these sizes, into two halves."""
    return float((special.gammaln(2 * halves + 1) - 2 * special.gammaln(halves + 1)).sum())
