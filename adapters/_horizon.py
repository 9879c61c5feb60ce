"""A host takes one number for an effect. Over time, that is the one at the last horizon."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from dosearch_bridge._estimation import Effect
from dosearch_bridge.model.time.variables import TIME


class AtHorizon(NamedTuple):
    """The figures of an `Effect` over time, at its last time alone."""

    effect: Effect

    @property
    def value(self) -> float | pd.Series:
        return at_horizon(self.effect.value)

    @property
    def interval(self) -> tuple[float | pd.Series, ...]:
        return tuple(map(at_horizon, self.effect.interval))

    @property
    def standard_error(self) -> float | pd.Series:
        return at_horizon(self.effect.standard_error)

    @property
    def p_value(self) -> float | pd.Series:
        return at_horizon(self.effect.p_value)


def horizon_of(effect: Effect) -> float:
    """The last time that was asked for, or else the last that could be estimated."""
    last: float = effect.means.to_frame().index.get_level_values(TIME).tolist()[-1]
    return last


def at_horizon(figures: float | pd.Series) -> float | pd.Series:
    """A float, unless there are subgroups or several arms."""
    if not isinstance(figures, pd.Series):
        return figures
    times = figures.index.get_level_values(TIME)
    last = figures[times == times.max()]
    return float(last.iloc[0]) if len(last) == 1 else last.droplevel(TIME)
