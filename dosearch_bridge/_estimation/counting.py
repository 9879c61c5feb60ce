"""The estimator for discrete data: count each factor's cells, and contract."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dosearch_bridge._estimation.question import Question
from dosearch_bridge._estimation.sample import number_rows
from dosearch_bridge._estimation.study import Study, Weights
from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge._tables.positivity import positivity_error
from dosearch_bridge._tables.tensor import BATCH, Array, Tensor, check_size
from dosearch_bridge.errors import PositivityError
from dosearch_bridge.model import Expression, Factor, Ratio
from dosearch_bridge.model.expression import factors, walk

# A stratum with fewer units than this is thin.
THIN = 5
CELLS_PER_BATCH = 1_000_000
SPARSE_ADVICE = (
    " If the data are merely sparse, smooth them with `continuous=`, `classifier=` or `regressor=`."
)


def axes_of(names: tuple[str, ...], study: Study) -> list[str]:
    return sorted(symbol(name, study.problem) for name in names if name not in study.problem.domain_nodes)


def thin_strata(study: Study, source: int, axes: list[str], fixed: dict[str, int]) -> Iterator[str]:
    """One sentence on the strata of `axes` that have few units, if there are any."""
    sample = study.samples[source]
    inside = np.ones(len(sample.counts), bool)
    for name in fixed.keys() & set(axes):
        inside &= sample.columns[name] == fixed[name]
    columns = [sample.columns[name][inside] for name in axes]
    strata, rows = number_rows(columns, int(inside.sum()))
    counts = np.bincount(strata, sample.counts[inside])
    if thin := int((counts < THIN).sum()):
        row = rows[counts.argmin()]
        stratum = study.levels.describe(
            {name: column[row] for name, column in zip(axes, columns, strict=True)}
        )
        others = f" {thin - 1:,} more of its strata have fewer than {THIN}." if thin > 1 else ""
        place = f"The stratum {stratum} is thin in" if stratum else "There are few rows in"
        size = f"n = {counts.min():.0f}"
        yield f"{place} {study.titles[source]}: {size}.{others} The intervals may be too narrow."


class Counting:
    """Estimates every factor by relative frequencies."""

    default_draws = 1000

    def __init__(self, expression: Expression, study: Study, question: Question) -> None:
        self.expression, self.study, self.question = expression, study, question
        self._cells = {factor: self._place_cells(factor) for factor in factors(expression)}
        scenarios = question.scenarios(study)
        # A treatment or condition without labels is not in the formula, so it needs no axis.
        names = [name for name in scenarios[0] if name not in study.continuous]
        self._axes = (*question.discrete, *names)
        self._scenarios = np.array([[scenario[name] for name in names] for scenario in scenarios], int)
        contraction = self._contract(study.weights())
        self.point = self._features(contraction)[0]
        width = max(
            contraction.largest(), self.point.size, *[sample.width for sample in study.samples.values()]
        )
        self.batch = min(max(CELLS_PER_BATCH // width, 1), 500)

    def compute(self, weights: Weights, rng: np.random.Generator) -> Array:
        """The features, by draw and scenario; NaN where the formula is undefined."""
        return self._features(self._contract(weights))

    def failure(self, scenario: int) -> PositivityError:
        """Why a scenario is undefined."""
        contraction = self._contract(self.study.weights())
        place = self._scenarios[scenario].tolist()
        undefined = np.argwhere(~np.isfinite(contraction.result(self._axes)[0][(..., *place)]))
        if not len(undefined):
            return PositivityError("The formula gives every outcome the probability 0 in these data.")
        cell = dict(zip(self._axes, undefined[0].tolist() + place, strict=True))
        error = positivity_error(contraction, cell, self.study.titles)
        return PositivityError(f"{error}{SPARSE_ADVICE}")

    def cautions(self) -> Iterator[str]:
        ratios = [node for node in walk(self.expression) if isinstance(node, Ratio)]
        divisors = {node.denominator for node in ratios if isinstance(node.denominator, Factor)}
        for factor in self._cells:
            term = factor.term
            names = term.variables if factor in divisors else term.actions + term.given
            yield from thin_strata(self.study, factor.source, axes_of(names, self.study), dict(term.values))

    def method(self, factor: Factor) -> str:
        return "as given" if self.study.samples[factor.source].exact else "counts"

    def _place_cells(self, factor: Factor) -> tuple[dict[str, int], Array]:
        """The factor's axes, and where in its table each cell of its sample falls."""
        sizes = {name: self.study.levels.size(name) for name in axes_of(factor.term.variables, self.study)}
        check_size(sizes)
        columns = self.study.samples[factor.source].columns
        return sizes, np.asarray(
            np.ravel_multi_index([columns[name] for name in sizes], tuple(sizes.values()))
        )

    def _contract(self, weights: Weights) -> Contraction:
        def margin(factor: Factor) -> Tensor:
            sizes, places = self._cells[factor]
            drawn, cells = weights[factor.source], math.prod(sizes.values())
            shifted = places + cells * np.arange(len(drawn))[:, None]
            totals = np.bincount(shifted.ravel(), drawn.ravel(), cells * len(drawn))
            return Tensor((BATCH, *sizes), totals.reshape(len(drawn), *sizes.values()))

        return Contraction(self.expression, self.study.problem, margin, self.study.levels)

    def _features(self, contraction: Contraction) -> Array:
        table = contraction.result(self._axes)
        table = table.reshape(
            len(table), self.question.cells, *table.shape[1 + len(self.question.discrete) :]
        )
        if self._scenarios.size:
            chosen = table[(..., *self._scenarios.T)]
        else:
            chosen = np.repeat(table[..., None], len(self._scenarios), -1)
        # Factors from different samples need not add up to exactly 1.
        with np.errstate(all="ignore"):
            total = chosen.sum(1, keepdims=True)
            return np.where(np.isfinite(total), chosen / total, np.nan).swapaxes(1, 2)
