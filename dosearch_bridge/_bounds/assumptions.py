"""The arguments of `Estimand.bounds` that assume something beyond the graph, checked."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._messages import Either, Message, Private
from dosearch_bridge._tables.levels import Levels, show
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean, quote

DIRECTIONS = ("increasing", "decreasing")


class Monotone(NamedTuple):
    """In every unit, raising `tail` with the other parents held fixed moves `head` one way, or not at all."""

    tail: str
    head: str
    direction: str

    def __str__(self) -> str:
        return f"{quote(self.tail)} -> {quote(self.head)} is {self.direction}"


class Settings(NamedTuple):
    """The arguments of `Estimand.bounds` that `estimate` lacks."""

    monotone: Sequence[Monotone]
    outcome_range: tuple[float, float] | None
    seconds: float


def read_monotone(given: object, problem: Problem) -> list[Monotone]:
    if given is None:
        return []
    if not isinstance(given, Iterable):
        raise InputError(f"`monotone` must list edges, as in ['Z -> X'], not {given!r}.")
    if not isinstance(given, Mapping):
        given = dict.fromkeys([given] if isinstance(given, str) else map(str, given), "increasing")
    edges = {f"{write(a)} -> {write(b)}": (a, b) for a, b in problem.graph.directed for write in (str, quote)}
    found = []
    for text, direction in given.items():
        spelled = " -> ".join(end.strip() for end in str(text).split("->"))
        if spelled not in edges:
            reverse = " -> ".join(spelled.split(" -> ")[::-1])
            hint = f" It has {reverse}." if reverse in edges else did_you_mean(spelled, edges)
            template = "{option.monotone} names {text!r}, which is no directed edge of the graph.{hint}"
            raise InputError(Message(template, text=text, hint=hint))
        if direction not in DIRECTIONS:
            template = "In {option.monotone}, {text!r} must be 'increasing' or 'decreasing', not {given!r}."
            raise InputError(Message(template, text=text, given=direction))
        found.append(Monotone(*edges[spelled], direction))
    return found


def check_ordered(monotone: Sequence[Monotone], levels: Levels) -> None:
    """The alphabet is no order to rest an assumption on."""
    for edge in monotone:
        for name in edge.tail, edge.head:
            labels = levels.labels.get(name, [])
            are_numbers = not labels or levels.numbers(name)
            if name in levels.disordered or not (are_numbers or name in levels.ordered):
                advice = Either(
                    "List them from low to high in `levels`, or give each source the same ordered "
                    "categorical.",
                    "Code them as numbers in the file.",
                )
                template = "{option.monotone} needs the order of {name}{values}. {advice}"
                values = Private(f", whose values are {show(labels)}", "'s values")
                raise InputError(Message(template, name=quote(name), values=values, advice=advice))


def read_range(given: object) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = list(given) if isinstance(given, Iterable) else []
    is_pair = len(ends) == 2 and all(isinstance(end, Real) and math.isfinite(end) for end in ends)
    if not is_pair or ends[0] >= ends[1]:
        template = (
            "{option.outcome_range} must be the least and the greatest possible value, such as {example}, "
            "not {given!r}."
        )
        raise InputError(Message(template, example=Either("(0, 100)", "0 100"), given=given))
    return float(ends[0]), float(ends[1])


def check_range(ends: tuple[float, float], outcomes: Sequence[str], dataset: Dataset) -> None:
    if not outcomes:
        text = "{option.outcome_range} is for the mean of a numeric outcome, and this call asks for none."
        raise InputError(Message(text))
    for name, (source, rows) in itertools.product(outcomes, dataset.rows.items()):
        column = rows.columns.get(name)
        if column is not None and len(outside := column[(column < ends[0]) | (column > ends[1])]):
            template = (
                "{option.outcome_range} is {ends[0]:g} to {ends[1]:g}, but in {source}, {name} takes {value}."
            )
            value = Private(f"the value {outside[0]:g}", "a value outside that")
            raise InputError(
                Message(template, ends=ends, source=dataset.titles[source], name=quote(name), value=value)
            )
