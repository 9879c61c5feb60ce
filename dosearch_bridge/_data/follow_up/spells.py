"""Reads every layout into one: spells, each with a start, a stop, and the values that held in between."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from dosearch_bridge._data.follow_up.timing import OWN, Timing
from dosearch_bridge._data.source import Source, frame_of
from dosearch_bridge._data.values import in_days, plain_column
from dosearch_bridge._limits import MAX_DATA_ROWS, check_limit
from dosearch_bridge._messages import Either, Message, Note, Private
from dosearch_bridge._tables.levels import label_key, show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean, quote

# In `ending`, follow-up that goes on, or that stops with no event.
NO_EVENT = -1
# What a spell says of one end of follow-up. A 0/1 column may also hold a stray value.
_NO, _YES, _MISSING, _STRAY = 0, 1, -1, 2
_OWN_CLOCK = Either(f"origin={OWN!r}", f"--origin {OWN}")


class Spells:
    """The rows that count, in order of unit and time. None lies after an event or a loss.

    Attributes
    ----------
    units, start, stop
        For each spell: its unit, numbered from 0; and its times, on a clock that starts at `origin`.
    first, last, ending
        For each unit: its first and last spell, and the position of its event among those declared.
    has_periods
        Whether the rows were periods already, so that no time needs to be cut.
    days_in_period
        If those were dates, their usual length.
    """

    def __init__(self, source: Source, timing: Timing, title: str) -> None:
        self.title, self.timing, self.notes = title, timing, list[Note]()
        self.has_periods = timing.stop is None
        self.days_in_period: float | None = None
        # The command line numbers a file's rows as its messages do.
        goes_by_row = source.unit is None and source.counts is None
        self._unit_word = Either("for unit", "in row" if goes_by_row else "for unit")
        self._frame, self._ids, self._times = _rows(source, timing, title)
        self._rows = np.arange(len(self._frame))
        if not len(self._rows):
            raise InputError(f"There are no rows in {title}.")
        self._require(self._ids, source.unit or "the unit")
        self.units = pd.factorize(self._ids)[0]
        self.stop, self._are_dates = self._read_times(self._times)
        self.start = np.zeros(len(self.stop))
        if timing.start is not None:
            self.start, are_dates = self._read_times(self.column(timing.start))
            if are_dates != self._are_dates:
                raise InputError(
                    f"In {title}, one of {timing.start!r} and {timing.stop!r} holds dates, and one not."
                )
        elif self._are_dates and not self.has_periods:
            text = (
                "In {source}, {name!r} holds dates, and no durations. Give {option.start} and {option.stop}."
            )
            raise InputError(Message(text, source=title, name=timing.stop))
        if not self.has_periods:
            self._refuse(self.stop < self.start, "the duration is negative")
        self._keep(np.lexsort([self.start, self.stop, self.units]))
        self._end_at_events()
        self.origin = self._number_periods() if self.has_periods else self._join_spells()
        self._start_clock()

    def column(self, name: str) -> pd.Series:
        """Its value in each spell."""
        if not self.has(name):
            raise InputError(f"There is no column {quote(name)} in {self.title}.{self._did_you_mean(name)}")
        if list(self._frame.columns).count(name) > 1:
            raise InputError(f"There is more than one column {quote(name)} in {self.title}.")
        return plain_column(self._frame[name].iloc[self._rows].reset_index(drop=True)).rename(name)

    def has(self, name: str) -> bool:
        return name in self._frame.columns

    def at_baseline(self, name: str, may_be_missing: bool) -> pd.Series:
        """Each unit's one value. It need not be repeated in every row."""
        values = self.column(name)
        codes = pd.factorize(values)[0]
        chosen, recorded = self.first.copy(), np.flatnonzero(codes >= 0)[::-1]
        chosen[self.units[recorded]] = recorded
        text = "{name} changes. A variable without (t) in the graph, or a column of the design, has one value"
        self._refuse((codes >= 0) & (codes != codes[chosen][self.units]), Message(text, name=quote(name)))
        if not may_be_missing:
            text = "{name} is missing. No unit is dropped: say why it is missing, with {option.missing_data}"
            self._refuse(codes[chosen][self.units] < 0, Message(text, name=quote(name)))
        return values.iloc[chosen].reset_index(drop=True)

    def in_spells(self, name: str, spells: Array) -> pd.Series:
        """A variable with time, in some of the spells. It must have a value in each."""
        values = self.column(name)
        is_missing = np.zeros(len(values), bool)
        is_missing[spells] = values.isna().to_numpy()[spells]
        text = (
            "{name} is missing. No row is dropped: carry the last value forward, with a variable that says "
            "whether it was measured, or end the unit's rows there"
        )
        self._refuse(is_missing, Message(text, name=quote(name)))
        return values.iloc[spells].reset_index(drop=True)

    def unit_ids(self) -> pd.Series:
        return self._ids.iloc[self._rows[self.first]].reset_index(drop=True)

    def _did_you_mean(self, name: str) -> str:
        return did_you_mean(name, map(str, self._frame.columns))

    def _keep(self, spells: Array) -> None:
        self._rows, self.start, self.stop = self._rows[spells], self.start[spells], self.stop[spells]
        is_first = np.diff(self.units[spells], prepend=-1) != 0
        self.units, self.first = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
        self.last = np.append(self.first[1:], len(is_first)) - 1

    def _refuse(self, is_wrong: Array, cause: str) -> None:
        if not is_wrong.any():
            return
        row = self._rows[is_wrong.argmax()]
        time, when = self._times.iloc[row], "in period" if self.has_periods else "at time"
        is_date = isinstance(time, pd.Timestamp | pd.Period)
        shown = str(time).removesuffix(" 00:00:00") if is_date else show([time])
        moment = "" if pd.isna(time) else f" {when} {shown}"
        unit = Message(
            "{unit} {id}{moment}", unit=self._unit_word, id=show([self._ids.iloc[row]]), moment=moment
        )
        text = "In {source}, {place}, {cause}."
        raise InputError(Message(text, source=self.title, place=Private(unit, "for some unit"), cause=cause))

    def _require(self, values: pd.Series, name: str) -> None:
        self._refuse(values.isna().to_numpy(), Message("{name} is missing", name=quote(name)))

    def _read_times(self, values: pd.Series) -> tuple[Array, bool]:
        """As numbers, with dates and lengths of time in days; and whether they were dates."""
        self._require(values, str(values.name))
        days = in_days(values)
        numbers = pd.to_numeric(values.astype(object), errors="coerce") if days is None else days
        times = numbers.to_numpy(float, na_value=np.nan)
        text = "{name} is neither a finite number nor a date such as 2020-01-31"
        self._refuse(~np.isfinite(times), Message(text, name=quote(str(values.name))))
        # Times that are sums of fractions, such as 0.1 + 0.2, must still meet.
        return times.round(9), days is not None and values.dtype.kind != "m"

    def _end_at_events(self) -> None:
        """Nothing after the first event or loss is looked at, not even for faults."""
        timing, ends = self.timing, dict(self.timing.events)
        for name, values in timing.lost.items():
            # A loss needs no column. But one that seems misspelt is looked for, and so refused, since the
            # rows after it would be read as data.
            if timing.status is not None or self.has(name) or self._did_you_mean(name):
                ends[name] = values
        marks = np.array([self._marks(name, values) for name, values in ends.items()]).reshape(
            -1, len(self.stop)
        )
        is_end = (marks == _YES).any(0)
        until = np.full(len(self.first), np.inf)
        np.minimum.at(until, self.units[is_end], self.stop[is_end])
        counts = self.stop <= until[self.units]
        if later := int((~counts).sum()):
            text = "{count:,} rows of {source} come after an event or a loss, and were not read."
            self._say(text, "rows_after_event", count=later)
        self._keep(counts)
        self._check_marks(ends, marks[:, counts])
        self.ending = np.full(len(self.first), NO_EVENT)
        for place, own in enumerate(marks[: len(timing.events), counts]):
            self.ending[own[self.last] == _YES] = place

    def _marks(self, name: str, values: Sequence[object] | None) -> Array:
        """What each spell says of this end. Among event types, one without values goes by its name."""
        column = name
        if self.timing.status is not None:
            column, values = self.timing.status, values or [name]
        codes, labels = pd.factorize(self.column(column))
        keys = list(map(label_key, labels))
        if values is None:
            by_label = [_YES if key == 1 else _NO if key == 0 else _STRAY for key in keys]
        else:
            wanted = set(map(label_key, values))
            by_label = [_YES if key in wanted else _NO for key in keys]
            if name in self.timing.events and _YES not in by_label:
                held = show(labels) or "missing"
                raise InputError(f"In {self.title}, {quote(column)} is never {show(values)}, only {held}.")
        return np.asarray(np.take([*by_label, _MISSING], codes))  # A missing value has the code -1.

    def _check_marks(self, ends: Mapping[str, Sequence[object] | None], marks: Array) -> None:
        """`marks` are by end, with the events first, and by spell."""
        status, events = self.timing.status, marks[: len(self.timing.events)]
        for name, own in zip(ends, marks, strict=True):
            text = "{name} is neither 0 nor 1. Say which values are the event, as in {example}"
            example = Either(f"event={{{name!r}: 2}}", f"--event {name}=2")
            self._refuse(own == _STRAY, Message(text, name=quote(name), example=example))
        happened = (events == _YES).sum(0)
        self._refuse(happened > 1, "an event and a competing event happen at once")
        for name, own in zip(self.timing.events, events, strict=True):
            text = (
                "{name} is missing. If the unit was lost before that period's events, give its loss a 0/1 "
                "column, declare that as competing, and put it in the query's do()"
            )
            self._refuse((own == _MISSING) & (happened == 0), Message(text, name=quote(status or name)))
        # For each column with values of its own, the spells in which nothing happened.
        uneventful = {
            name: own == _NO for name, own in zip(ends, marks, strict=True) if ends[name] is not None
        }
        if status is not None:
            uneventful = {status: (marks == _NO).all(0)}
        for name, spells in uneventful.items():
            if len(others := self.column(name)[spells].unique()) > 1:
                text = (
                    "In {source}, {name} has the values {values} beside those that were named, and only one "
                    "can mean that nothing happened. Recode the rest, or name them in {option.competing} or "
                    "{option.lost}."
                )
                raise InputError(Message(text, source=self.title, name=quote(name), values=show(others)))

    def _number_periods(self) -> float:
        """Gives each row the times of its period. Returns the time at which the first period starts."""
        is_first = np.diff(self.units, prepend=-1) != 0
        gaps = np.diff(self.stop, prepend=self.stop[0])
        self._refuse(~is_first & (gaps == 0), "there are two rows")
        if self._has_own_clocks:
            # Months differ in length, and visits are seldom on the day, so each gap is rounded by itself.
            usual = np.median(gaps[~is_first]) if not is_first.all() else 1
            steps = (gaps / usual).round()
            places = np.arange(len(gaps)) - self.first[self.units]
            times = usual * np.arange(1.0, len(gaps) + 1)
        else:
            times, places = np.unique(self.stop, return_inverse=True)
            # A period is skipped even if it is so for everybody.
            usual = np.diff(times).min(initial=np.inf)
            steps = np.maximum(np.diff(places, prepend=0), (gaps / usual).round())
        cure = "For visits at uneven times, give {option.start} and {option.stop}"
        self._refuse(~is_first & (steps > 1), Message(f"the period before is skipped. {cure}"))
        self._refuse(~is_first & (steps < 1), Message(f"the row before lies in the same period. {cure}"))
        if self._has_given_origin:
            earlier = np.searchsorted(times, self._given_origin())
            places, times = places - earlier, times[earlier:]
            if not len(times):
                text = "In {source}, {option.origin} lies after the last period."
                raise InputError(Message(text, source=self.title))
        else:
            self._check_common_clock(places[self.first] > 0)
        if self._are_dates:
            self.days_in_period = float(usual)
            times = np.arange(1.0, len(times) + 1)
            self._say("The dates of {source} are numbered as periods 1, 2 and so on.", "dates_numbered")
        begins = np.append(times[0] - (times[1] - times[0] if len(times) > 1 else 1), times)
        self.start, self.stop = begins[places.clip(0)], begins[(places + 1).clip(0)]
        return float(begins[0])

    def _check_common_clock(self, is_late: Array) -> None:
        if is_late.mean() > 0.5:
            text = (
                "In {source}, {share:.0%} of the units have no row in the first period. If each one's "
                "follow-up starts with its own first row, give {own}. If they entered late, give the first "
                "period as {option.origin}."
            )
            raise InputError(Message(text, source=self.title, share=is_late.mean(), own=_OWN_CLOCK))

    def _join_spells(self) -> float:
        """Checks that each spell starts where the one before it stops. Returns the clock's origin."""
        gaps = self.start - np.roll(self.stop, 1)
        gaps[self.first] = 0
        self._refuse(gaps < 0, "two rows cover the same time")
        self._refuse(gaps > 0, "the time before this row is skipped")
        if self._has_own_clocks or self._are_dates:
            zero = self.start[self.first][self.units] if self._has_own_clocks else self._given_origin()
            self.start, self.stop = (self.start - zero).round(9), (self.stop - zero).round(9)
            return 0.0
        return float(self.start.min()) if self.timing.origin is None else self._given_origin()

    @property
    def _has_own_clocks(self) -> bool:
        """A date is seldom anybody's time zero, so by default each unit's first date is its own."""
        origin = self.timing.origin
        return (isinstance(origin, str) and origin == OWN) or (origin is None and self._are_dates)

    @property
    def _has_given_origin(self) -> bool:
        return self.timing.origin is not None and not self._has_own_clocks

    def _given_origin(self) -> float:
        origin = number = self.timing.origin
        if self._are_dates:
            days = in_days(pd.Series([origin]))
            number = None if days is None else days.iloc[0]
        if not isinstance(number, Real) or not np.isfinite(float(number)):
            kind = "a date" if self._are_dates else "a number"
            text = "For {source}, {option.origin} must be {own!r} or {kind}, not {given}."
            raise InputError(Message(text, source=self.title, own=OWN, kind=kind, given=repr(origin)))
        return float(number)

    def _start_clock(self) -> None:
        if self._has_own_clocks:
            self._say("In {source}, each unit's follow-up starts with its own first row.", "own_clock")
        if self._has_given_origin:
            is_there = self.stop[self.last] > self.origin
            if not is_there.any():
                text = "In {source}, {option.origin} lies after all follow-up."
                raise InputError(Message(text, source=self.title))
            if not is_there.all():
                text = (
                    "{count:,} units of {source} had left by its origin, and are no part of the population."
                )
                self._say(text, "left_before_origin", count=int((~is_there).sum()))
            self.ending = self.ending[is_there]
            self._keep(self.stop > self.origin)

    def _say(self, text: str, kind: str, **facts: object) -> None:
        self.notes.append(Note(kind, text, source=self.title, **facts))


