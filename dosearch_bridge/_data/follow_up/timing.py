"""The arguments of a `Source` that say how its rows follow people over time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dosearch_bridge._messages import Either, Message
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean, listed, quote, repeats

# Names of 0/1 columns; or each name with the values that stand for it, in its own column or in `status`.
Ends: TypeAlias = str | Iterable[str] | Mapping[str, object]
Wide: TypeAlias = str | Iterable[str] | Mapping[str, Sequence[str]]
OWN = "own"
LAYOUTS = Message(
    "{option.unit} and {option.time}, {option.duration}, {option.start} and {option.stop}, or {option.wide}"
)


@dataclass(frozen=True)
class Timing:
    """Those arguments, checked.

    `events` and `lost` give each name the values that stand for it, or None for a 0/1 column. The first event
    is the one that `event` named. `wide` gives each variable its columns, one for each of `numbers`.
    """

    time: str | None
    start: str | None
    stop: str | None
    wide: Mapping[str, Sequence[str]]
    numbers: Sequence[int]
    status: str | None
    events: Mapping[str, Sequence[object] | None]
    lost: Mapping[str, Sequence[object] | None]
    period: object
    origin: object

    @property
    def columns(self) -> list[str]:
        """Those that are no variables by themselves."""
        named = [self.time, self.start, self.stop, self.status, *self.lost]
        spread = [column for columns in self.wide.values() for column in columns]
        return [column for column in named if column is not None] + spread

    @property
    def variables(self) -> list[str]:
        """Those that it declares, whether or not a column has their name."""
        return [name for name in dict.fromkeys([*self.wide, *self.events]) if name not in self.lost]


def read_timing(
    present: Sequence[object],
    place: str,
    *,
    unit: str | None,
    time: str | None,
    duration: str | None,
    start: str | None,
    stop: str | None,
    wide: Wide | None,
    event: Ends | None,
    competing: Ends | None,
    lost: Ends | None,
    status: str | None,
    period: object,
    origin: object,
) -> Timing | None:
    """None for a source that follows nobody. `present` are its columns."""
    layouts = {"time": time, "duration": duration, "stop": stop, "wide": wide}
    rest: dict[str, object] = {
        "start": start,
        "event": event,
        "competing": competing,
        "lost": lost,
        "status": status,
    }
    rest |= {"period": period, "origin": origin}
    chosen = [name for name, value in layouts.items() if value is not None]
    if not chosen:
        if given := [name for name, value in rest.items() if value is not None]:
            text = "{argument} needs the times of {place}: give {layouts}."
            raise InputError(Message(text, argument=_option(given[0]), place=place, layouts=LAYOUTS))
        return None
    if len(chosen) > 1 or (start is None) != (stop is None):
        text = "The times of {place} must be given in one way: by {layouts}."
        raise InputError(Message(text, place=place, layouts=LAYOUTS))
    if time is not None and unit is None:
        text = (
            "{option.time} needs {option.unit}, to say whose row it is. If {place} has one row for each "
            "unit, with how long it was followed, give {option.duration}."
        )
        raise InputError(Message(text, place=place))
    columns, numbers = _read_wide(wide, present, place)
    named = [*_read_ends(event, "event"), *_read_ends(competing, "competing")]
    losses = _read_ends(lost, "lost")
    if twice := repeats([name for name, _ in named + losses]):
        raise InputError(f"In {place}, {listed(twice)} is named for two different ends of follow-up.")
    if len(losses) > 1:
        raise InputError("`lost` takes one name. With `status`, map that name to a list of values.")
    if not named and (duration or status):
        text = "{argument} needs {option.event}, to say how follow-up ended."
        raise InputError(Message(text, argument=_option("duration" if duration else "status")))
    for argument, column in (("time", time), ("duration", duration), ("start", start), ("stop", stop)):
        _require(column, argument, present, place)
    _require(status, "status", [*present, *columns], place)
    if status is None:
        for name, _ in named:
            _require(name, "event", [*present, *columns], place)
    return Timing(
        time, start, stop or duration, columns, numbers, status, dict(named), dict(losses), period, origin
    )


def _option(argument: str) -> Message:
    return Message(f"{{option.{argument}}}")


def _require(column: object, argument: str, present: Sequence[object], place: str) -> None:
    if column is not None and not isinstance(column, str):
        raise InputError(f"`{argument}` must be the name of a column, not a {type(column).__name__}.")
    if column is not None and column not in present:
        hint = did_you_mean(column, map(str, present))
        raise InputError(f"There is no column {column!r} in {place}.{hint}")


def _read_ends(given: Ends | None, argument: str) -> list[tuple[str, Sequence[object] | None]]:
    if given is None:
        return []
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            f"`{argument}` must be a name, or map a name to the values that stand for it, as in {{'Y': 2}}. "
            f"It is {given!r}."
        )
    if not isinstance(given, Mapping):
        return [(name, None) for name in names]
    return [(name, _as_list(values)) for name, values in given.items()]


def _as_list(values: object) -> list[object] | None:
    """None leaves a name its 0/1 column, beside others that have values."""
    if values is None:
        return None
    return list(values) if isinstance(values, list | tuple | set | range) else [values]


def _read_wide(
    wide: Wide | None, present: Sequence[object], place: str
) -> tuple[dict[str, Sequence[str]], Sequence[int]]:
    """Each variable's columns, and the numbers of their periods."""
    if wide is None:
        return {}, ()
    if isinstance(wide, Mapping):
        by_number = {name: dict(enumerate(columns, 1)) for name, columns in wide.items()}
    else:
        by_number = {name: by_period(name, present, place) for name, _ in _read_ends(wide, "wide")}
    shapes = {tuple(sorted(columns)) for columns in by_number.values()}
    if len(shapes) != 1 or not all(shapes):
        spans = "; ".join(f"{quote(name)} has {sorted(columns)}" for name, columns in by_number.items())
        text = (
            "In {place}, each variable in {option.wide} needs a column for the same periods, but {spans}. "
            "To pair them up yourself, {cure}."
        )
        cure = Either("map each variable to its columns", "list each one's columns, as in --wide L=L0,L1")
        raise InputError(Message(text, place=place, spans=spans or "it is empty", cure=cure))
    (numbers,) = shapes
    columns: dict[str, Sequence[str]] = {name: [own[k] for k in numbers] for name, own in by_number.items()}
    for column in [column for own in columns.values() for column in own]:
        _require(column, "wide", present, place)
    return columns, numbers


def numbered_columns(name: str, present: Iterable[object]) -> list[re.Match[str]]:
    """Those such as L1 or L_t1, each with its number."""
    pattern = re.compile(rf"{re.escape(name)}[_. ]?t?([0-9]{{1,6}})")
    return [match for column in present if (match := pattern.fullmatch(str(column)))]


def by_period(name: str, present: Sequence[object], place: str) -> dict[int, str]:
    """A variable's numbered columns, in order."""
    if not (matches := numbered_columns(name, present)):
        raise InputError(f"There are no columns such as {name}1 or {name}_1 in {place}.")
    if twice := repeats([str(int(match[1])) for match in matches]):
        raise InputError(f"In {place}, two columns could hold {quote(name)} in period {twice[0]}.")
    return dict(sorted((int(match[1]), match[0]) for match in matches))
