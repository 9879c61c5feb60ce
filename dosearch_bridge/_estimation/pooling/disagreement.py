"""Whether studies disagree beyond chance, and by how much.

Study s estimates arm a as μ(a) + b(s) + d(s, a) + its sampling error. The baselines b cancel within a study,
and the departures d do not. Each is random, with a variance that is found by the method of moments
(DerSimonian and Laird, 1986). That is a network meta-analysis by arms (Piepho, Williams and Madden, 2012).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from dosearch_bridge._tables.tensor import Array

# The test is weak with few studies, so it is customary to act on it at this level.
BEYOND_CHANCE = 0.1
# With two studies a t interval would be thirteen standard errors wide, and say nothing.
LEAST_FREEDOM = 3
# Estimates that all but determine one another differ by rounding, which is no disagreement.
SLACK = 0.01


class Spread(NamedTuple):
    """The variances of b and d, and the degrees of freedom with which they are known.

    If the departures are only `feared`, they widen the interval, and do not change the weights.
    """

    baselines: float = 0.0
    departures: float = 0.0
    freedom: float = math.inf
    feared: bool = False

    def __bool__(self) -> bool:
        return self.baselines > 0 or self.departures > 0

    def widening(self, level: float) -> float:
        """The factor on its deviations that makes up for their being estimated, as Student's t does."""
        tail = (1 - level) / 2
        return float(special.stdtrit(min(max(self.freedom, LEAST_FREEDOM), 1e6), tail) / special.ndtri(tail))


class _Misfit(NamedTuple):
    """Cochran's Q, its degrees of freedom, and what a unit of variance in each estimate adds to its mean."""

    q: float
    degrees: int
    slope: float

    @classmethod
    def of(cls, values: Array, covariance: Array, design: Array) -> _Misfit:
        contrasts = linalg.null_space(design.T)
        if not contrasts.size:
            return cls(0.0, 0, 1.0)
        precision = np.linalg.inv(contrasts.T @ covariance @ contrasts)
        left = contrasts.T @ values
        return cls(float(left @ precision @ left), len(left), float(np.trace(precision)))

    @property
    def excess(self) -> float:
        return max(self.q - self.degrees, 0) / self.slope


class Network:
    """Estimates of one number, each of a study and an arm. Their variances have so much `freedom`."""

    def __init__(self, values: Array, covariance: Array, studies: Array, arms: Array, freedom: float) -> None:
        self.values, self._freedom = values, freedom
        self.of_study, self.of_arm = (1.0 * (each[:, None] == np.unique(each)) for each in (studies, arms))
        # The last addition lets two exact tables differ by rounding.
        rounding = 1e-12 * (values @ values + 1e-12)
        self._covariance = covariance + np.diag(SLACK * covariance.diagonal() + rounding)
        self._whole = _Misfit.of(values, self._covariance, self.of_arm)
        self._within = _Misfit.of(values, self._covariance, np.hstack([self.of_arm, self.of_study]))

    @property
    def p_value(self) -> float:
        """That the studies agree: on the effects if they all have the same arms, and else on the arms."""
        is_complete = len(self.values) == self.of_study.shape[1] * self.of_arm.shape[1]
        misfit = self._within if is_complete and self._within.degrees else self._whole
        return self._tail(misfit.q, misfit.degrees)

    @property
    def p_within(self) -> float:
        """That they agree on the effects, whatever their baselines."""
        return self._tail(self._within.q, self._within.degrees)

    @property
    def variances(self) -> Array:
        return np.asarray(self._covariance.diagonal())

    def spread_of_effects(self) -> Spread:
        if self.p_within < BEYOND_CHANCE:
            return Spread(0, self._within.excess, self._within.degrees)
        return Spread()

    def differences(self, groups: Array, control: int, variances: Array) -> Array:
        """By arm and estimate: the weights of its difference from the control, if each group has a baseline.

        They are NaN for an arm that no chain of groups joins to the control.
        """
        design = np.hstack([self.of_arm, 1.0 * (groups[:, None] == np.unique(groups))])
        root = 1 / np.sqrt(variances + 1e-300)
        root = root.clip(max=1e4 * root.min())
        effects = np.linalg.pinv(design * root[:, None], 1e-10)[: self.of_arm.shape[1]] * root
        found, arms = effects - effects[control], np.eye(self.of_arm.shape[1])
        is_joined = np.abs(found @ self.of_arm - (arms - arms[control])).max(1) < 1e-6
        return np.where(is_joined[:, None], found, np.nan)

    def differ(self) -> tuple[bool, bool]:
        """Whether the baselines do so beyond chance, and whether the effects do."""
        whole, within = self._whole, self._within
        in_effects = self.p_within < BEYOND_CHANCE
        in_baselines = self._tail(whole.q - within.q, whole.degrees - within.degrees) < BEYOND_CHANCE
        return in_baselines or in_effects, in_effects

    def spread(self, in_baselines: bool, in_effects: bool, is_randomised: bool) -> Spread:
        """`is_randomised` says that some study holds all the arms that are compared."""
        if not in_baselines:
            return Spread()
        departures = self._within.excess if in_effects else 0.0
        # The studies may differ in one arm alone, and that arm's mean must allow for it in full.
        by_arm = [
            _Misfit.of(self.values[own], self._covariance[np.ix_(own, own)], np.ones((own.sum(), 1)))
            for own in self.of_arm.T > 0
        ]
        widest = max(by_arm, key=lambda misfit: misfit.excess)
        if feared := not self._within.degrees and not is_randomised:
            # Nothing shows whether the studies differ in their other arms as they do in the shared one.
            departures = widest.excess / 2
        freedom = self._within.degrees if in_effects else widest.degrees
        return Spread(max(widest.excess - departures, 0), departures, freedom, feared)

    def deviations(self, spread: Spread) -> Array:
        """A matrix whose cross-product is the covariance that the spread adds to the estimates."""
        own = math.sqrt(spread.departures) * np.eye(len(self.values))
        return np.vstack([math.sqrt(spread.baselines) * self.of_study.T, own])

    def weights(self, variances: Array, spread: Spread) -> Array:
        """By arm and estimate: those of least variance, were the estimates independent but for the spread."""
        if spread.feared:
            spread = Spread(spread.baselines + spread.departures)
        deviations = self.deviations(spread)
        weighted = np.linalg.solve(np.diag(variances) + deviations.T @ deviations, self.of_arm)
        return np.asarray(np.linalg.solve(self.of_arm.T @ weighted, weighted.T))

    def _tail(self, q: float, degrees: int) -> float:
        """Each study estimates its own variance, so many studies give more freedom than one (Welch, 1951)."""
        if not degrees:
            return math.nan
        freedom = min(self._freedom * max(degrees / 3, 1), 1e6)
        return float(special.fdtrc(degrees, freedom, max(q, 0) / degrees))


def bonferroni(p_values: Iterable[float]) -> float:
    """One p-value for several tests. Those that could not be run are NaN, and do not count."""
    run = [p_value for p_value in p_values if not math.isnan(p_value)]
    return min(min(run) * len(run), 1) if run else math.nan
