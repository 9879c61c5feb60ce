"""A formula's table, from the counts of its sources' cells."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dosearch_bridge._data.cells import Cells
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.levels import open_variables, symbol
from dosearch_bridge._tables.positivity import part_at_fault
from dosearch_bridge._tables.tensor import BATCH, Array, Tensor, check_size
from dosearch_bridge.errors import PositivityError
from dosearch_bridge.model import Factor


class CellTables:
    """The formula's value for any masses of the cells. A bootstrap worker needs nothing else."""

    def __init__(self, formula: Formula, dataset: Dataset, cells: Mapping[int, Cells]) -> None:
        self.formula, self.dataset, self.cells = formula, dataset, cells
        self._places: dict[Factor, tuple[dict[str, int], Array]] = {}
        self._observed: dict[tuple[TreatmentRule, ...], Contraction] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_observed": {}}

    def width(self, target: Target) -> int:
        """The most numbers that one draw takes."""
        largest = [self._in_data(part).largest() for part in _parts(target)]
        return max(largest + [len(cells.mass) for cells in self.cells.values()])

    def point(self, target: Target) -> Array:
        return np.vstack([self._distribution(self._in_data(part), part)[0] for part in _parts(target)])

    def draws(self, target: Target, count: int, rng: np.random.Generator) -> Array:
        drawn = {design: design.resample(count, rng) for design in self.dataset.designs}
        masses = {
            source: cells.mass[None] if cells.design is None else cells.resampled(drawn[cells.design])
            for source, cells in self.cells.items()
        }
        return self.with_masses(target, masses, count)

    def with_masses(self, target: Target, masses: Mapping[int, Array], count: int) -> Array:
        """For so many sets of masses. A source may have one set that serves them all."""
        masses = {source: np.broadcast_to(mass, (count, mass.shape[1])) for source, mass in masses.items()}
        return np.hstack([self._distribution(self._contract(masses, part), part) for part in _parts(target)])

    def undefined_cell(
        self, target: Target, scenario: int
    ) -> tuple[Contraction, dict[str, int]] | PositivityError:
        """The ordinary formula that leaves a scenario undefined, and where; or else another cause."""
        if target.rules:
            arm, scenario = divmod(scenario, len(target.strata))
            target = target.parts()[arm]
        contraction, (axes, scenarios) = self._in_data(target), self._layout(target)
        place = scenarios[scenario].tolist()
        undefined = np.argwhere(~np.isfinite(contraction.result(axes)[0][(..., *place)]))
        if not len(undefined):
            return PositivityError("The formula gives every outcome the probability 0 in these data.")
        try:
            return part_at_fault(contraction, dict(zip(axes, undefined[0].tolist() + place, strict=True)))
        except PositivityError as of_the_query:
            return of_the_query

    def _in_data(self, part: Target) -> Contraction:
        rules = part.own_rules
        if rules not in self._observed:
            masses = {source: cells.mass[None] for source, cells in self.cells.items()}
            self._observed[rules] = self._contract(masses, part)
        return self._observed[rules]

    def _layout(self, target: Target) -> tuple[tuple[str, ...], Array]:
        """The axes of the query's table, and each scenario's place along those that are no outcomes."""
        scenarios, problem = target.scenarios(self.dataset), self.dataset.problem
        # A treatment or condition without labels is not in the formula, so it needs no axis.
        names = [name for name in scenarios[0] if target.variable(name) not in self.dataset.continuous]
        axes = open_variables(problem.query, problem)
        names = [name for name in names if name in axes]
        return (*target.discrete, *names), np.array([[s[name] for name in names] for s in scenarios], int)

    def _place_cells(self, factor: Factor) -> tuple[dict[str, int], Array]:
        """The factor's axes, and where in its table each cell of its source falls."""
        if factor not in self._places:
            sizes = {
                name: self.dataset.levels.size(name) for name in axes_of(factor.term.variables, self.dataset)
            }
            check_size(sizes)
            columns = [self.cells[factor.source].columns[name] for name in sizes]
            self._places[factor] = sizes, np.asarray(np.ravel_multi_index(columns, tuple(sizes.values())))
        return self._places[factor]

    def _contract(self, masses: Mapping[int, Array], part: Target) -> Contraction:
        def margin(factor: Factor) -> Tensor:
            sizes, places = self._place_cells(factor)
            drawn, cells = masses[factor.source], math.prod(sizes.values())
            shifted = places + cells * np.arange(len(drawn))[:, None]
            totals = np.bincount(shifted.ravel(), drawn.ravel(), cells * len(drawn))
            return Tensor((BATCH, *sizes), totals.reshape(len(drawn), *sizes.values()))

        rules = {rule.treatment: rule.table for rule in part.own_rules}
        return Contraction(
            self.formula.expression, self.dataset.problem, margin, self.dataset.levels, rules=rules
        )

    def _distribution(self, contraction: Contraction, target: Target) -> Array:
        """By draw, scenario and cell of the outcomes; NaN where the formula is undefined."""
        axes, scenarios = self._layout(target)
        table = contraction.result(axes)
        table = table.reshape(len(table), target.cells, *table.shape[1 + len(target.discrete) :])
        chosen = (
            table[(..., *scenarios.T)] if scenarios.size else np.repeat(table[..., None], len(scenarios), -1)
        )
        if not target.is_whole:
            return np.where(np.isfinite(chosen), chosen, np.nan).swapaxes(1, 2)
        # Factors from different samples need not add up to exactly 1.
        with np.errstate(all="ignore"):
            total = chosen.sum(1, keepdims=True)
            return np.where(np.isfinite(total), chosen / total, np.nan).swapaxes(1, 2)


def _parts(target: Target) -> list[Target]:
    """One table holds every arm, unless each has its own rules."""
    return target.parts() if target.rules else [target]


def axes_of(names: tuple[str, ...], dataset: Dataset) -> list[str]:
    problem = dataset.problem
    return sorted(symbol(name, problem) for name in names if name not in problem.domain_nodes)
