"""The estimator for discrete data: count each factor's cells, and contract."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dosearch_bridge._data.cautions import thin_strata
from dosearch_bridge._data.cells import FEW_STRATA, Cells, is_empty_by_chance, is_well_filled
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._data.notes import Note
from dosearch_bridge._estimation.bootstrap import with_draws
from dosearch_bridge._estimation.estimator import Estimator
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.options import COUNTS, Options
from dosearch_bridge._estimation.question import Question, Response
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge._tables.positivity import EmptyStratum, empty_stratum, positivity_error
from dosearch_bridge._tables.tensor import BATCH, Array, Tensor, check_size
from dosearch_bridge.errors import EstimationError, PositivityError
from dosearch_bridge.model import Factor, Ratio
from dosearch_bridge.model.expression import walk

DRAWS = 1000
CELLS_PER_BATCH, MOST_IN_BATCH = 1_000_000, 500
# Each draw fills every table, so beyond this size counting is slow.
MOST_CELLS = 100_000


class Counting(Estimator):
    """Estimates every factor by relative frequencies."""

    method = COUNTS

    def __init__(self, formula: Formula, dataset: Dataset, options: Options) -> None:
        super().__init__(formula, dataset.collapsed(), options)
        made = {rows: Cells(rows, self.dataset.design_of(i)) for i, rows in self.dataset.rows.items()}
        self._cells = {source: made[rows] for source, rows in self.dataset.rows.items()}
        self._tables = _Tables(formula, self.dataset, self._cells)
        self._distribution: Estimates | None = None

    def is_dense(self) -> bool:
        """Whether every stratum that a factor is estimated in has enough rows, or there are only a few."""
        for factor, names in self._strata():
            cells = self._cells[factor.source]
            count = math.prod(
                self.dataset.levels.size(name) for name in names if name not in dict(factor.term.values)
            )
            if (
                math.prod(map(self.dataset.levels.size, _axes(factor.term.variables, self.dataset)))
                > MOST_CELLS
            ):
                return False
            if count > FEW_STRATA and not is_well_filled(
                [cells.columns[name] for name in names], cells.sizes
            ):
                return False
        return True

    def is_undefined_by_chance(self, question: Question) -> bool:
        """Whether the formula needs a stratum that is empty only because it is rare."""
        undefined = np.asarray(np.isnan(self._tables.point(question)).any(1))
        found = [
            self._empty_stratum(question, scenario) for scenario in question.required() if undefined[scenario]
        ]
        return bool(found) and all(
            stratum is not None
            and len(stratum.values) > 1
            and math.prod(map(self.dataset.levels.size, stratum.values)) > FEW_STRATA
            and is_empty_by_chance(
                [self._cells[stratum.factor.source].columns[name] for name in stratum.values],
                self._cells[stratum.factor.source].sizes,
                list(stratum.values.values()),
            )
            for stratum in found
        )

    def distribution(self, question: Question) -> Estimates:
        if self._distribution is None:
            point, options = self._tables.point(question), self.options
            count = DRAWS if options.draws is None else options.draws
            width = max(
                self._tables.width, point.size, *[len(design.copies) for design in self.dataset.designs]
            )
            batch = min(max(CELLS_PER_BATCH // width, 1), MOST_IN_BATCH)
            values = with_draws(
                point, partial(self._tables.draws, question), batch, count, options.draw_seed, options.runner
            )
            # A risk of 0, or a tie between two risks, must not be blurred by the trace that each draw keeps.
            values[1:] = values[1:].round(12)
            self._distribution = Estimates(values)
        return self._distribution

    def means(self, question: Question, responses: Sequence[Response]) -> Estimates:
        places = np.indices([len(labels) for labels in question.discrete.values()]).reshape(
            -1, question.cells
        )
        of_outcome = dict(zip(question.discrete, places, strict=True))
        numbers = np.column_stack([np.array(r.numbers)[of_outcome[r.outcome]] for r in responses])
        found = self.distribution(question)
        return replace(found, values=found.values @ numbers)

    def quantiles(self, question: Question) -> Estimates:
        raise EstimationError("No outcome is continuous: see `distribution`.")

    def failure(self, question: Question, scenario: int) -> PositivityError:
        contraction, cell = self._tables.undefined_cell(question, scenario)
        if cell is None:
            return PositivityError("The formula gives every outcome the probability 0 in these data.")
        return positivity_error(contraction, cell, self.dataset.titles)

    def notes(self) -> Iterator[Note]:
        for factor, names in self._strata():
            yield from thin_strata(self.dataset, factor.source, names, dict(factor.term.values))

    def method_of(self, factor: Factor) -> str:
        return "as given" if self.dataset.rows[factor.source].exact else "counts"

    def _strata(self) -> Iterator[tuple[Factor, list[str]]]:
        """Each factor, and the variables whose strata need rows: its conditions, or all of a divisor's."""
        ratios = [node for node in walk(self.formula.expression) if isinstance(node, Ratio)]
        divisors = {node.denominator for node in ratios if isinstance(node.denominator, Factor)}
        for factor in self.formula.factors:
            term = factor.term
            yield (
                factor,
                _axes(term.variables if factor in divisors else term.actions + term.given, self.dataset),
            )

    def _empty_stratum(self, question: Question, scenario: int) -> EmptyStratum | None:
        contraction, cell = self._tables.undefined_cell(question, scenario)
        return None if cell is None else empty_stratum(contraction, cell)


