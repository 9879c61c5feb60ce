"""The JSON of graphs and problems."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from dosearch_bridge.model.counterfactual import Counterfactual, Event, Value
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.storage.files import FileFormat
from dosearch_bridge.model.storage.shapes import (
    BIT,
    INTEGER,
    NAME,
    NUMBER,
    Codec,
    ShapeError,
    later,
    list_of,
    mapping_of,
    pair,
    record,
    set_of,
)

T = TypeVar("T")

NAMES, NAME_SET = list_of(NAME), set_of(NAME)
_PAIR = pair(NAME, NAME)
_VALUES = list_of(pair(NAME, BIT))


def _graph(**parts: Any) -> Graph:
    """A name that is misspelt in one place must not become a node of its own."""
    graph = Graph(**parts)
    if unlisted := graph.nodes - parts["nodes"]:
        raise ShapeError(f"it lacks {listed(unlisted)}, which an edge or a role names.", ".nodes")
    return graph


TERM = record(Distribution, {"outcomes": NAMES}, actions=NAMES, given=NAMES, values=_VALUES)
VALUE = Codec[Value](
    lambda value: value, lambda value: (NAME if isinstance(value, str) else INTEGER).read(value)
)
SETTINGS = list_of(pair(NAME, VALUE))
_INNER_EVENT = later(lambda: EVENT)
_SETTING = Codec[Value | Event](
    lambda value: _INNER_EVENT.write(value) if isinstance(value, Event) else value,
    lambda value: _INNER_EVENT.read(value) if isinstance(value, dict) else VALUE.read(value),
)
EVENT: Codec[Event] = record(Event, {"variable": NAME}, world=list_of(pair(NAME, _SETTING)), value=VALUE)
_COUNTERFACTUAL = record(
    Counterfactual,
    {"events": list_of(EVENT)},
    conditions=list_of(EVENT),
    do=SETTINGS,
    rules=list_of(pair(NAME, NAMES)),
    name=NAME,
    arguments=NAMES,
)
_QUERY = Codec[Counterfactual | Distribution](
    lambda query: _COUNTERFACTUAL.write(query) if isinstance(query, Counterfactual) else TERM.write(query),
    lambda query: (
        _COUNTERFACTUAL.read(query) if isinstance(query, dict) and "events" in query else TERM.read(query)
    ),
)
_GRAPH = record(
    _graph,
    {"nodes": NAME_SET},
    directed=set_of(_PAIR),
    bidirected=set_of(_PAIR),
    latent=NAME_SET,
    exposure=NAME_SET,
    outcome=NAME_SET,
    selected=NAME_SET,
    adjusted=NAME_SET,
    labels=mapping_of(_PAIR, list_of(_VALUES)),
    positions=mapping_of(NAME, pair(NUMBER, NUMBER)),
)
GRAPH_FILE = FileFormat("graph", _GRAPH)


def problem_shape(make: Callable[..., T]) -> Codec[T]:
    """`make` is the class `Problem`. It is passed in because its own methods use this module."""
    return record(
        make,
        {"data": list_of(TERM), "query": _QUERY, "graph": _GRAPH},
        transportability=NAMES,
        selection_bias=NAMES,
        missing_data=list_of(_PAIR),
        con_vars=NAMES,
    )
