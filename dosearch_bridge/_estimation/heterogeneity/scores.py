"""Each row's part in a difference, from which the difference in any subgroup follows.

Let the formula average over the modifiers V, and each of its other regressions condition on them. Then for
any function h, the mean of h(V) times the effect at V has the one-step estimate

    the sum over all rows, of all sources, of h(V) × (mass × average + part),

where only the rows of the population have mass (Semenova and Chernozhukov, 2021).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from dosearch_bridge._data.design import group_totals
from dosearch_bridge._data.rows import by_member, is_constant_within
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.fitting.influence import OneStep, Weighting
from dosearch_bridge._estimation.fitting.points import Points
from dosearch_bridge._estimation.fitting.representer import Representer
from dosearch_bridge._estimation.formula.functional import DensityRatio, Mean, Probability, nodes
from dosearch_bridge._estimation.plans.doubly_robust import DRAWS, DoublyRobust
from dosearch_bridge._estimation.plans.draws import degrees_of_freedom, multiplier_draws
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.names import listed

# Studies disagree if that adds this share to the variance of the average.
DISAGREEING = 0.1


def average_over(plan: DoublyRobust, modifiers: Sequence[str]) -> Mean | None:
    """The plan's functional, if it has the shape that these modifiers need."""
    target = plan.target
    whole = plan.functional(plan.regime(target), target.functions()[0])
    if not isinstance(whole, Mean):
        return None
    slots = {slot for slot in whole.drawn if slot.name in modifiers}
    inner = [node for node in nodes(whole) if node != whole]
    if len(slots) < len(modifiers) or any(isinstance(node, DensityRatio) for node in inner):
        return None
    regressions = [node for node in inner if isinstance(node, Mean | Probability)]
    return whole if all(slots.issubset(node.given) for node in regressions) else None