class _Tables:
    """The formula's value for any masses of the cells. A bootstrap worker needs nothing else."""

    def __init__(self, formula: Formula, dataset: Dataset, cells: Mapping[int, Cells]) -> None:
        self.formula, self.dataset, self.cells = formula, dataset, cells
        self._places: dict[Factor, tuple[dict[str, int], Array]] = {}
        self._contraction: Contraction | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_contraction": None}

    @property
    def observed(self) -> Contraction:
        if self._contraction is None:
            self._contraction = self._contract(
                {source: cells.mass[None] for source, cells in self.cells.items()}
            )
        return self._contraction

    @property
    def width(self) -> int:
        """The most numbers that one draw takes."""
        return max(self.observed.largest(), *[len(cells.mass) for cells in self.cells.values()])

    def point(self, question: Question) -> Array:
        return np.asarray(self._distribution(self.observed, question)[0])

    def draws(self, question: Question, count: int, rng: np.random.Generator) -> Array:
        drawn = {design: design.resample(count, rng) for design in self.dataset.designs}
        masses = {
            source: cells.mass[None] if cells.design is None else cells.resampled(drawn[cells.design])
            for source, cells in self.cells.items()
        }
        masses = {source: np.broadcast_to(mass, (count, mass.shape[1])) for source, mass in masses.items()}
        return self._distribution(self._contract(masses), question)

    def undefined_cell(self, question: Question, scenario: int) -> tuple[Contraction, dict[str, int] | None]:
        axes, scenarios = self._layout(question)
        place = scenarios[scenario].tolist()
        undefined = np.argwhere(~np.isfinite(self.observed.result(axes)[0][(..., *place)]))
        return self.observed, dict(zip(axes, undefined[0].tolist() + place, strict=True)) if len(
            undefined
        ) else None

    def _layout(self, question: Question) -> tuple[tuple[str, ...], Array]:
        """The axes of the query's table, and each scenario's place along those that are no outcomes."""
        scenarios = question.scenarios(self.dataset)
        # A treatment or condition without labels is not in the formula, so it needs no axis.
        names = [name for name in scenarios[0] if name not in self.dataset.continuous]
        return (*question.discrete, *names), np.array([[s[name] for name in names] for s in scenarios], int)

    def _place_cells(self, factor: Factor) -> tuple[dict[str, int], Array]:
        """The factor's axes, and where in its table each cell of its source falls."""
        if factor not in self._places:
            sizes = {
                name: self.dataset.levels.size(name) for name in _axes(factor.term.variables, self.dataset)
            }
            check_size(sizes)
            columns = [self.cells[factor.source].columns[name] for name in sizes]
            self._places[factor] = sizes, np.asarray(np.ravel_multi_index(columns, tuple(sizes.values())))
        return self._places[factor]

    def _contract(self, masses: Mapping[int, Array]) -> Contraction:
        def margin(factor: Factor) -> Tensor:
            sizes, places = self._place_cells(factor)
            drawn, cells = masses[factor.source], math.prod(sizes.values())
            shifted = places + cells * np.arange(len(drawn))[:, None]
            totals = np.bincount(shifted.ravel(), drawn.ravel(), cells * len(drawn))
            return Tensor((BATCH, *sizes), totals.reshape(len(drawn), *sizes.values()))

        return Contraction(self.formula.expression, self.dataset.problem, margin, self.dataset.levels)

    def _distribution(self, contraction: Contraction, question: Question) -> Array:
        """By draw, scenario and cell of the outcomes; NaN where the formula is undefined."""
        axes, scenarios = self._layout(question)
        table = contraction.result(axes)
        table = table.reshape(len(table), question.cells, *table.shape[1 + len(question.discrete) :])
        chosen = (
            table[(..., *scenarios.T)] if scenarios.size else np.repeat(table[..., None], len(scenarios), -1)
        )
        # Factors from different samples need not add up to exactly 1.
        with np.errstate(all="ignore"):
            total = chosen.sum(1, keepdims=True)
            return np.where(np.isfinite(total), chosen / total, np.nan).swapaxes(1, 2)


def _axes(names: tuple[str, ...], dataset: Dataset) -> list[str]:
    problem = dataset.problem
    return sorted(symbol(name, problem) for name in names if name not in problem.domain_nodes)
