"""One estimate from those of several routes and studies, each of which has some of the arms."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from dosearch_bridge._cached import cached_property
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.plans.draws import apart_from
from dosearch_bridge._estimation.pooling.disagreement import Network, Spread, bonferroni
from dosearch_bridge._estimation.pooling.weighting import weigh, widening
from dosearch_bridge._tables.tensor import Array


@dataclass(frozen=True)
class Evidence:
    """`routes` and `studies` are each by arm, stratum and column, and NaN in an arm that they lack.

    `shares` has each study's share of each route, and `units` its size, by arm and stratum. `freedoms` are by
    study, and so are the numbers of the `populations`, if each has a baseline of its own. A route that is not
    trusted gets no weight.
    """

    routes: Estimate
    studies: Estimate
    shares: Array
    units: Array
    route_freedoms: Array
    freedoms: Array
    is_trusted: Array
    populations: Array | None = None

    def even_shares(self) -> Array:
        """Each study with one share in all of a route's arms, by its size as Mantel and Haenszel weigh it.

        Arms are then compared within studies. Otherwise a study that treats more would lend its baseline to
        the treated.
        """
        is_served = self.shares.any(1, keepdims=True)
        sizes = self.shares * np.nan_to_num(self.units, posinf=1).sum(0).clip(1)
        with np.errstate(all="ignore"):
            harmonic = 1 / np.where(is_served, 1 / sizes, 0).sum(2, keepdims=True)
            even = np.nan_to_num(harmonic, posinf=0) * is_served
            totals = even.sum(1, keepdims=True)
            return np.where(totals > 0, even / totals, self.shares)


class Combined(NamedTuple):
    """`weights` are by study, arm, stratum and column. The `spreads` are those that were allowed for."""

    estimate: Estimate
    weights: Array
    spreads: list[Spread]


class Combination:
    """The arms at the places `compared` get the weights that suit their difference best.

    Studies are tested together in each of the `blocks` of arms. If the columns are a `curve`, the last
    decides the weights of all, so that it stays a curve.
    """

    def __init__(
        self,
        evidence: Evidence,
        compared: Sequence[int],
        blocks: Sequence[Sequence[int]],
        is_risk: Array,
        level: float,
        is_curve: bool = False,
    ) -> None:
        self.evidence, self._compared, self._blocks, self._is_risk = evidence, list(compared), blocks, is_risk
        self._level, self._is_curve = level, is_curve
        self._has = np.isfinite(evidence.studies.point)
        self.route_weights = self._route_weights()
        self._shares = self._by_study(evidence.shares)
        mean = evidence.routes.apply(
            lambda values: np.where(self.route_weights > 0, values * self.route_weights, 0).sum(1)
        )
        mean = (mean - mean.point) * widening(self.route_weights, evidence.route_freedoms) + mean.point
        self._common = mean * np.where(self.route_weights.any(0), 1, np.nan)

    @cached_property
    def whole(self) -> Combined:
        return self._combined(self._first_shares)

    def without(self, study: int) -> Combined:
        """An arm that no other study has is NaN."""
        others = (np.arange(len(self._has)) != study)[:, None, None, None]
        shares = self._first_shares * others
        shares = np.where(shares.any(0), shares, self._has * others)
        return self._combined(shares / shares.sum(0).clip(1e-300))

    def of_study(self, study: int) -> Estimate:
        """In the arms that it lacks, all the others stand in."""
        own = self.evidence.studies[study]
        values = np.where(self._has[study], own.values, self.whole.estimate.values)
        return replace(own, values=values, freedom=own.freedom and float(self.evidence.freedoms[study]))

    @cached_property
    def p_value(self) -> float:
        """That all studies agree, in every stratum and column."""
        cells = [cell for cell in self._cells() if self._leading(cell[1]) == cell[1]]
        networks = [self._network(*cell, self._has)[0] for cell in cells]
        has_baselines = self.evidence.populations is not None
        return bonferroni(each.p_within if has_baselines else each.p_value for each in networks)

    @cached_property
    def _first_shares(self) -> Array:
        """Those of the studies before any spread is allowed for."""
        return self._by_study(self.evidence.even_shares())

    def _by_study(self, shares: Array) -> Array:
        """From each study's share of each route to its share of the whole."""
        return np.asarray(np.einsum("rasc,rkas->kasc", self.route_weights, shares) * self._has)

    def _route_weights(self) -> Array:
        """By route, arm, stratum and column. Arms that the same routes serve share theirs."""
        evidence, has = self.evidence, np.isfinite(self.evidence.routes.point)
        weights, serves = np.zeros(has.shape), evidence.shares.any((1, 3))
        units = np.einsum("rkas,kas->ras", evidence.shares > 0, np.nan_to_num(evidence.units))
        for pattern in np.unique(serves, axis=1).T:
            routes, arms = np.flatnonzero(pattern), np.flatnonzero((pattern == serves.T).all(1)).tolist()
            if len(routes) < 2:
                continue
            compared = [arms.index(arm) for arm in self._compared] if set(self._compared) <= set(arms) else []
            is_trusted = evidence.is_trusted[routes] | ~evidence.is_trusted[routes].any()
            own, freedoms = np.ix_(routes, np.array(arms)), evidence.route_freedoms[routes]
            for stratum, column in np.ndindex(has.shape[2:]):
                if self._leading(column) == column:
                    values = evidence.routes.values[:, own[0], own[1], stratum, column]
                    sizes = units[..., stratum][own]
                    found = weigh(values, compared, bool(self._is_risk[column]), sizes, freedoms, is_trusted)
                    weights[(*own, stratum, column)] = found[:, None]
        weights = (weights[..., -1:] if self._is_curve else weights) * has
        # Where the routes with weight lack an arm that is not compared, the others stand in.
        weights = np.where(weights.any(0), weights, has)
        return np.asarray(weights / weights.sum(0).clip(1e-300))

    def _combined(self, shares: Array) -> Combined:
        """From the routes' mean, moved to these shares, and then to those that suit the studies' spread."""
        deviations = np.where(self._has, self.evidence.studies.values, 0)
        moved = np.einsum("dkasc,kasc->dasc", deviations, shares - self._shares)
        values = (self._common.values + moved) * np.where(shares.any(0), 1, np.nan)
        weights, spreads = shares.copy(), []
        for stratum, column, block in self._cells():
            leading = self._leading(column)
            network, studies, arms = self._network(stratum, leading, block, shares > 0)
            is_randomised = self._has[:, self._compared, stratum, leading].all(1).any()
            signs = (*network.differ(), bool(is_randomised))
            if not (spread := network.spread(*signs)):
                continue
            own, held = shares[studies, arms, stratum, leading], np.unique(arms)
            variances = self._common.error[arms, stratum, leading] ** 2 / own
            best = network.weights(variances + 1e-12 * max(spread[:2]), spread)
            if column == leading:
                spreads.append(spread)
            else:
                as_leading = shares[..., [leading] * shares.shape[-1]] > 0
                network = self._network(stratum, column, block, as_leading)[0]
                spread = network.spread(*signs)
            change = best - network.of_arm.T * own
            values[:, held, stratum, column] += deviations[:, studies, arms, stratum, column] @ change.T
            values[1:, held, stratum, column] += self._draws_of_spread(network, spread, best, stratum)
            weights[studies, arms, stratum, column] = self._in_contrast(best, held, arms)
        values = np.where(self._is_risk & (not self._is_curve), values.clip(0, 1), values)
        return Combined(replace(self._common, values=values, freedom=self._freedom()), weights, spreads)

    def _draws_of_spread(self, network: Network, spread: Spread, weights: Array, stratum: int) -> Array:
        """What it adds to the draws of each arm, if the network's estimates have these weights."""
        root = linalg.qr(network.deviations(spread) @ weights.T, mode="economic")[1]
        return np.asarray(self._fresh[:, stratum, : len(root)] @ (root * spread.widening(self._level)))

    def _in_contrast(self, best: Array, held: Array, arms: Array) -> Array:
        """Each estimate's weight in the difference that it enters, or else in its own arm's mean."""
        rows = dict(zip(held.tolist(), best, strict=True))
        if self._compared and rows.keys() >= set(self._compared):
            *treated, control = self._compared
            rows |= {arm: rows[arm] - rows[control] for arm in treated}
            rows[control] = -np.mean([rows[arm] for arm in treated], axis=0)
        return np.array([rows[arm][place] for place, arm in enumerate(arms.tolist())])

    def _cells(self) -> Iterator[tuple[int, int, Sequence[int]]]:
        """Each stratum, column and block in which some arm has several studies."""
        for stratum, column in np.ndindex(self._has.shape[2:]) if len(self._common.draws) else ():
            shared = self._has[..., stratum, column].sum(0) > 1
            yield from ((stratum, column, block) for block in self._blocks if shared[list(block)].any())

    def _leading(self, column: int) -> int:
        return self._has.shape[-1] - 1 if self._is_curve else column

    def _network(
        self, stratum: int, column: int, block: Sequence[int], used: Array
    ) -> tuple[Network, Array, Array]:
        """And the study and the arm of each of its estimates."""
        evidence = self.evidence
        studies, arms = np.nonzero(used[..., stratum, column] & np.isin(np.arange(used.shape[1]), block))
        values = evidence.studies.values[:, studies, arms, stratum, column]
        centred = np.nan_to_num(values[1:] - np.nanmean(values[1:], 0))
        covariance = centred.T @ centred / (len(centred) - 1)
        if self._is_risk[column]:
            # A study that happens to see few events would seem to know its risk best.
            risks = self._common.point[arms, stratum, column].clip(0, 1)
            plain = risks * (1 - risks) / evidence.units[studies, arms, stratum].clip(1)
            covariance += np.diag((plain - covariance.diagonal()).clip(0))
        freedom = float(evidence.freedoms[studies].min(initial=math.inf))
        return Network(values[0], covariance, studies, arms, freedom), studies, arms

    @cached_property
    def _fresh(self) -> Array:
        """Normal draws for the spread, by stratum and arm. The columns share them, as they do studies."""
        draws, (arms, strata, _) = self._common.draws, self._common.point.shape
        return apart_from(draws[..., -1].reshape(len(draws), -1), strata * arms).reshape(-1, strata, arms)

    def _freedom(self) -> float | None:
        """By Satterthwaite, had each route a share of the variance like its weight."""
        if self._common.freedom is None:
            return None
        inverse = np.tensordot(1 / self.evidence.route_freedoms, self.route_weights**2, 1)
        return 1 / max(float(inverse[self._compared or slice(None)].max()), 1e-9)