class Scores:
    """The rows of all sources that have a say, one after another.

    Attributes
    ----------
    mass, stand_in
        The first is that of the population's rows. The second weights the other rows, such as a foreign
        trial's, to the population. Each sums to 1.
    clusters, cells
        Each row's cluster, or -1 in a source without any; and its cell of the folds.
    parts, average
        A row's part in the difference, and the difference less the sum of those.
    remainder
        The variance of the average that the rows' own parts do not show: from the models' errors. That
        from studies that disagree is in `between_studies`.
    by_models, variances
        For the population's rows: the effect by the formula's models alone; and, if it is known, how much
        the weights raise the variance of that row's effect.
    """

    def __init__(self, plan: DoublyRobust, modifiers: Sequence[str], standard_error: float | None) -> None:
        """The average's `standard_error` may allow for more than these rows, as where studies differ."""
        if (whole := average_over(plan, modifiers)) is None:
            raise EstimationError(
                f"The effect at each value of {listed(modifiers)} needs a formula that averages over these "
                "in one source, and that has them, complete, in each of its other factors. None was found. "
                "Name fewer modifiers, or put one in the query as a condition."
            )
        self.plan, self.predictors = plan, plan.fitted.fitter.predictors(modifiers)
        step, multipliers = plan.difference()
        self._members = list(step.contributions)
        used = [each for each in step.weightings if multipliers[each.total]]
        outer = [each for each in used if each.mean == whole]
        of_outcome = [each for each in used if each.mean != whole and each.mean.is_of_data]
        mass, inner = self._weights(outer), self._weights(each for each in used if each.mean != whole)
        self._kept = kept = (mass > 0) | (inner > 0)
        self.mass, stand_in = mass[kept] / mass.sum(), (inner * (mass == 0))[kept]
        self.stand_in = stand_in / (stand_in.sum() or 1)
        self._outcome_weights = self._weights(of_outcome)[kept]
        self.has_outcome = self._outcome_weights > 0
        self.population_has_outcomes = bool(inner @ mass)
        self.parts = self._joined(np.nan_to_num(step.contributions[r]) @ multipliers for r in self._members)
        self.average = float(np.nan_to_num(step.estimate) @ multipliers - self.parts.sum())
        self.columns = [self._joined(rows.columns[name] for rows in self._members) for name in modifiers]
        self.sizes = self._joined(rows.sizes for rows in self._members)
        self.by_models = self.average + self._by_models(outer, multipliers)
        self.variances = self._variances(whole, step, multipliers)
        self._has_draws = standard_error is not None
        own = (self.deviations(self.parts[:, None])[0] ** 2).sum()
        left = max(float(multipliers @ step.remainder @ multipliers + multipliers**2 @ step.unseen), 0)
        excess = (standard_error or 0) ** 2 - own - left
        self._studies = self._joined(np.full(len(rows), place) for place, rows in enumerate(self._members))
        are_several = len(np.unique(self._studies[self.has_outcome])) > 1
        self._disagreement = excess if are_several and excess > DISAGREEING * own else 0.0
        self.remainder = left + max(excess, 0) - self._disagreement
        self.clusters, self.cells = self._clusters_and_cells()

    def projection(self, basis: Array) -> tuple[Array, Array, Array]:
        """Least-squares coefficients of the effect, each row's influence, and their `between_studies`."""
        inverse = np.linalg.pinv(basis.T @ (basis * self.mass[:, None]), hermitian=True)
        coefficients = inverse @ basis.T @ (self.mass * self.average + self.parts)
        residuals = self.parts + self.mass * (self.average - basis @ coefficients)
        slopes = basis @ inverse
        # A row pulls the fit toward itself, so its residual is scaled up as if it had been left out.
        weights = self.mass + self.stand_in
        leverage = (slopes * basis).sum(1) * weights / self.sizes
        if (inside := (self.clusters >= 0) & (weights > 0)).any():
            # So does a cluster, along the terms that its rows share.
            clusters = np.unique(self.clusters[inside], return_inverse=True)[1]
            totals = group_totals(clusters, (basis * weights[:, None])[inside])
            shared = ((totals @ inverse) * totals).sum(1) / np.bincount(clusters, weights[inside])
            leverage[inside] = np.maximum(leverage[inside], shared[clusters])
        influence = slopes * (residuals / (1 - leverage.clip(max=0.9)))[:, None]
        return coefficients, influence, self.between_studies(slopes)

    def deviations(self, influence: Array) -> tuple[Array, float]:
        """A root of the covariance of the columns' totals, and its degrees of freedom."""
        table = np.zeros((len(self._kept), influence.shape[1]))
        table[self._kept] = influence
        ends = np.cumsum([len(rows) for rows in self._members])[:-1]
        of_rows = dict(zip(self._members, np.split(table, ends), strict=True))
        designs = [design for design in self.plan.dataset.designs if of_rows.keys() & set(design.members)]
        blocks = [
            design.deviations({rows: of_rows[rows] for rows in design.members if rows in of_rows})
            for design in designs
        ]
        root = np.linalg.qr(np.vstack([np.zeros(table.shape[1]), *blocks]), "r")
        return np.asarray(root), degrees_of_freedom(designs, blocks)

    def between_studies(self, functions: Array) -> Array:
        """A root of the covariance that the studies' own effects add to the mean of effect times function."""
        if not self._disagreement:
            return np.zeros((1, functions.shape[1]))
        weights = self._outcome_weights / self._outcome_weights.sum()
        shares = np.bincount(self._studies, weights)
        # Their spread is known from few studies, so it is widened as a t interval is.
        tail = (1 - self.plan.options.confidence_level) / 2
        widened = special.stdtrit(np.count_nonzero(shares) - 1, tail) / special.ndtri(tail)
        # The average's error lacks the part of it that a regression has put down to the covariates.
        deviations = (
            np.bincount(self._studies, self.parts)[shares > 0] - shares[shares > 0] * self.parts.sum()
        )
        variance = max(self._disagreement, len(deviations) * deviations.var(ddof=1))
        spread = widened * np.sqrt(variance / (shares @ shares))
        return np.asarray(spread * group_totals(self._studies, functions * weights[:, None]))

    def estimate(self, point: Array, influence: Array, further: Array) -> Estimate:
        """With draws. Each number shares the `remainder`. `further` is a root of any other covariance."""
        if not self._has_draws:
            return Estimate(point[None])
        root, freedom = self.deviations(influence)
        shared = np.sqrt(self.remainder) * np.ones(len(point))
        root, options = np.vstack([root, shared, further]), self.plan.options
        draws = multiplier_draws(point, root, np.zeros(len(point), bool), DRAWS, options.draw_seed)
        return Estimate(np.vstack([point, draws]), freedom, DRAWS)

    def _clusters_and_cells(self) -> tuple[Array, Array]:
        """The estimate may split a cluster between folds. Its own effect would then pass for a modifier's."""
        start = 0
        folds, rng = self.plan.fitted.fitter.folds, np.random.default_rng(self.plan.options.fit_seed)
        clusters = {rows: np.full(len(rows), -1) for rows in self._members}
        cells = {rows: np.asarray(rows.folds) for rows in self._members}
        for design in self.plan.dataset.designs:
            if design.is_clustered:
                clusters |= {rows: start + units for rows, units in design.unit_of.items()}
                start += design.size
                are_whole = all(
                    is_constant_within(np.asarray(r.folds), units) for r, units in design.unit_of.items()
                )
                if not are_whole and design.size >= folds:
                    cells |= design.folds(folds**2, [], rng)
        members = self._members
        studies = np.unique(self._studies[self.has_outcome])
        if self._disagreement and len(studies) >= folds:
            # So would that of a study.
            for cell, place in enumerate(rng.permutation(studies)):
                cells[members[place]] = np.full(len(members[place]), cell % folds**2)
        return self._joined(clusters[rows] for rows in members), self._joined(cells[rows] for rows in members)

    def _weights(self, weightings: Iterable[Weighting]) -> Array:
        """By row, the sum of the weights that it has in these regressions."""
        total = np.zeros(sum(map(len, self._members)))
        for each in weightings:
            own = self._by_row(each.found.points, each.weights)
            total += own / (own.sum() or 1)
        return total

    def _by_models(self, outer: Sequence[Weighting], multipliers: Array) -> Array:
        fitted, total = self.plan.fitted, np.zeros(len(self._kept))
        for each in outer:
            points = each.found.points
            residuals = fitted.value(each.mean.body, points) - fitted.value(each.mean, points)
            terms = each.found.values(fitted, each.weights) * residuals
            total += multipliers[each.total] * self._by_row(points, terms[:, 0])
        return self._per_mass(total)

    def _variances(self, whole: Mean, step: OneStep, multipliers: Array) -> Array | None:
        """They are known where the formula adjusts one regression, for a discrete treatment."""
        target = self.plan.target
        representer = Representer(
            self.plan.fitted, step, multipliers, target.slot(target.responses[0].outcome)
        )
        if whole.body != representer.mean or target.curve_variable(self.plan.dataset):
            return None
        variances = self._per_mass(self._by_row(representer.wanted, representer.own_difference()))
        return np.where(variances > 0, variances, np.inf) if (variances > 0).any() else None

    def _per_mass(self, totals: Array) -> Array:
        return np.asarray(totals[self._kept] / np.where(self.mass > 0, self.mass, np.inf))

    def _by_row(self, points: Points, terms: Array) -> Array:
        """The weighted terms of each row's points, added up, with 0 for the rows of other sources."""
        assert points.law is not None
        source = self.plan.dataset.rows_of(points.law.source)
        split = by_member({source: np.bincount(points.rows, np.nan_to_num(points.mass * terms), len(source))})
        return np.concatenate([split.get(rows, np.zeros(len(rows))) for rows in self._members])

    def _joined(self, columns: Iterable[Array]) -> Array:
        return np.asarray(np.concatenate(list(columns))[self._kept])
