"""The method for discrete data: count each factor's cells, and contract."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import networkx as nx
import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.cautions import thin_strata
from dosearch_bridge._data.cells import FEW_STRATA, Cells, is_empty_by_chance, is_well_filled
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import Function, Is, Number
from dosearch_bridge._estimation.options import COUNTS, Options
from dosearch_bridge._estimation.plans.cell_tables import CellTables, axes_of
from dosearch_bridge._estimation.plans.draws import bootstrap
from dosearch_bridge._estimation.plans.empty_cells import final_events
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.plans.unseen_events import with_one_more_unit
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.positivity import empty_stratum, positivity_error
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError
from dosearch_bridge.model import Factor, Ratio
from dosearch_bridge.model.expression import walk

DRAWS = 1000
CELLS_PER_BATCH, MOST_IN_BATCH = 1_000_000, 500
# Each draw fills every table, so beyond this size counting is slow.
MOST_CELLS = 100_000


class Counting(Plan):
    """Estimates every factor by relative frequencies."""

    method = COUNTS

    def __init__(self, formula: Formula, dataset: Dataset, target: Target, options: Options) -> None:
        super().__init__(formula, dataset.collapsed().in_order(), target, options)
        self.every_row = dataset
        made = {rows: Cells(rows, self.dataset.design_of(i)) for i, rows in self.dataset.rows.items()}
        self._cells = {source: made[rows] for source, rows in self.dataset.rows.items()}
        self._tables = CellTables(formula, self.dataset, self._cells)

    def suits_the_data(self) -> bool:
        """Whether its tables are small and well filled, so that a model has nothing to add."""
        return self._largest_table() <= MOST_CELLS and self._is_dense() and not self._is_undefined_by_chance()

    @property
    def obstacle(self) -> PositivityError | None:
        return self.first_failure(self._point)

    def distribution(self) -> Estimate:
        return self._distribution

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        shape = [len(labels) for labels in target.discrete.values()]
        places = dict(
            zip(map(target.slot, target.discrete), np.indices(shape).reshape(-1, target.cells), strict=True)
        )
        in_cells = np.ones((target.cells, len(outcomes)))
        for column, outcome in enumerate(outcomes):
            if isinstance(outcome, Number):
                in_cells[:, column] = np.array(outcome.numbers)[places[outcome.slot]]
            elif isinstance(outcome, Is):
                in_cells[:, column] = places[outcome.variables[0]] == outcome.values[0][0]
        return self._distribution.apply(np.matmul, in_cells)

    def failure(self, scenario: int) -> PositivityError:
        found = self._tables.undefined_cell(self.target, scenario)
        return found if isinstance(found, PositivityError) else positivity_error(*found, self.dataset.titles)

    def notes(self) -> Iterator[Note]:
        for factor, names in self._strata():
            outcomes = axes_of(factor.term.outcomes, self.dataset)
            events = final_events(self.formula, self.dataset, factor.source, names, outcomes)
            # The draws allow for the outcomes that a stratum lacks, but for no other variable's values.
            is_allowed_for = set(outcomes) <= set(self.problem.query.outcomes)
            fixed = dict(factor.term.values)
            yield from thin_strata(self.dataset, factor.source, names, fixed, events, is_allowed_for)

    def method_of(self, factor: Factor) -> str:
        return "counts"

    @cached_property
    def _point(self) -> Array:
        return self._tables.point(self.target)

    @cached_property
    def _distribution(self) -> Estimate:
        units = [len(design.copies) for design in self.dataset.designs]
        width = max(self._tables.width(self.target), self._point.size, *units)
        batch = min(max(CELLS_PER_BATCH // width, 1), MOST_IN_BATCH)
        found = bootstrap(self._point, partial(self._tables.draws, self.target), batch, DRAWS, self.options)
        found = with_one_more_unit(found, self._tables, self.target, batch, self.options.draw_seed)
        # A risk of 0, or a tie between two risks, must not be blurred by the trace that each draw keeps.
        found.values[1:] = found.draws.round(12)
        return found

    def _largest_table(self) -> int:
        """The cells of the largest table that the sums need, by a tree decomposition of their variables."""
        asked = [*self.target.discrete, *self.target.scenarios(self.dataset)[0]]
        tables = [axes_of(factor.term.variables, self.dataset) for factor in self.formula.factors]
        tables.append(
            [name for name in map(self.target.variable, asked) if name in self.dataset.levels.labels]
        )
        bags = [set().union(*tables)]
        if math.prod(map(self.dataset.levels.size, bags[0])) > MOST_CELLS:
            joined = nx.compose_all([nx.complete_graph(set(names)) for names in tables])
            bags = list(nx.approximation.treewidth_min_degree(joined)[1])
        return max(math.prod(map(self.dataset.levels.size, bag)) for bag in bags)

    def _is_dense(self) -> bool:
        """Whether every stratum that a factor is estimated in has enough rows, or there are only a few."""
        for factor, names in self._strata():
            cells = self._cells[factor.source]
            count = math.prod(self.dataset.levels.size(v) for v in names if v not in dict(factor.term.values))
            if count > FEW_STRATA and not is_well_filled([cells.columns[v] for v in names], cells.sizes):
                return False
        return True

    def _is_undefined_by_chance(self) -> bool:
        """Whether the formula needs strata that are empty, but only because they are rare."""
        undefined = [scenario for scenario in self.target.required() if np.isnan(self._point[scenario]).any()]
        for scenario in undefined:
            found = self._tables.undefined_cell(self.target, scenario)
            stratum = None if isinstance(found, PositivityError) else empty_stratum(*found)
            if stratum is None or math.prod(map(self.dataset.levels.size, stratum.values)) <= FEW_STRATA:
                return False
            cells = self._cells[stratum.factor.source]
            columns = [cells.columns[name] for name in stratum.values]
            if not is_empty_by_chance(columns, cells.sizes, list(stratum.values.values())):
                return False
        return bool(undefined)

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
