"""The flags that say how data files follow people over time."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace

from dosearch_bridge import _input_warnings
from dosearch_bridge._api import pose
from dosearch_bridge._cli.inputs import Arguments, first_given
from dosearch_bridge._control import read_control
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import FollowUp, Problem
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.time.follow_up import LOST
from dosearch_bridge.model.time.variables import in_period, stem

TIMES = ("time", "duration", "start", "stop")
ENDS = ("event", "competing", "lost")
LAYOUT_FLAGS = "--time --duration --start --stop --wide"
END_FLAGS = "--event --competing --lost"


def named_lists(options: Namespace, flag: str) -> dict[str, list[str]]:
    """From `Y`, `L,A,Y` or `D=2,3`: each name, with the items that follow it."""
    found: dict[str, list[str]] = {}
    for entry in getattr(options, flag) or ():
        left, equals, right = entry.partition("=")
        names, items = _split([left] if equals else left.split(",")), _split(right.split(","))
        if not names or (equals and not items):
            raise InputError(f"--{flag} takes a name, or a name with a list as in Y=2,3, not {entry!r}.")
        for name in names:
            found.setdefault(stem(name), []).extend(items)
    return found


def _split(parts: Iterable[str]) -> list[str]:
    return [part.strip() for part in parts if part.strip()]


def with_follow_up(arguments: Arguments, options: Namespace) -> Arguments:
    """The arguments of `dosearch`, for the problem that sources with these flags would state in Python."""
    if not first_given(f"{LAYOUT_FLAGS} {END_FLAGS}", options) or isinstance(arguments.get("data"), Problem):
        return arguments
    events = dict.fromkeys([*named_lists(options, "event"), *named_lists(options, "competing")])
    losses = list(named_lists(options, "lost"))
    if len(losses) > 1:
        raise InputError(f"--lost takes one name, and has {listed(losses)}.")
    follow_up = FollowUp(tuple(map(in_period, events)), in_period(losses[0]) if losses else LOST)
    keys = ("data", "query", "graph", "transportability", "selection_bias", "missing_data")
    data, query, graph, transport, selection, missing = map(arguments.get, keys)
    control = read_control(arguments.get("control"))
    with _input_warnings.Switch(_input_warnings.are_on() and control.warn):
        problem, _ = pose(data, query, graph, transport, selection, missing, control, follow_up=follow_up)
    rest = {key: value for key, value in arguments.items() if key not in keys}
    return rest | {"data": _recording_events(problem)}


def _recording_events(problem: Problem) -> Problem:
    """A file records its competing events, even if neither the graph nor --data names them."""
    assert problem.follow_up is not None
    named = {name for term in problem.data for name in term.variables}
    others = tuple(name for name in problem.follow_up.events if name not in named)
    data = [
        replace(term, outcomes=term.outcomes + others) if problem.query.outcomes[0] in term.outcomes else term
        for term in problem.data
    ]
    return replace(problem, data=tuple(data))
