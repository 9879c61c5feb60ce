"""The periods of an effect over time, and the numbers that sum up whole risk curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dosearch_bridge._tables.tensor import Array

# A table shows the estimates at so many times, and a plot the numbers at risk.
SHOWN_TIMES = 6
_NEWTON_STEPS = 30


class Timeline(NamedTuple):
    """Periods end at `times`, and the first starts at `origin`. If times were cut, an event lies within one.

    `at_risk` counts those who are at risk and have followed the regime: by arm, stratum and period. With
    `is_counted`, histories were counted, and no model was fitted to the periods.
    """

    times: Sequence[float]
    origin: float
    is_cut: bool
    is_event: bool
    at_risk: Sequence[Sequence[Sequence[int]]]
    is_counted: bool = False

    @property
    def length(self) -> float:
        """Of all the periods together."""
        return self.times[-1] - self.origin


def evenly_spread(count: int) -> list[int]:
    """The positions of a few of so many times, with the last among them."""
    return list(range(count))[::-1][:: -(-count // SHOWN_TIMES)][::-1]


def restricted_mean(timeline: Timeline, risks: Array) -> Array:
    """The area above each curve: the mean time without the event, up to the last period."""
    before = _at_start(risks)
    lengths = np.diff([timeline.origin, *timeline.times])
    return np.asarray((1 - ((before + risks) / 2 if timeline.is_cut else before)) @ lengths)


def hazard_ratio(treated: Array, control: Array) -> Array:
    """What Cox's model would find in a trial of these two curves, with equal arms and no losses.

    That is the θ at which Σ d₁ = Σ (d₁ + d₀) θ S₁ / (θ S₁ + S₀), where d are the events of a period and
    S those at risk in its middle. If the hazards are proportional, it is their ratio.
    """
    treated, control = np.broadcast_arrays(treated, control)
    events = [risks - _at_start(risks) for risks in (treated, control)]
    at_risk = [1 - risks + own / 2 for risks, own in zip((treated, control), events, strict=True)]
    ratio = treated[..., -1:] / control[..., -1:]
    is_regular = np.isfinite(ratio) & (ratio > 0)
    log_ratio = np.log(np.where(is_regular, ratio, 1))
    for _ in range(_NEWTON_STEPS):
        share = np.nan_to_num(np.exp(log_ratio) * at_risk[0] / (np.exp(log_ratio) * at_risk[0] + at_risk[1]))
        score = (events[0] - sum(events) * share).sum(-1, keepdims=True)
        information = (sum(events) * share * (1 - share)).sum(-1, keepdims=True)
        step = (score / information.clip(1e-12)).clip(-1, 1)
        log_ratio = log_ratio + step
        if np.abs(step * is_regular).max() < 1e-10:
            break
    return np.where(is_regular, np.exp(log_ratio), ratio)[..., 0]


def _at_start(risks: Array) -> Array:
    return np.concatenate([np.zeros((*risks.shape[:-1], 1)), risks[..., :-1]], axis=-1)
