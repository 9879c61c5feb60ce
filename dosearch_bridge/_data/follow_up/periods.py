"""Cuts the spells of a source into periods."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from dosearch_bridge._data.follow_up.spells import NO_EVENT, Spells
from dosearch_bridge._limits import MAX_PERIODS, MAX_UNIT_PERIODS, check_limit
from dosearch_bridge._messages import Message, Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError

# With up to so many distinct times, each ends a period, and nothing is lost. Ten years of months fit.
MOST_EXACT = 150
# More are cut at round times, into at most so many periods.
MOST_CUT = 50
# A period is halved while so large a share of the units leave, enter or start a new row within it.
MOST_CHANGES = 0.03
# By default the periods that count end where only so many units are left, since no estimate goes further.
LAST_UNITS = 10
# Periods of dates are alike if they differ no more than months do.
MONTHS_DIFFER = 31 / 28


@dataclass(frozen=True)
class Clock:
    """Period k runs from `begins[k]` to `ends[k]`. If times were cut, they started from this `width`."""

    origin: float
    ends: Array
    width: float | None = None

    @property
    def begins(self) -> Array:
        return np.append(self.origin, self.ends[:-1])

    @property
    def labels(self) -> list[float]:
        """The times by which results are indexed."""
        return [int(end) if end.is_integer() else end for end in self.ends.tolist()]

    def until(self, count: int) -> Clock:
        return Clock(self.origin, self.ends[:count], self.width)

    def note(self) -> Note:
        return Note(
            "times_cut",
            "Times were cut into {count} periods of up to {width:g}. Whoever left in the second half of one "
            "counts as followed through it, and a variable has the value that it had in the middle, or at "
            "the event. For another length, give {option.period}.",
            count=len(self.ends),
            width=float(np.max(self.ends - self.begins)),
        )


def clock_for(sources: Sequence[Spells], asked: Sequence[float]) -> Clock:
    """One for all these sources. Where times are cut, each time that is `asked` for ends a period."""
    clock = _clock(sources, asked)
    days = [each.days_in_period for each in sources if each.days_in_period]
    if days and max(days) > MONTHS_DIFFER * min(days):
        titles = " and ".join(each.title for each in sources)
        raise InputError(
            f"The visits of {titles} are not equally far apart, so their periods cannot be matched."
        )
    for each in sources:
        unknown = np.setdiff1d(clock.ends[clock.ends < each.stop.max()], each.stop)
        if each.has_periods and len(unknown):
            text = (
                "A period would end at t = {time:g}, but {source} has no row then. With {option.period} and "
                "{option.at}, choose times that every source has."
            )
            raise InputError(Message(text, time=unknown[0], source=each.title))
    return clock


def _clock(sources: Sequence[Spells], asked: Sequence[float]) -> Clock:
    origin = sources[0].origin
    widths = {_width(each) for each in sources if each.timing.period is not None}
    if len(widths) > 1 or any(each.origin != origin for each in sources):
        titles = " and ".join(each.title for each in sources)
        text = "{titles} must share one clock: give them the same {option.origin} and {option.period}."
        raise InputError(Message(text, titles=titles))
    stops = np.concatenate([each.stop[each.last] for each in sources])
    starts = np.concatenate([each.start[each.start > origin] for each in sources])
    times, last = np.unique(np.concatenate([stops, starts])), float(stops.max())
    inside = [time for time in asked if origin < time < last]
    if all(each.has_periods for each in sources) and not widths:
        return _checked(Clock(origin, times))
    horizon = min(max(asked, default=last), np.sort(stops)[-LAST_UNITS:][0] if not widths else last)
    horizon = horizon if horizon > origin else last
    # Later periods are needed only to model who enters late, and to say how few are left.
    last_entry = max(horizon, *[each.start[each.first].max() for each in sources])
    later = times[(times > horizon) & (times <= last_entry)]
    stride = len(later) // MOST_CUT + 1
    fixed = np.union1d([*inside, horizon, last], later[::-stride])
    if widths:
        width = widths.pop()
        check_limit(math.ceil((horizon - origin) / width), MAX_PERIODS, "periods")
        return _checked(Clock(origin, _grid(origin, horizon, width, fixed), width))
    if not (times % 1).any() and horizon - origin <= MOST_EXACT:
        times = np.union1d(times, np.arange(math.floor(origin) + 1, horizon))
    if np.count_nonzero(times <= horizon) <= MOST_EXACT + 1:
        return Clock(origin, np.union1d(times[times <= horizon], fixed))
    width = _round_width(horizon - origin)
    changes = np.sort(np.concatenate([stops, starts]))
    ends = _refined(origin, _grid(origin, horizon, width, fixed), horizon, changes, len(stops))
    return Clock(origin, ends, width)


def _grid(origin: float, horizon: float, width: float, fixed: Array) -> Array:
    """Even steps, but for those that would leave a sliver beside one of the `fixed` ends."""
    steps = np.arange(origin + width, horizon, width).round(9)
    return np.union1d(steps[np.abs(steps[:, None] - fixed).min(1, initial=np.inf) > width / 4], fixed)


def _refined(origin: float, ends: Array, horizon: float, changes: Array, units: int) -> Array:
    """Splits the period in which most happens, until little happens in any, or there are too many."""
    for _ in range(MOST_EXACT - np.count_nonzero(ends <= horizon)):
        begins = np.append(origin, ends[:-1])
        first, stop = np.searchsorted(changes, begins, "right"), np.searchsorted(changes, ends)
        busiest = int(np.argmax((stop - first) * (ends <= horizon)))
        if stop[busiest] - first[busiest] <= max(MOST_CHANGES * units, LAST_UNITS):
            break
        within = changes[first[busiest] : stop[busiest]]
        # Where many share one time, as at the end of a study, that is where to cut.
        median, middle = within[len(within) // 2], (begins[busiest] + ends[busiest]) / 2
        is_tied = np.count_nonzero(within == median) > len(within) / 4
        ends = np.union1d(ends, [median if is_tied else round(middle, 9)])
    return ends


def _checked(clock: Clock) -> Clock:
    if len(clock.ends) > MAX_PERIODS:
        text = "There are {count:,} periods, and the limit is {limit}. Give a longer {option.period}."
        raise InputError(Message(text, count=len(clock.ends), limit=MAX_PERIODS))
    return clock


def _width(spells: Spells) -> float:
    given = spells.timing.period
    if isinstance(given, datetime.timedelta | np.timedelta64):
        given = pd.Timedelta(given) / pd.Timedelta(days=1)
    if not isinstance(given, Real) or not 0 < float(given) < math.inf:
        text = (
            "For {source}, {option.period} must be a length above 0, in the unit of its times or for dates "
            "in days, not {given}."
        )
        raise InputError(Message(text, source=spells.title, given=repr(given)))
    return float(given)


def _round_width(span: float) -> float:
    power = 10.0 ** math.floor(math.log10(span / MOST_CUT))
    return next(power * step for step in (1, 2, 5, 10) if span <= MOST_CUT * power * step)


@dataclass(frozen=True)
class Stay:
    """The periods in which each unit is at risk: from `entry` up to, but not with, `exit`.

    A unit with an event has it in the last of those, and `ending` says which. One that came or left in the
    middle of a period counts in it if it was there for half of it, as in a life table, or had its event.
    """

    entry: Array
    exit: Array
    ending: Array

    @classmethod
    def of(cls, spells: Spells, clock: Clock) -> Stay:
        start, stop, count = spells.start[spells.first], spells.stop[spells.last], len(clock.ends)
        middles = np.append((clock.begins + clock.ends) / 2, np.inf)
        last = np.searchsorted(clock.ends, stop)
        ending = np.where(last < count, spells.ending, NO_EVENT)
        leaves = last + ((ending != NO_EVENT) | (stop >= middles[last]))
        first = np.where(start <= clock.origin, 0, np.searchsorted(clock.ends, start, "right"))
        enters = first + (start > middles[first])
        enters = np.where(ending != NO_EVENT, np.minimum(enters, last), enters)
        check_limit(
            int((leaves - enters).clip(0).sum()), MAX_UNIT_PERIODS, f"periods of units in {spells.title}"
        )
        return cls(enters, np.maximum(leaves, enters), ending)

    def take(self, units: Array) -> Stay:
        return Stay(self.entry[units], self.exit[units], self.ending[units])

    def at_risk(self, period: int | Array) -> Array:
        return np.asarray((self.entry <= period) & (period < self.exit))

    def until(self, count: int) -> Stay:
        return Stay(self.entry, self.exit.clip(max=count), np.where(self.exit > count, NO_EVENT, self.ending))


def spells_in_force(
    spells: Spells, clock: Clock, units: Array, periods: Array, at_end: bool = False
) -> Array:
    """For each of these units, its spell in the middle of the period or, `at_end`, as that ends.

    A period with an event has the spell of the event. So a change of treatment counts as a loss does in a
    life table: each spell gets its own events, and on average its own time at risk.
    """
    since = np.searchsorted(clock.ends if at_end else (clock.begins + clock.ends) / 2, spells.start, "right")
    with_event = spells.last[spells.ending != NO_EVENT]
    since[spells.first] = 0
    span = len(clock.ends) + 1
    found = np.searchsorted(spells.units * span + since, units * span + periods, "right") - 1
    event_period = np.full(len(spells.first), -1)
    event_period[spells.units[with_event]] = np.searchsorted(clock.ends, spells.stop[with_event])
    return np.asarray(np.where(periods == event_period[units], spells.last[units], found))
