"""From a source that follows people to its units at baseline, and to its cohort."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.cautions import source_notes
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.follow_up.periods import Clock, Stay, spells_in_force
from dosearch_bridge._data.follow_up.spells import NO_EVENT, Spells
from dosearch_bridge._data.follow_up.timing import Timing
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.over_time.cohort import Cohort, rows_of
from dosearch_bridge._estimation.over_time.lags import lags_of
from dosearch_bridge._estimation.plans.doubly_robust import in_folds
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, ModelWarning
from dosearch_bridge.model import Distribution, Graph, Problem, Recursion
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.time.unrolling import roles_of
from dosearch_bridge.model.time.variables import is_timed, stem

# A treatment may change within so large a share of the periods.
MOST_CHANGES_WITHIN = 0.1
# The columns that are added to a source's own. No name of the user's can hold a control character.
_UNIT, _WEIGHT = "\0unit", "\0weight"


class Followed:
    """A source that follows people over time. `units` has a row for each, with its baseline and its design.

    They stand in an order that their values decide, so that neither the order of the rows nor their layout
    changes the folds. The outcome's column numbers them, from `first_number`.
    """

    def __init__(
        self, source: Source, timing: Timing, position: int, problem: Problem, first_number: int
    ) -> None:
        self.source, self.problem, self.roles = source, problem, roles_of(problem)
        self.name = source.name or f"input {position + 1}"
        self.spells = spells = Spells(source, timing, self.name)
        term, self.first_number = problem.data[position], first_number
        self.notes = list(spells.notes)
        self._randomised = [name for name in term.actions if not is_timed(name)]
        if source.randomized_within and len(self._randomised) < len(term.actions):
            raise InputError(
                f"In {self.name}, a treatment with time cannot be `randomized_within`. Leave out that "
                "and `randomized`, and draw the strata as the treatment's only causes."
            )
        named = set(map(problem.missingness.symbol, term.variables)) - spare_variables(problem)
        incomplete = problem.missingness.incomplete
        optional = problem.domain_nodes | problem.missingness.indicators
        baseline = [name for name in sorted(named) if not is_timed(name)]
        baseline = [proxy_name(name) if spells.has(proxy_name(name)) else name for name in baseline]
        baseline = [name for name in baseline if spells.has(name) or name not in optional]
        design = [source.weights, source.cluster, *source.strata, *source.randomized_within]
        frame = pd.DataFrame(
            {
                name: spells.at_baseline(name, problem.missingness.symbol(name) in incomplete)
                for name in dict.fromkeys([*baseline, *filter(None, design)])
            },
            pd.RangeIndex(len(spells.first)),
        )
        if spare := [stem(name) for name in term.outcomes if name in spare_variables(problem)]:
            text = "The graph lacks {names} of {source}, so nothing is adjusted for that, not even a loss."
            self.notes.append(Note("not_in_graph", text, names=show(sorted(spare)), source=self.name))
        self._order = self._by_values(frame, sorted(stem(name) for name in named if is_timed(name)))
        frame[_UNIT] = spells.unit_ids()
        self.units = frame.iloc[self._order].reset_index(drop=True)
        self.units[self.roles.outcome] = first_number + np.arange(len(frame), dtype=float)

    def at_baseline(self, shares_units: bool, weights: Array | None = None) -> Source:
        """The units as an ordinary source. `weights` multiply its own."""
        source, frame = self.source, self.units
        if weights is not None:
            own = 1 if source.weights is None else pd.to_numeric(frame[source.weights])
            frame = frame.assign(**{_WEIGHT: weights * own})
        return Source(
            frame,
            [self.roles.outcome],
            randomized=self._randomised if source.randomized_within else (),
            randomized_within=source.randomized_within,
            weights=source.weights if weights is None else _WEIGHT,
            cluster=source.cluster,
            strata=source.strata,
            unit=_UNIT if shares_units and source.unit else None,
            name=self.name,
        )

    def cohort(
        self, recursion: Recursion, units: SourceColumns, clock: Clock, count: int, options: Options
    ) -> Cohort:
        """`units` reads the source `at_baseline`, for the input that has the outcome."""
        roles, spells = self.roles, self.spells
        declared = list(spells.timing.events)
        if absent := [name for name in roles.events if stem(name) not in declared]:
            raise InputError(
                f"{self.name} must declare {listed(map(stem, absent))} as an event, as the problem does."
            )
        baseline = self._baseline(units, options)
        complete = next(iter(baseline.rows.values())).index
        kept, ids = self._order[complete], self.units[_UNIT].iloc[complete]
        stay = Stay.of(spells, clock).take(kept)
        places = [roles.events.index(f"{name}(t)") for name in declared]
        stay = replace(stay, ending=np.array([*places, NO_EVENT])[stay.ending])
        names = [*recursion.before, *roles.treatments, *recursion.after]
        unit, period = rows_of(stay, count, is_static=not names)
        if not len(unit):
            raise InputError(f"No unit of {self.name} is followed from the first period on.")
        timed = self._timed(names, kept[unit], period, clock, options) if names else None
        lags = lags_of(self.problem, names)
        return Cohort(
            self.name, roles, recursion, count, baseline, ids, timed, lags, unit, period, clock, stay
        )

    @property
    def signatures(self) -> Array:
        """For each unit, a number that a copy of it shares: from its end, or its last measurement."""
        spells = self.spells
        if self.roles.is_event:
            return np.asarray((spells.stop[spells.last] + spells.ending / 7)[self._order])
        last = spells.column(stem(self.roles.outcome)).iloc[spells.last[self._order]]
        return np.asarray(pd.util.hash_array(last.to_numpy()) / 2.0**64)

    def _baseline(self, units: SourceColumns, options: Options) -> Dataset:
        """Only the units that have all the covariates, as the recursion was proved for them."""
        fixed = dict(units.term.values)
        names = [name for name in units.variables if name != self.roles.outcome]
        dataset = _read(units, names, options)
        self.notes += source_notes({0: units}, {0: names})
        complete = dataset.rows[0].take(dataset.rows[0].where(fixed.items()))
        if not len(complete):
            raise InputError(f"No unit of {self.name} has a value of every baseline covariate.")
        columns = {name: column for name, column in complete.columns.items() if name not in fixed}
        rows = replace(complete, columns=columns, fixed=tuple(v for v in complete.fixed if v not in fixed))
        return in_folds(replace(dataset, rows={0: rows}), options)

    def _timed(
        self, names: Sequence[str], units: Array, periods: Array, clock: Clock, options: Options
    ) -> Dataset:
        """A measured outcome has its last value in each period."""
        frame = pd.DataFrame()
        for name in names:
            spells = spells_in_force(self.spells, clock, units, periods, at_end=name == self.roles.outcome)
            frame[name] = self.spells.in_spells(stem(name), spells)
        term = Distribution(tuple(names))
        columns = SourceColumns(Source(frame, name=self.name), 0, Problem((term,), term, Graph()))
        self.notes += source_notes({0: columns}, {0: names})
        dataset = _read(columns, names, options)
        if doses := dataset.continuous.intersection(self.roles.treatments):
            raise InputError(
                f"{listed(doses)} is continuous, and a treatment with time must be discrete. Group it."
            )
        if clock.width is not None:
            self.notes += self._changes_within(clock, int(periods.max()), len(periods))
        return dataset

    def _changes_within(self, clock: Clock, last: int, rows: int) -> Iterator[Note]:
        """A period has one value of a treatment. A few changes within periods even out, but many blur it."""
        spells = self.spells
        is_inside = ~np.isin(spells.start, clock.ends) & (spells.start < clock.ends[last])
        is_inside[spells.first] = False
        for name in self.roles.treatments:
            changes = np.diff(pd.factorize(spells.column(stem(name)))[0], prepend=0) != 0
            if (count := np.count_nonzero(changes & is_inside)) > MOST_CHANGES_WITHIN * rows:
                yield Note(
                    "changes_within_periods",
                    "In {source}, {name} changes {count:,} times within {rows:,} periods of its units, which "
                    "blurs its effect. Give a shorter {option.period}.",
                    ModelWarning,
                    source=self.name,
                    name=quote(name),
                    count=count,
                    rows=rows,
                )

    def _by_values(self, baseline: pd.DataFrame, timed: Collection[str]) -> Array:
        spells = self.spells
        times = spells.start[spells.first], spells.stop[spells.last]
        keys = [*[_ranks(pd.Series(each)) for each in times], spells.ending]
        keys += [_ranks(column) for _, column in baseline.items()]
        # Any sum that tells histories apart will do. The roots of distinct numbers seldom cancel.
        places = np.sqrt(2 + np.arange(len(spells.units)) - spells.first[spells.units])
        for name in filter(spells.has, set(timed).difference(spells.timing.events)):
            keys.insert(0, np.bincount(spells.units, places * _ranks(spells.column(name))))
        return np.lexsort([_ranks(spells.unit_ids()), *sorted(keys, key=lambda key: key.sum())])


def in_order_of_values(source: Source, names: Collection[str]) -> Source:
    """An ordinary source, with its rows in an order that their values decide."""
    if not isinstance(source.data, pd.DataFrame) or not len(source.data):
        return source
    wanted = {*names, source.weights, source.counts, source.cluster, source.unit, *source.strata}
    keys = [_ranks(column) for name, column in source.data.items() if name in wanted]
    return replace(source, data=source.data.iloc[np.lexsort(keys)]) if keys else source


def _ranks(column: pd.Series) -> Array:
    values = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    try:
        return np.asarray(pd.factorize(values, sort=True)[0])
    except TypeError:  # Lists or the like, which are refused where they are read.
        return np.zeros(len(column))


def _read(columns: SourceColumns, names: Sequence[str], options: Options) -> Dataset:
    levels = {name: values for name, values in (options.levels or {}).items() if name in names}
    continuous, problem = (options.continuous or frozenset()).intersection(names), columns.problem
    discrete = options.discrete(problem)
    return read_dataset(
        problem, {0: columns}, {0: set(names)}, continuous, discrete, levels, with_query=False
    )


def late_entry_notes(cohort: Cohort) -> Iterator[Note]:
    if late := int((cohort.whole_stay.entry > 0).sum()):
        text = (
            "{late:,} units of {source} entered late, at times that are taken to depend on baseline "
            "variables alone. The population includes those like them who had an event before entering."
        )
        name = ""
        if not cohort.is_static:
            text += " Their earlier {names} is unknown, so only their baseline is used."
            name = (cohort.roles.treatments or cohort.with_time)[0]
        yield Note("late_entry", text, late=late, source=cohort.title, names=quote(name))