def _rows(source: Source, timing: Timing, title: str) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """A frame with a row for each spell, and each row's unit and time as the user knows them."""
    frame = frame_of(source)
    ids = pd.Series(frame.index if frame.index.is_unique else range(len(frame)))
    if source.unit is not None:
        ids = plain_column(frame[source.unit].reset_index(drop=True))
    if source.counts is not None:
        counts = pd.to_numeric(frame[source.counts], errors="coerce").to_numpy(float, na_value=np.nan)
        if not (counts >= 0).all() or (counts % 1).any():
            raise InputError(f"The counts in {title} must be whole numbers from 0 up.")
        check_limit(int(counts.sum()), MAX_DATA_ROWS, f"units in {title}")
        frame = frame.iloc[np.repeat(np.arange(len(frame)), counts.astype(int))]
        ids = pd.Series(range(len(frame)))
    if not timing.wide:
        name = timing.time or timing.stop
        return frame, ids, plain_column(frame[name].reset_index(drop=True)).rename(name)
    count = len(timing.numbers)
    spread = {
        name: plain_column(pd.concat([frame[column] for column in columns], ignore_index=True))
        for name, columns in timing.wide.items()
    }
    rows = np.tile(np.arange(len(frame)), count)
    constant = frame.drop(columns=timing.columns, errors="ignore")
    long = constant.iloc[rows].reset_index(drop=True).assign(**spread)
    times = pd.Series(np.repeat(timing.numbers, len(frame)), name="the period")
    # Empty cells at the end of a row are a loss to follow-up.
    is_followed = long[list(spread)].notna().any(axis="columns").to_numpy()
    if never := len(frame) - len(np.unique(rows[is_followed])):
        raise InputError(f"In {title}, {never:,} rows have no value in any period. No unit is dropped.")
    return long[is_followed], ids.iloc[rows[is_followed]], times[is_followed]
