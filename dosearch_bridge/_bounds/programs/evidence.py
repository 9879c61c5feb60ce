"""The probabilities that the data give, each with its precision."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from dosearch_bridge._bounds.inquiry import Inquiry
from dosearch_bridge._bounds.programs.polynomials import Atom
from dosearch_bridge._bounds.programs.projection import Projection
from dosearch_bridge._data.cells import TRACE
from dosearch_bridge._data.rows import Rows
from dosearch_bridge._estimation.formula.solving import find
from dosearch_bridge._estimation.plans.cell_tables import axes_of
from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.tensor import BATCH, Array, Tensor
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Distribution, Factor

DRAWS, NUMBERS_PER_BATCH = 200, 2_000_000
# An empty cell never varies in a bootstrap. Giving it this share of a unit shows what one unit would do.
NUDGE = 1e-3


class Region(NamedTuple):
    """The least and the greatest value of each number of the evidence."""

    low: Array
    high: Array

    def corners(self, numbers: Sequence[int]) -> Iterator[Region]:
        """The region with each of these numbers held at one of its ends, in every way."""
        for values in itertools.product(*[{self.low[number], self.high[number]} for number in numbers]):
            low, high = self.low.copy(), self.high.copy()
            low[list(numbers)] = high[list(numbers)] = values
            yield Region(low, high)


class Probabilities(NamedTuple):
    """Probabilities, and for each the size of a simple random sample that would be as precise."""

    axes: tuple[str, ...]
    values: Array
    sizes: Array


class Evidence:
    """Hands out a position for each number that is asked of it. At position 0 stands the constant 1."""

    def __init__(self, inquiry: Inquiry, model: Projection) -> None:
        self._model, self._ends, dataset = model, inquiry.outcome_range, inquiry.dataset
        self._axes = {i: axes_of(term.variables, dataset) for i, term in model.terms.items()}
        used = {name for axes in self._axes.values() for name in axes}
        narrowed = {
            rows: replace(
                rows,
                columns={name: column for name, column in rows.columns.items() if name in used},
                fixed=tuple(name for name in rows.fixed if name in used),
            )
            for rows in dataset.rows.values()
        }
        self._dataset = replace(dataset, rows={i: narrowed[dataset.rows[i]] for i in model.terms}).collapsed()
        self._masses = self._resampled(np.random.default_rng(inquiry.options.fit_seed))
        self._values, self._sizes = [1.0], [math.inf]
        self._tables: dict[Distribution, Probabilities | None] = {}
        self._atoms: dict[Atom, int | None] = {}

    @property
    def is_exact(self) -> bool:
        return not self._dataset.designs

    def point(self) -> Region:
        return Region(np.array(self._values), np.array(self._values))

    def region(self, error: float, used: Collection[int], rounding: float = 0) -> Region:
        """Limits that hold all the `used` numbers at once, but for the chance `error`.

        Each is a Clopper-Pearson interval at the effective sample size (Korn and Graubard, 1998).
        """
        values, sizes = np.array(self._values), np.array(self._sizes)
        is_sampled = np.isfinite(sizes)
        tail = error / 2 / max(is_sampled[list(used)].sum(), 1)
        clusters = [design.degrees_of_freedom for design in self._dataset.designs if design.is_clustered]
        sizes = np.where(is_sampled, sizes, 1)
        if clusters:
            sizes = sizes * (special.ndtri(tail) / special.stdtrit(min(clusters), tail)) ** 2
        hits, misses = values * sizes, (1 - values) * sizes
        low = np.where(hits > 1e-9, special.betaincinv(hits, misses + 1, tail), 0)
        high = np.where(misses > 1e-9, special.betaincinv(hits + 1, misses, 1 - tail), 1)
        low, high = np.where(is_sampled, low, values), np.where(is_sampled, high, values)
        low[1:], high[1:] = (low[1:] - rounding).clip(0), (high[1:] + rounding).clip(0, 1)
        return Region(low, high)

    def of_source(self, source: int, term: Distribution) -> Probabilities:
        """A conditional distribution of the source's own variables."""
        axes, masses = self._axes[source], self._masses[source]
        names = axes_of(term.outcomes, self._dataset)
        outcomes = tuple(1 + axes.index(name) for name in names)
        with np.errstate(invalid="ignore"):
            values = masses / masses.sum(outcomes, keepdims=True)
        # A few values that happen to be alike do not show that a mean is precise.
        unseen = 0 if self._model.coins.isdisjoint(names) else self._share_of_a_unit(source, names)
        return _summarised(tuple(axes), values, unseen)

    def number(self, table: Probabilities, cell: Mapping[str, int]) -> int | None:
        """None where the table is undefined, as in an empty stratum."""
        place = tuple(cell[name] for name in table.axes)
        if not np.isfinite(table.values[place]):
            return None
        self._values.append(float(table.values[place]))
        self._sizes.append(float(table.sizes[place]))
        return len(self._values) - 1

    def of_atom(self, atom: Atom) -> int | None:
        """None unless the atom lies in one world, and the search identifies it."""
        if atom not in self._atoms:
            self._atoms[atom] = self._identified(atom)
        return self._atoms[atom]

    def _share_of_a_unit(self, source: int, outcomes: list[str]) -> Array | float:
        """In each stratum of the other variables, one over its effective number of units."""
        rows, design = self._dataset.rows[source], self._dataset.design_of(source)
        if design is None:
            return 0
        given = [name for name in self._axes[source] if name not in outcomes]
        places = np.arange(len(rows)), design.unit_of[rows]
        by_unit = self._by_row(rows, given) @ sparse.csr_array(
            (np.ones(len(rows)), places), (len(rows), len(design.copies))
        )
        with np.errstate(invalid="ignore"):
            shares = (by_unit.power(2) @ (1 / design.copies)) / by_unit.sum(1) ** 2
        size = self._model.levels.size
        return np.asarray(shares.reshape([1 if v in outcomes else size(v) for v in self._axes[source]]))

    def _identified(self, atom: Atom) -> int | None:
        cell: dict[str, int] = {}
        for (name, inputs), value in atom:
            for variable, place in ((name, value), *zip(self._model.parents[name], inputs, strict=True)):
                if cell.setdefault(variable, place) != place:
                    return None
        outcomes, transport = tuple(name for (name, _), _ in atom), self._model.problem.transportability
        actions = tuple(sorted(cell.keys() - {*outcomes, *transport}))
        term = Distribution(outcomes, actions, tuple(name for name in transport if cell.get(name)))
        if term not in self._tables:
            self._tables[term] = self._evaluated(term)
        table = self._tables[term]
        return None if table is None else self.number(table, cell)

    def _evaluated(self, term: Distribution) -> Probabilities | None:
        axes = term.outcomes + term.actions
        try:
            problem = self._model.side_problem(term)
            if (expression := find(problem, term)) is None:
                return None
            table = Contraction(expression, problem, self._margin, self._model.levels).result(axes)
        except (InputError, EstimationError):  # No term may set a selection node; a table can be too large.
            return None
        # One more cluster could move a mean far, however alike those in the sample are.
        sizes = [design.size for design in self._dataset.designs if design.is_clustered]
        has_mean = sizes and not self._model.coins.isdisjoint(term.outcomes)
        return _summarised(axes, table, 1 / max(sizes) if has_mean else 0)

    def _margin(self, factor: Factor) -> Tensor:
        source = list(self._model.terms)[factor.source]
        axes, kept = self._axes[source], axes_of(factor.term.variables, self._dataset)
        others = tuple(1 + place for place, name in enumerate(axes) if name not in kept)
        return Tensor((BATCH, *kept), self._masses[source].sum(others))

    def _resampled(self, rng: np.random.Generator) -> dict[int, Array]:
        """Each source's table: as it is, with its empty cells nudged, and then in each bootstrap draw."""
        dataset, draws = self._dataset, 0 if self.is_exact else DRAWS
        by_row = {i: self._by_row(rows, self._axes[i]) for i, rows in dataset.rows.items()}
        masses = {i: np.tile(matrix.sum(1), (2 + draws, 1)) for i, matrix in by_row.items()}
        for design in dataset.designs:
            own = {i: design.unit_of[rows] for i, rows in dataset.rows.items() if rows in design.unit_of}
            batch = max(NUMBERS_PER_BATCH // len(design.copies), 1)
            for start in range(0, draws, batch):
                weights = design.resample(min(batch, draws - start), rng) / design.copies[:, None]
                for i, units in own.items():
                    drawn = (by_row[i] @ weights[units]).T + TRACE * masses[i][0]
                    masses[i][2 + start : 2 + start + batch] = drawn
            for i in own:
                masses[i][1, masses[i][0] == 0] = NUDGE * max(masses[i][0].sum() / design.size, 1)
        size = self._model.levels.size
        return {i: table.reshape(len(table), *map(size, self._axes[i])) for i, table in masses.items()}

    def _by_row(self, rows: Rows, axes: list[str]) -> sparse.csr_array:
        """Each row's mass in each cell. A coin splits a row between its two sides."""
        row, mass, cell = np.arange(len(rows)), rows.mass, np.zeros(len(rows), np.intp)
        size = self._model.levels.size
        for name in axes:
            column = rows.columns[name][row]
            if name in self._model.coins:
                assert self._ends is not None
                chance = np.nan_to_num((column - self._ends[0]) / (self._ends[1] - self._ends[0]))
                column = np.concatenate([np.where(np.isnan(column), 2, side) for side in (0, 1)])
                row, cell = np.tile(row, 2), np.tile(cell, 2)
                mass = np.concatenate([mass * (1 - chance), mass * chance])
            cell = cell * size(name) + column
        return sparse.csr_array((mass, (cell, row)), (math.prod(map(size, axes)), len(rows)))


def _summarised(axes: tuple[str, ...], values: Array, unseen: Array | float = 0) -> Probabilities:
    """`unseen` is how far one more unit could move a value, where no empty cell shows that."""
    point, nudged, draws = values[0], values[min(1, len(values) - 1)], values[2:]
    with np.errstate(all="ignore"):
        one_unit = np.maximum(np.abs(nudged - point) / NUDGE, unseen)
        variance = one_unit**2 + (draws.var(0, ddof=1) if len(draws) else 0)
        least = np.clip(one_unit, 1e-15, 0.5)
        share = point.clip(least, 1 - least)
        sizes = np.where(variance < 1e-24, np.inf, np.nan_to_num(share * (1 - share) / variance))
    return Probabilities(axes, np.where(np.isfinite(point), point.clip(0, 1), np.nan), sizes)
