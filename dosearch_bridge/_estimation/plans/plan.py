"""What every method of estimation offers."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.dataset import Dataset, SourceKey
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import AtMost, Function, Is
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.plans.draws import AT_AN_END, unseen_shares
from dosearch_bridge._estimation.target import QUANTILES, Target
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array, check_size
from dosearch_bridge.errors import DosearchError, EstimationError, PositivityError
from dosearch_bridge.model import Factor

if TYPE_CHECKING:
    from dosearch_bridge._estimation.fitting.regressions import Learned

# Quantiles are read off the distribution function at so many points; with very many rows, at fewer.
THRESHOLDS, MANY_ROWS = 80, 100_000


class Measuring(ABC):
    """Gets means, distributions and quantiles alike as the means of functions of the outcomes.

    Each result is by scenario of the target, and then by what is asked of the outcomes.
    """

    method: str
    dataset: Dataset
    target: Target
    options: Options

    @abstractmethod
    def units(self, target: Target) -> Array:
        """For each scenario, how many units show its outcomes. An exact table has infinitely many."""

    @abstractmethod
    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        """The means of these functions of the outcomes, side by side. The target may be on another grid."""

    @cached_property
    def means(self) -> Estimate:
        return self.means_of(self.target)

    def means_of(self, target: Target) -> Estimate:
        found = self.measure(target, target.functions())
        for name, labels in target.discrete.items():
            # Each label's risk has its own models, so together they need not make exactly 1.
            own = [place for place, response in enumerate(target.responses) if response.outcome == name]
            if len(own) == len(labels) > 1 and target.is_whole:
                found.values[..., own] = _scaled_to_one(found[..., own]).values
        # An instrument may leave an arm without any treated unit by design, so that share is not doubted.
        return self.with_unseen(found, target, [r.is_risk and not r.is_uptake for r in target.responses])

    def with_unseen(self, found: Estimate, target: Target, is_risk: Sequence[bool] | bool = True) -> Estimate:
        """No resample has an event that the sample lacks, so a risk of 0 or 1 gets draws of its own."""
        at_an_end = np.array(is_risk) & (np.minimum(found.point, 1 - found.point) < AT_AN_END)
        if not at_an_end.any():
            return found
        units = np.broadcast_to(self.units(target)[:, None], at_an_end.shape)
        at_an_end &= np.isfinite(units)
        unseen = unseen_shares(units[at_an_end], len(found.draws), self.options.draw_seed)
        values = found.values.copy()
        values[1:, at_an_end] = np.abs(found.draws[:, at_an_end].round(12) - unseen)
        return replace(found, values=values)

    def curve(self) -> tuple[str, Target, Estimate]:
        """The variable that it runs along, the target on a grid of that, and its means."""
        name, on_grid = self.target.along(self.dataset)
        return name, on_grid, self.means_of(on_grid)

    def distribution(self) -> Estimate:
        """The chance of each combination of the discrete outcomes."""
        target = self.target
        check_size({name: len(labels) for name, labels in target.discrete.items()})
        slots = tuple(map(target.slot, target.discrete))
        cells = tuple(itertools.product(*[range(len(labels)) for labels in target.discrete.values()]))
        if target.is_whole and len(cells) == 2:
            second = self.measure(target, [Is(slots, cells[1:])])
            return side_by_side([1 - second, second])
        found = self.measure(target, [Is(slots, cells)])
        return _scaled_to_one(found) if target.is_whole else found

    def quantiles(self) -> Estimate:
        """Each of `QUANTILES`, for each continuous outcome."""
        target = self.target
        if not target.is_whole:
            raise EstimationError(
                "The query fixes an outcome, so it is no distribution and has no quantiles."
            )
        grids = {name: self._thresholds(target.variable(name)) for name in target.continuous}
        below = self.measure(
            target, [AtMost(target.slot(v), tuple(grid[:-1])) for v, (grid, _) in grids.items()]
        )
        quantiles, start = [], 0
        for grid, is_every_value in grids.values():
            own = below[..., start : start + len(grid) - 1]
            quantiles.append(own.apply(partial(_inverse, grid, is_every_value)))
            start += len(grid) - 1
        return side_by_side(quantiles)

    def _thresholds(self, name: str) -> tuple[Array, bool]:
        """Values of an outcome from its least to its largest, and whether it takes no others."""
        holders = [rows for rows in self.dataset.rows.values() if name in rows.columns]
        if any(rows.published for rows in holders):
            raise EstimationError("A summary gives only the mean of the outcome, and no quantiles.")
        column = np.concatenate([rows.columns[name] for rows in holders])
        distinct = np.unique(column[~np.isnan(column)])
        count = THRESHOLDS if len(column) < MANY_ROWS else THRESHOLDS // 3
        if len(distinct) <= count:
            return distinct, True
        # Closer together in the tails, where one arm's 5% point may lie far out among all the rows.
        shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        return np.unique(np.nanquantile(column, shares, method="nearest")), False


class Plan(Measuring):
    """One formula, with the method that is to estimate it. No model is fitted until something is measured."""

    def __init__(self, formula: Formula, dataset: Dataset, target: Target, options: Options) -> None:
        self.formula, self.dataset, self.target, self.options = formula, dataset, target, options
        self.problem, self.needed = dataset.problem, formula.needed(dataset.problem)
        # A method may keep equal rows only once, but each has a weight of its own in the diagnostics.
        self.every_row = dataset

    @property
    @abstractmethod
    def obstacle(self) -> DosearchError | None:
        """Why it cannot be carried out, if it cannot: the formula's shape, or a stratum that has no rows."""

    @abstractmethod
    def failure(self, scenario: int) -> PositivityError:
        """Why a scenario's means are NaN."""

    @abstractmethod
    def notes(self) -> Iterator[Note]:
        """The cautions that are particular to the method."""

    @abstractmethod
    def method_of(self, factor: Factor) -> str:
        """How a factor of sampled rows was estimated."""

    def learned(self) -> list[Learned]:
        """The regressions that a learner fitted."""
        return []

    def units(self, target: Target) -> Array:
        """Those that fit it in the smallest source of the outcomes. A cluster counts once."""
        return self.units_in(self.formula.outcome_sources(self.problem), target)

    def units_in(self, sources: Sequence[SourceKey], target: Target) -> Array:
        dataset, scenarios = self.dataset, target.scenarios(self.dataset)
        found = np.full(len(scenarios), math.inf)
        for source in sources:
            rows, design = dataset.rows_of(source), dataset.design_of(source)
            if design is None:
                continue
            for place, scenario in enumerate(scenarios):
                inside = dataset.in_scenario(rows, scenario)
                count = rows.sizes[inside].sum()
                if design.is_clustered:
                    count = len(np.unique(design.unit_of[rows][inside]))
                found[place] = min(found[place], count)
        return found

    def first_failure(self, point: Array) -> PositivityError | None:
        """That of the first scenario which the target needs, and whose means these leave undefined."""
        undefined = [
            scenario for scenario in self.target.required() if not np.isfinite(point[scenario]).all()
        ]
        return self.failure(undefined[0]) if undefined else None


def _scaled_to_one(shares: Estimate) -> Estimate:
    return shares / shares.apply(lambda values: values.sum(-1, keepdims=True))


def _inverse(grid: Array, is_every_value: bool, below: Array) -> Array:
    """The quantiles, from the distribution function at all but the last point of the grid."""
    shares = np.concatenate([np.sort(below.clip(0, 1), axis=2), np.ones((*below.shape[:2], 1))], axis=2)
    wanted = np.array(QUANTILES)
    upper = (shares[..., None, :] < wanted[:, None]).sum(3)
    lower = upper if is_every_value else np.maximum(upper - 1, 0)
    high, low = (np.take_along_axis(shares, ends, 2) for ends in (upper, lower))
    fraction = np.divide(wanted - low, high - low, out=np.ones(high.shape), where=high > low)
    values = grid[lower] + fraction * (grid[upper] - grid[lower])
    return np.where(np.isnan(below).any(2, keepdims=True), np.nan, values)
