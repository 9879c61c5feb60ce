"""Names such as L(t), L(t-1) and L(<t), and the edges between them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.names import PERIOD, quote

# What a rule reads to know the period, and what results are indexed by.
TIME = "t"
# The lag of L(<t), which stands for every earlier period.
ALL_EARLIER = -1
LONGEST_LAG = 100
_TIMED = re.compile(rf"(.+)\(({PERIOD})\)", re.S)


class Link(NamedTuple):
    """An edge that holds in every period: from `tail`, `lag` periods earlier, to `head`.

    A variable with time is named as in the present, L(t). One without is a baseline variable.
    """

    tail: str
    lag: int
    head: str


def is_timed(name: str) -> bool:
    return name.endswith(")") and _TIMED.fullmatch(name) is not None


def stem(name: str) -> str:
    """L for L(t-1), which is the name of its column. A baseline variable is its own stem."""
    timed = _TIMED.fullmatch(name)
    return timed[1] if timed else name


def in_period(name: str, period: object = TIME) -> str:
    """L(t) for L or L(t-1); and L(3) with a period."""
    return f"{stem(name)}({period})"


def present(name: str) -> str:
    """L(t) for L(t-1). A baseline variable stays as it is."""
    return in_period(name) if is_timed(name) else name


def lag_of(name: str) -> int:
    """How many periods ago, or `ALL_EARLIER`. A later period, as in L(t+1), has no lag."""
    return ALL_EARLIER if name.endswith("(<t)") else max(-_offset(name), 0)


def is_later(name: str) -> bool:
    return _offset(name) > 0


def links(graph: Graph) -> tuple[list[Link], list[Link]]:
    """The directed and the bidirected edges, each moved in time so that it ends in the present."""
    directed = {_link(tail, "->", head) for tail, head in graph.directed}
    bidirected = {_link(earlier, "<->", later) for earlier, later in map(_in_time_order, graph.bidirected)}
    return sorted(directed), sorted(bidirected)


def longest_lag(graph: Graph, reads: Iterable[str] = ()) -> int:
    """At least 1, since whoever is followed in a period came through the one before."""
    directed, bidirected = links(graph)
    return max([1, *[link.lag for link in directed + bidirected], *map(lag_of, reads)])


def _offset(name: str) -> int:
    timed = _TIMED.fullmatch(name)
    return int(timed[2][1:] or 0) if timed and timed[2] != "<t" else 0


def _in_time_order(pair: tuple[str, str]) -> list[str]:
    return sorted(pair, key=lambda name: (is_timed(name), lag_of(name) != ALL_EARLIER, _offset(name)))


def _link(tail: str, arrow: str, head: str) -> Link:
    edge = f"{quote(tail)} {arrow} {quote(head)}"
    if not is_timed(tail):
        return Link(tail, 0, present(head))
    if not is_timed(head):
        raise InputError(
            f"The edge {edge} points back in time: {quote(head)} has no (t), so it is a baseline variable, "
            "and comes before every period."
        )
    if lag_of(tail) == ALL_EARLIER and head == present(head):
        return Link(present(tail), ALL_EARLIER, head)
    if ALL_EARLIER in (lag_of(tail), lag_of(head)):
        raise InputError(f"In the edge {edge}, (<t) means all earlier periods, so the edge must end at (t).")
    lag = _offset(head) - _offset(tail)
    if lag < 0:
        raise InputError(f"The edge {edge} points back in time.")
    if lag > LONGEST_LAG:
        raise InputError(
            f"The edge {edge} spans over {LONGEST_LAG} periods. For all earlier ones, write (<t)."
        )
    return Link(present(tail), lag, present(head))
