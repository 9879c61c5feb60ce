"""Combines studies whose baselines may differ freely, so that only comparisons within a population count.

That is a network meta-analysis with a fixed baseline for each. With two trials that share an arm it is the
indirect comparison of Bucher and others (1997). The control arm's mean is put at zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.rows import EXACT_SIZE
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.pooling.combination import Combination, Combined
from dosearch_bridge._tables.tensor import Array


class WithinPopulations(Combination):
    """Its evidence has `populations`."""

    def of_study(self, study: int) -> Estimate:
        """A study that lacks an arm has no estimate of its own there."""
        own = self.evidence.studies[study]
        return replace(own, freedom=own.freedom and float(self.evidence.freedoms[study]))

    @cached_property
    def _first_shares(self) -> Array:
        """Every study counts, whatever its route would weigh if the baselines were alike."""
        return np.asarray(1.0 * self._has)

    def _combined(self, shares: Array) -> Combined:
        """Of the `shares`, only which studies have any counts."""
        populations = self.evidence.populations
        assert populations is not None
        values, weights, spreads = np.full(self._common.values.shape, np.nan), np.zeros(shares.shape), []
        for stratum, column in np.ndindex(shares.shape[2:]):
            network, studies, arms = self._network(stratum, column, range(shares.shape[1]), shares > 0)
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
                best = network.differences(populations[studies], control, variances)
            estimates = self.evidence.studies.values[:, studies, arms, stratum, column]
            values[:, held, stratum, column] = estimates @ best.T
            if spread:
                spreads.append(spread)
                added = self._draws_of_spread(network, spread, np.nan_to_num(best), stratum)
                values[1:, held, stratum, column] += added
            own = np.nan_to_num(best[np.isin(held, self._compared[:-1])])
            weights[studies, arms, stratum, column] = np.abs(own).sum(0) / max(len(own), 1)
        return Combined(replace(self._common, values=values, freedom=self._freedom()), weights, spreads)
