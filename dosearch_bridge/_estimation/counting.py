"""The estimator for discrete data: count each factor's cells, and contract."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dosearch_bridge._data.cautions import thin_strata
from dosearch_bridge._data.cells import FEW_STRATA, Cells, is_empty_by_chance, is_well_filled
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.bootstrap import with_draws
from dosearch_bridge._estimation.cell_tables import CellTables, axes_of
from dosearch_bridge._estimation.empty_cells import final_events
from dosearch_bridge._estimation.estimator import Estimator
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.options import COUNTS, Options
from dosearch_bridge._estimation.question import Question, Response
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.positivity import EmptyStratum, empty_stratum, positivity_error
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
        self._tables = CellTables(formula, self.dataset, self._cells)
        self._distribution: Estimates | None = None

    def is_dense(self) -> bool:
        """Whether every stratum that a factor is estimated in has enough rows, or there are only a few."""
        for factor, names in self._strata():
            cells = self._cells[factor.source]
            count = math.prod(
                self.dataset.levels.size(name) for name in names if name not in dict(factor.term.values)
            )
            if (
                math.prod(map(self.dataset.levels.size, axes_of(factor.term.variables, self.dataset)))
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
                self._tables.width(question),
                point.size,
                *[len(design.copies) for design in self.dataset.designs],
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
        if not question.discrete:
            return self.distribution(question)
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
        try:
            contraction, cell = self._tables.undefined_cell(question, scenario)
        except PositivityError as error:
            return error
        if cell is None:
            return PositivityError("The formula gives every outcome the probability 0 in these data.")
        return positivity_error(contraction, cell, self.dataset.titles)

    def notes(self) -> Iterator[Note]:
        for factor, names in self._strata():
            outcomes = axes_of(factor.term.outcomes, self.dataset)
            events = final_events(self.formula, self.dataset, factor.source, names, outcomes)
            yield from thin_strata(self.dataset, factor.source, names, dict(factor.term.values), events)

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
                axes_of(term.variables if factor in divisors else term.actions + term.given, self.dataset),
            )

    def _empty_stratum(self, question: Question, scenario: int) -> EmptyStratum | None:
        contraction, cell = self._tables.undefined_cell(question, scenario)
        return None if cell is None else empty_stratum(contraction, cell)
