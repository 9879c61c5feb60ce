"""A query about what would have happened, or about a rule of treatment."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from dosearch_bridge._cached import cached_property
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.names import quote

# A constant, or the name of a copy of the variable. A variable's own name is one of its copies.
Value: TypeAlias = int | str


@dataclass(frozen=True, slots=True)
class Event:
    """`variable` would have `value`, had the variables of `world` been set as it says.

    A value is a whole number, or a *symbol*: a name for a value that is left open. A world may also set
    a variable to what it would be in another world. That is an event whose `value` is None.

    Examples
    --------
    >>> from dosearch_bridge.model import Event
    >>> untreated = Event("M", (("X", 0),))
    >>> print(Event("Y", (("M", untreated), ("X", 1)), "y"))
    Y[M=M[X=0],X=1]=y
    """

    variable: str
    world: World = ()
    value: Value | None = None

    def __str__(self) -> str:
        return write_event(self, quote, ",")


World: TypeAlias = tuple[tuple[str, Value | Event], ...]


@dataclass(frozen=True)
class Counterfactual:
    """The probability of `events` given `conditions`, for each value of the query's `symbols`.

    `do` sets variables in every world. `rules` pairs each treatment that a rule assigns with the
    variables that the rule reads; its own name among them is the value that it would take by itself.
    A named question keeps its `name` and its `arguments`. The name "OR" asks for the odds ratio of
    the one event, and not for its probability. Under "IDE" and "IIE" the mediators are not the unit's
    own, but those of a random unit that agrees with it on the variables `drawn_among`.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> query = dosearch("P(X,Y,Z)", "ATT(Y, X)", "Z -> X -> Y; Z -> Y").problem.query
    >>> print(query, "is", query.expanded)
    ATT(Y,X) is P(Y[X]|X=X')
    >>> query.symbols
    {'Y': 'Y', 'X': 'X', "X'": 'X'}
    """

    events: tuple[Event, ...]
    conditions: tuple[Event, ...] = ()
    do: tuple[tuple[str, Value], ...] = ()
    rules: tuple[tuple[str, tuple[str, ...]], ...] = ()
    name: str = ""
    arguments: tuple[str, ...] = ()
    drawn_among: tuple[str, ...] = ()

    _NOT_PICKLED = ("symbols",)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The variables of the events."""
        return _distinct(event.variable for event in self.events)

    @property
    def actions(self) -> tuple[str, ...]:
        """The variables that are set anywhere. One of them may be an outcome or a condition too."""
        in_worlds = [name for event in nested(self.events + self.conditions) for name, _ in event.world]
        return _distinct([*in_worlds, *dict(self.do), *dict(self.rules)])

    @property
    def given(self) -> tuple[str, ...]:
        """The variables of the conditions."""
        return _distinct(event.variable for event in self.conditions)

    @property
    def variables(self) -> tuple[str, ...]:
        """Outcomes, actions, conditions, and what the rules and draws read, each once."""
        read = [name for _, reads in self.rules for name in reads]
        return _distinct([*self.outcomes, *self.actions, *self.given, *read, *self.drawn_among])

    @property
    def values(self) -> tuple[tuple[str, int], ...]:
        """Empty: unlike in a `Distribution`, no variable has one value throughout."""
        return ()

    @cached_property
    def symbols(self) -> dict[str, str]:
        """Each open value with its variable, in the order of the levels of the query's table."""
        found = {value: name for name, value in stated_values(self) if isinstance(value, str)}
        if self.name == "OR":
            # The values that the odds and the ratio compare with.
            found |= {name + "'": name for name in self.arguments}
        return found

    @property
    def expanded(self) -> str:
        """The query in the notation of probabilities. `M~M[X=X']` is a draw of M from units under X'."""
        text = write_arguments(self, quote)
        for name in map(quote, self.arguments[2:] if self.name in ("IDE", "IIE") else ()):
            text = text.replace(f"{name}={name}[", f"{name}~{name}[")
        return f"P({text})"

    def __str__(self) -> str:
        return f"{self.name or 'P'}({write_arguments(self, quote, named=True)})"


def as_counterfactual(query: Distribution | Counterfactual, domain_nodes: Iterable[str]) -> Counterfactual:
    """The same question in events. A variable with no value has its own name for a symbol."""
    if isinstance(query, Counterfactual):
        return query
    fixed: dict[str, Value] = {**dict.fromkeys(domain_nodes, 1), **dict(query.values)}
    return Counterfactual(
        events=tuple(Event(name, (), fixed.get(name, name)) for name in query.outcomes),
        conditions=tuple(Event(name, (), fixed.get(name, name)) for name in query.given),
        do=tuple((name, fixed.get(name, name)) for name in query.actions),
    )


def nested(events: Iterable[Event]) -> Iterator[Event]:
    """The events, and those inside their worlds."""
    for event in events:
        yield event
        yield from nested(setting for _, setting in event.world if isinstance(setting, Event))


def effective(event: Event) -> Event | Value:
    """What an event is about. A variable that its own world sets, as in Y[Y=0], is what it is set to."""
    setting = dict(event.world).get(event.variable)
    if isinstance(setting, Event):
        return effective(Event(event.variable, setting.world, event.value))
    return event if setting is None else setting


def stated_values(query: Counterfactual) -> Iterator[tuple[str, Value]]:
    """Each constant and symbol with its variable: the outcomes', what is set, and the conditions'."""
    yield from ((event.variable, event.value) for event in query.events if event.value is not None)
    for event in nested(query.events + query.conditions):
        yield from ((name, value) for name, value in event.world if not isinstance(value, Event))
    yield from query.do
    yield from ((event.variable, event.value) for event in query.conditions if event.value is not None)


def primed(name: str, is_taken: Callable[[str], bool]) -> str:
    """The name with as few primes as make it a new one."""
    while is_taken(name):
        name += "'"
    return name


def own_conditions(query: Counterfactual) -> int:
    """How many of the first conditions come from the question's name, and not from after its bar."""
    return sum(event.variable in query.arguments for event in query.conditions)


def write_event(event: Event, write: Callable[[str], str], comma: str) -> str:
    world = comma.join(_write_setting(name, setting, write, comma) for name, setting in event.world)
    subscript = f"[{world}]" if world or event.value is None else ""
    return write(event.variable) + subscript + _write_value(event.variable, event.value, write)


def write_arguments(
    query: Counterfactual,
    write: Callable[[str], str],
    bar: str = "|",
    do: str = "do",
    comma: str = ",",
    rule: str = "rule",
    named: bool = False,
) -> str:
    """What stands between the query's parentheses, in the notation given."""
    right = [write_event(event, write, comma) for event in query.conditions]
    if named and query.name:
        left, right = comma.join(map(write, query.arguments)), right[own_conditions(query) :]
    else:
        left = comma.join(write_event(event, write, comma) for event in query.events)
        settings = [_write_setting(name, value, write, comma) for name, value in query.do]
        settings += [f"{write(name)}={rule}({comma.join(map(write, reads))})" for name, reads in query.rules]
        if settings:
            right.insert(0, f"{do}({comma.join(settings)})")
    return left + bar + comma.join(right) if right else left


def _write_setting(name: str, setting: Value | Event, write: Callable[[str], str], comma: str) -> str:
    if isinstance(setting, Event):
        return f"{write(name)}={write_event(setting, write, comma)}"
    return write(name) + _write_value(name, setting, write)


def _write_value(variable: str, value: Value | None, write: Callable[[str], str]) -> str:
    if value is None or value == variable:
        return ""
    return f"={write(value) if isinstance(value, str) else value}"


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))
