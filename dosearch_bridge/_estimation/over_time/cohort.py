"""One source as arrays, with a row for each unit and period, and with each row's past as columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._data.follow_up.periods import Clock, Stay
from dosearch_bridge._data.follow_up.spells import NO_EVENT
from dosearch_bridge._data.rows import Rows, number_rows
from dosearch_bridge._learners.task import Predictor
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model import Recursion
from dosearch_bridge.model.time.follow_up import Roles
from dosearch_bridge.model.time.variables import ALL_EARLIER, TIME, in_period

# The past of a discrete variable is summed up by the shares of at most so many of its values.
MOST_SHARES = 4
# Predictors, each with its column.
Features = list[tuple[Predictor, Array]]


def rows_of(stay: Stay, count: int, is_static: bool) -> tuple[Array, Array]:
    """The unit and the period of each row, period by period.

    Without variables that have time, a unit's past is known even in the periods that it missed, so it has a
    row in each. With them, the past of a unit that entered late is unknown, so it has none.
    """
    is_there = (np.arange(count)[:, None] < stay.exit) & (stay.entry == 0)
    periods, units = np.nonzero(is_there | is_static)
    return units, periods


@dataclass(frozen=True, eq=False)
class Cohort:
    """The first `count` periods. `baseline` has the units, which the user calls `ids`, and `timed` the rows.

    `stay.ending` is a position among `roles.events`. `lags` are those at which each variable acts.
    """

    title: str
    roles: Roles
    recursion: Recursion
    count: int
    baseline: Dataset
    ids: pd.Series
    timed: Dataset | None
    lags: Mapping[str, Sequence[int]]
    unit: Array
    period: Array
    whole_clock: Clock
    whole_stay: Stay

    @property
    def is_static(self) -> bool:
        return self.timed is None

    @cached_property
    def clock(self) -> Clock:
        return self.whole_clock.until(self.count)

    @cached_property
    def stay(self) -> Stay:
        return self.whole_stay.until(self.count)

    @cached_property
    def units(self) -> Rows:
        return next(iter(self.baseline.rows.values()))

    @cached_property
    def mass(self) -> Array:
        return np.asarray(self.units.mass[self.unit])

    @cached_property
    def folds(self) -> Array:
        assert self.units.folds is not None
        return np.asarray(self.units.folds[self.unit])

    @cached_property
    def at_risk(self) -> Array:
        return self.stay.take(self.unit).at_risk(self.period)

    @cached_property
    def ending(self) -> Array:
        """The event that each row ends in, if any."""
        is_last = self.at_risk & (self.period == self.stay.exit[self.unit] - 1)
        return np.where(is_last, self.stay.ending[self.unit], NO_EVENT)

    @cached_property
    def survives(self) -> Array:
        return np.asarray(self.at_risk & (self.ending == NO_EVENT))

    @cached_property
    def has_outcome(self) -> Array:
        """Whether the row ends in the outcome, which is the last of the events."""
        return np.asarray(self.roles.is_event & (self.ending == len(self.roles.events) - 1))

    def is_spared(self, count: int) -> Array:
        """Whether each row is spared the first so many of the events."""
        return np.asarray((self.ending == NO_EVENT) | (self.ending >= count))

    @cached_property
    def stays(self) -> Array:
        """Whether the row's unit is at risk in this period and the next."""
        return np.asarray(self.at_risk & (self.period + 1 < self.stay.exit[self.unit]))

    @cached_property
    def previous(self) -> Array:
        """The same unit's row in the period before, or -1."""
        keys = self.period * len(self.units) + self.unit
        return np.where(self.period > 0, np.searchsorted(keys, keys - len(self.units)), -1)

    def rows(self, period: int) -> slice:
        return slice(*np.searchsorted(self.period, [period, period + 1]))

    def column(self, name: str) -> Array:
        """A variable in each row: numbers, or places among its `labels`."""
        if name in self.units.columns:
            return np.asarray(self.units.columns[name][self.unit])
        assert self.timed is not None
        return self.timed.rows[0].columns[name][: len(self.unit)]

    def labels(self, name: str) -> list[object] | None:
        """None for a continuous variable."""
        dataset = self.baseline if name in self.units.columns or self.timed is None else self.timed
        return None if name in dataset.continuous else dataset.levels.labels[name]

    def chance_of_treatments(self, tables: Sequence[Array]) -> Array:
        """That of the values which each row got, by a table for each treatment. Without tables it is 1."""
        chance, rows = np.ones(len(self.unit)), np.arange(len(self.unit))
        for name, table in zip(self.roles.treatments, tables, strict=False):
            chance = chance * table[rows, self.column(name)]
        return chance

    def earlier(self, lag: int) -> Array:
        """The same unit's row so many periods before, or -1."""
        rows = np.arange(len(self.unit))
        for _ in range(lag):
            rows = np.where(rows >= 0, self.previous[rows], -1)
        return rows

    def until(self, count: int) -> Cohort:
        kept = slice(self.rows(count - 1).stop)
        return replace(self, count=count, unit=self.unit[kept], period=self.period[kept])

    def at_baseline_only(self) -> Cohort:
        """The same units until the last has entered, with nothing known of them but their baseline."""
        count = min(int(self.whole_stay.entry.max()) + 1, len(self.whole_clock.ends))
        unit, period = rows_of(self.whole_stay, count, is_static=True)
        recursion, roles = replace(self.recursion, before=(), after=()), self.roles._replace(treatments=())
        return replace(
            self, count=count, timed=None, recursion=recursion, roles=roles, unit=unit, period=period
        )

    def measurements(self, numbers: Sequence[float]) -> Array:
        """An outcome that is measured, in each row. `numbers` stand for its labels, if it has any."""
        column = self.column(self.roles.outcome)
        return np.array(numbers)[column] if numbers else column

    def features(self, names: Sequence[str]) -> Features:
        actions = {*self.roles.treatments, *self.baseline.problem.query.actions}
        return [(Predictor(name, self.labels(name), name in actions), self.column(name)) for name in names]

    def summarised_past(self) -> Features:
        """What is known before each row's treatment, in a few columns: the latest values, and running means.

        A hidden frailty makes the whole history matter, and the mean is its best summary. Where the graph
        has an edge from all earlier periods, the first value and the extremes may matter too.
        """
        recursion = self.recursion
        found = [(Predictor(TIME), self.period.astype(float))]
        found += self.features([*self.units.columns, *recursion.before])
        for (name, labels, is_treatment), column in self.features(self.with_time):
            # Before the first period, a measurement is taken to have been as it was first seen.
            filling = column
            if name not in recursion.before:
                filling = np.full_like(column, 0 if labels else column.mean())
            for lag in self.lags[name]:
                if lag == ALL_EARLIER and self.count > 2:
                    found += self._landmarks(name, labels, column, filling)
                elif 0 < lag < max(self.count, 2):
                    rows = self.earlier(lag)
                    lagged = Predictor(in_period(name, f"{TIME}-{lag}"), labels, is_treatment and lag == 1)
                    found.append((lagged, np.where(rows >= 0, column[rows], filling)))
            if self.count > 2:
                found += self._running_means(name, labels, column, filling)
        return found

    def summarised(self) -> list[str]:
        """The variables that act from all earlier periods, of which the models get only some."""
        every = set(range(1, self.count))
        return [name for name, lags in self.lags.items() if ALL_EARLIER in lags and not every <= set(lags)]

    def whole_past(self) -> Features:
        """The same, as one label for each history. Every variable must be discrete."""
        now = [self.period, *map(self.column, [*self.units.columns, *self.recursion.before])]
        later = list(map(self.column, [*self.roles.treatments, *self.recursion.after]))
        histories, count = np.zeros(len(self.unit), np.intp), 0
        for rows in map(self.rows, range(self.count)):
            before = self.previous[rows]
            past = [] if self.is_static or not rows.start else [c[before] for c in (histories, *later)]
            numbers, examples = number_rows([column[rows] for column in now] + past, len(before))
            histories[rows], count = count + numbers, count + len(examples)
        return [(Predictor("the past", range(count)), histories)]

    @property
    def continuous(self) -> list[str]:
        return [name for name in [*self.units.columns, *self.with_time] if self.labels(name) is None]

    @property
    def with_time(self) -> list[str]:
        return [*self.recursion.before, *self.roles.treatments, *self.recursion.after]

    def _landmarks(
        self, name: str, labels: Sequence[object] | None, column: Array, filling: Array
    ) -> Features:
        """Of the values known before the treatment: the first, the least and the greatest."""
        found, is_known_now = [], name in self.recursion.before
        for title, extreme in (("first", None), ("least", np.minimum), ("greatest", np.maximum)):
            so_far = column.copy()
            for rows in map(self.rows, range(1, self.count)):
                kept = so_far[self.previous[rows]]
                so_far[rows] = kept if extreme is None else extreme(kept, column[rows])
            earlier = np.where(self.period > 0, so_far[self.previous], filling)
            found.append((Predictor(f"{title} {name}", labels), so_far if is_known_now else earlier))
        return found

    def _running_means(
        self, name: str, labels: Sequence[object] | None, column: Array, filling: Array
    ) -> Features:
        """Of a discrete variable, the share of earlier periods with each of its commoner values."""
        parts = {f"mean {name}": (column, filling)}
        if labels is not None and len(labels) > 2:
            commonest = np.argsort(-np.bincount(column), kind="stable")[1:MOST_SHARES]
            parts = {f"share of {name}={labels[k]}": (column == k, filling == k) for k in commonest}
        found = []
        for title, (values, at_first) in parts.items():
            totals = np.zeros(len(values))
            for rows in map(self.rows, range(1, self.count)):
                totals[rows] = totals[self.previous[rows]] + values[self.previous[rows]]
            means = np.where(self.period > 0, totals / self.period.clip(1), at_first)
            found.append((Predictor(title), means))
        return found
