"""Combines studies whose baselines may differ freely, so that only comparisons within a population count.

That is a network meta-analysis with a fixed baseline for each. With two trials that share an arm it is the
indirect comparison of Bucher and others (1997). The control arm's mean is put at zero.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.rows import EXACT_SIZE
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.pooling.combination import Combination, Combined
from dosearch_bridge._estimation.pooling.disagreement import Network, bonferroni
from dosearch_bridge._tables.tensor import Array


class WithinPopulations(Combination):
    """`populations` has that of each study."""

    has_own_baselines = True

    def __init__(self, populations: Sequence[Hashable], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._populations = np.array([populations.index(each) for each in populations])
        self._every_arm = range(self._has.shape[1])

    def of_study(self, study: int) -> Estimate:
        """A study that lacks an arm has no estimate of its own there."""
        own = self.evidence.studies[study]
        return replace(own, freedom=own.freedom and float(self.evidence.freedoms[study]))

    @cached_property
    def p_value(self) -> float:
        cells = np.ndindex(self._has.shape[2:]) if len(self._common.draws) else ()
        tests = [self._network_of(stratum, column, self._has)[0].p_within for stratum, column in cells]
        return bonferroni(tests)

    def _combined(self, shares: Array) -> Combined:
        """Of the `shares`, only which studies have any counts."""
        values, weights, spreads = np.full(self._common.values.shape, np.nan), np.zeros(shares.shape), []
        for stratum, column in np.ndindex(shares.shape[2:]):
            network, studies, arms = self._network_of(stratum, column, self._has & (shares > 0))
            held = np.unique(arms)
            if self._compared[-1] not in held:
                continue
            spread = network.spread_of_effects()
            variances = network.variances
            if self._is_risk[column]:
                # Its own variance is small where a risk came out small, so the studies count by their sizes.
                sizes = self.evidence.units[studies, arms, stratum].clip(1, EXACT_SIZE)
                variances = np.mean(variances * sizes) / sizes
            variances = variances + spread.departures
            control = list(held).index(self._compared[-1])
            best = network.differences(studies, control, variances)
            if np.isnan(best).any():
                # Only then are two studies of one population trusted to share a baseline.
                best = network.differences(self._populations[studies], control, variances)
            values[:, held, stratum, column] = (
                self.evidence.studies.values[:, studies, arms, stratum, column] @ best.T
            )
            if spread:
                spreads.append(spread)
                added = self._draws_of_spread(network, spread, np.nan_to_num(best), stratum)
                values[1:, held, stratum, column] += added
            own = np.nan_to_num(best[np.isin(held, self._compared[:-1])])
            weights[studies, arms, stratum, column] = np.abs(own).sum(0) / max(len(own), 1)
        return Combined(replace(self._common, values=values, freedom=self._freedom()), weights, spreads)

    @cached_property
    def whole(self) -> Combined:
        return self._combined(self._has)

    def without(self, study: int) -> Combined:
        return self._combined(self._has * (np.arange(len(self._has)) != study)[:, None, None, None])

    def _network_of(self, stratum: int, column: int, used: Array) -> tuple[Network, Array, Array]:
        return self._network(stratum, column, self._every_arm, used)
