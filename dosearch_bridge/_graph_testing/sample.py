"""The rows of one source, or of two stacked together, as a test of independence reads them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.rows import normal_scores
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.plans.draws import degrees_of_freedom
from dosearch_bridge._graph_testing.sampled_graph import DesignNode
from dosearch_bridge._messages import message_of
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.graph import Context
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import quote

FOLDS = 5
# A larger source is tested on so many rows, drawn at random.
MOST_ROWS = 50_000
# A discrete variable is tested through its commonest values, and a condition splits the rows at fewer.
MOST_VALUES, MOST_SPLITS = 30, 4
# Normal scores are cut off here, so that no row weighs much.
FURTHEST_SCORE = 2.5


class Feature(NamedTuple):
    """A function of one variable. Two sources are compared, for a reader, by the mean of `shown`: `words`."""

    title: str
    values: Array
    shown: Array
    words: str
    is_share: bool = False
    is_spread: bool = False


class Sample:
    """The rows of these sources, stacked. It raises if they cannot be read at all.

    `unread` says what is wrong with each of the `names` that cannot be used, and `thinned` lists the sources
    of which only some rows were kept. `is_first` marks the rows of the first source.
    """

    def __init__(
        self, problem: Problem, sources: Mapping[int, SourceColumns], options: Options, names: set[str]
    ) -> None:
        self.problem, self.sources, self.options = problem, sources, options
        self.unread: dict[str, str] = {}
        self.thinned: list[SourceColumns] = []
        try:
            dataset = self._read(names)
        except DosearchError:
            for name in sorted(names):
                try:
                    self._read([name])
                except DosearchError as error:
                    self.unread[name] = message_of(error)
            dataset = self._read(names - self.unread.keys())
        kept = dict(dataset.rows)
        for position, rows in dataset.rows.items():
            if not dataset.continuous and len(cells := rows.collapsed()) * FOLDS < min(len(rows), MOST_ROWS):
                kept[position] = cells
        dataset = replace(dataset, rows=kept).in_order()
        rng, kept = np.random.default_rng(self.options.fit_seed), dict(dataset.rows)
        for position, rows in dataset.rows.items():
            if len(rows) > MOST_ROWS and not rows.exact and rows.counts is None:
                kept[position] = rows.take(np.sort(rng.permutation(len(rows))[:MOST_ROWS]))
                self.thinned.append(self.sources[position])
        self.dataset = replace(dataset, rows=kept).in_folds(FOLDS, (), rng)
        every = list(self.dataset.rows.values())
        self.mass = np.concatenate([rows.mass for rows in every])
        self.sizes = np.concatenate([rows.sizes for rows in every])
        self.folds = np.concatenate([np.asarray(rows.folds) for rows in every]) % FOLDS
        self.is_sampled = np.concatenate([np.full(len(rows), not rows.exact) for rows in every])
        self.is_first = np.arange(len(self.mass)) < len(every[0])

    def column(self, name: str) -> Array:
        return np.concatenate([rows.columns[name] for rows in self.dataset.rows.values()])

    def recording(self, names: Iterable[str], context: Context) -> Array:
        """A mask of the rows that record these variables, and in which the context holds."""
        masks, levels = [], self.dataset.levels
        for position, rows in self.dataset.rows.items():
            wanted = [*self.sources[position].term.values, *context]
            wanted += [(indicator, 1) for indicator in self._indicators(position, names)]
            masks.append(rows.where((name, levels.position(name, value) or 0) for name, value in wanted))
        return np.concatenate(masks)

    def features(self, name: str | DesignNode, inside: Array) -> list[Feature]:
        """A number's level and its distance from the middle, or whether it has each common value."""
        if not isinstance(name, str):
            return [_share("the source", self.is_first[inside])]
        column, sizes, title = self.column(name)[inside], self.sizes[inside], quote(name)
        found = []
        if (numbers := self._numbers(name, column)) is not None:
            scores = normal_scores(numbers, sizes).clip(-FURTHEST_SCORE, FURTHEST_SCORE)
            is_outer = np.abs(scores) > special.ndtri(0.75)
            outer = f"the share of {title} outside its quartiles"
            found = [
                Feature(title, scores, numbers, f"the mean of {title}"),
                Feature(f"the extremes of {title}", np.abs(scores), is_outer, outer, is_spread=True),
            ]
        if name not in self.dataset.continuous:
            values = _commonest(column, sizes, MOST_VALUES)
            for value in [max(values)] if len(values) == 2 else values:
                found.append(_share(self.dataset.levels.describe({name: value}), column == value))
        return found

    def subgroups(self, name: str, inside: Array) -> dict[str, Array]:
        """The rows at each common value of a condition, or on each side of its median."""
        column, sizes = self.column(name)[inside], self.sizes[inside]
        if name in self.dataset.continuous:
            is_high = normal_scores(column, sizes) > 0
            return {f"low {quote(name)}": ~is_high, f"high {quote(name)}": is_high}
        describe = self.dataset.levels.describe
        return {describe({name: value}): column == value for value in _commonest(column, sizes, MOST_SPLITS)}

    def variances(self, contributions: Array, inside: Array) -> tuple[Array, float]:
        """The variances of the columns' totals under the sampling design, and their degrees of freedom."""
        dataset, every = self.dataset, np.zeros((len(inside), contributions.shape[1]))
        every[inside] = contributions
        ends = np.cumsum([len(rows) for rows in dataset.rows.values()])
        own = dict(zip(dataset.rows.values(), np.split(every, ends[:-1]), strict=True))
        blocks = [
            design.deviations({rows: own[rows] for rows in design.members}) for design in dataset.designs
        ]
        variances = sum(((block**2).sum(0) for block in blocks), np.zeros(every.shape[1]))
        is_weighted = any(rows.weights is not None and not rows.exact for rows in own)
        if is_weighted or any(design.is_clustered for design in dataset.designs):
            return variances, degrees_of_freedom(dataset.designs, blocks)
        return variances, min((design.degrees_of_freedom for design in dataset.designs), default=1e9)

    def _numbers(self, name: str, column: Array) -> Array | None:
        """None for labels, and for a number with two values."""
        if name in self.dataset.continuous:
            return column
        numbers = self.dataset.levels.numbers(name)
        return np.array(numbers)[column] if len(numbers) > 2 else None

    def _indicators(self, position: int, names: Iterable[str]) -> list[str]:
        term, indicator_of = self.sources[position].term, self.problem.missingness.indicator_of
        return [indicator_of[v] for v in names if v in indicator_of and proxy_name(v) in term.variables]

    def _read(self, names: Collection[str]) -> Dataset:
        needed = {
            position: {*names, *self._indicators(position, names), *dict(source.term.values)}
            for position, source in self.sources.items()
        }
        options, problem = self.options, self.problem
        kinds = options.continuous or (), options.discrete(problem)
        return read_dataset(problem, self.sources, needed, *kinds, options.levels, with_query=False)


def _share(title: str, rows: Array) -> Feature:
    return Feature(title, 1.0 * rows, rows, f"the share of {title}", is_share=True)


def _commonest(column: Array, sizes: Array, most: int) -> Sequence[int]:
    counts = np.bincount(column, sizes)
    return [int(value) for value in np.argsort(-counts, kind="stable")[:most] if counts[value]]
