"""A causal graph with its roles, as read from any tool."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from dosearch_bridge._limits import MAX_EDGES, MAX_VARIABLES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import check_name, quote

Edge = tuple[str, str]
Context = tuple[tuple[str, int], ...]
ROLES = ("latent", "exposure", "outcome", "selected", "adjusted")


@dataclass(frozen=True, init=False)
class Graph:
    """Nodes, edges and roles. It may hold a cycle; a `Problem` refuses one.

    A node named by an edge or a role need not be listed in `nodes`. Each bidirected edge, a hidden
    common cause, is stored with its ends in alphabetical order. `labels` maps a directed edge to the
    contexts in which it vanishes. `positions` are dagitty's: y grows downward.

    Examples
    --------
    >>> from dosearch_bridge import Graph
    >>> graph = Graph(directed=[("X", "Y")], bidirected=[("Y", "X")], exposure="X", outcome="Y")
    >>> print(graph)
    X -> Y
    X <-> Y
    """

    nodes: frozenset[str]
    directed: frozenset[Edge]
    bidirected: frozenset[Edge]
    latent: frozenset[str]
    exposure: frozenset[str]
    outcome: frozenset[str]
    selected: frozenset[str]
    adjusted: frozenset[str]
    labels: Mapping[Edge, tuple[Context, ...]] = field(hash=False)
    positions: Mapping[str, tuple[float, float]] = field(compare=False)

    def __init__(
        self,
        *,
        nodes: Iterable[str] = (),
        directed: Iterable[Edge] = (),
        bidirected: Iterable[Edge] = (),
        latent: Iterable[str] = (),
        exposure: Iterable[str] = (),
        outcome: Iterable[str] = (),
        selected: Iterable[str] = (),
        adjusted: Iterable[str] = (),
        labels: Mapping[Edge, Iterable[Iterable[tuple[str, int]]]] | None = None,
        positions: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        arrows, arcs = _edges(directed), _edges(bidirected)
        roles = [_names(role) for role in (latent, exposure, outcome, selected, adjusted)]
        every = _names(nodes).union(*roles, *arrows, *arcs)
        check_limit(len(every), MAX_VARIABLES, "variables")
        check_limit(len(arrows) + len(arcs), MAX_EDGES, "edges")
        for name in every:
            check_name(name)
        self.__dict__.update(
            zip(ROLES, roles, strict=True),
            nodes=every,
            directed=arrows,
            bidirected=frozenset((a, b) if a < b else (b, a) for a, b in arcs),
            labels={edge: _contexts(edge, label, arrows) for edge, label in (labels or {}).items()},
            positions=dict(positions or {}),
        )

    def __str__(self) -> str:
        """The edges, one a line, then the nodes that have none. Roles are not written."""
        lines = [f"{quote(a)} -> {quote(b)}{self._label_text((a, b))}" for a, b in sorted(self.directed)]
        lines += [f"{quote(a)} <-> {quote(b)}" for a, b in sorted(self.bidirected)]
        lines += map(quote, sorted(self.nodes.difference(*self.directed, *self.bidirected)))
        return "\n".join(lines)

    def _label_text(self, edge: Edge) -> str:
        contexts = [", ".join(f"{quote(v)} = {value}" for v, value in c) for c in self.labels.get(edge, ())]
        return " : " + "; ".join(contexts) if contexts else ""


def _names(names: Iterable[str]) -> frozenset[str]:
    return frozenset([names] if isinstance(names, str) else names)


def _edges(edges: Iterable[Edge]) -> frozenset[Edge]:
    try:
        # A string of two letters would unpack as a pair, so it is made to fail as a single name.
        pairs = [(edge,) if isinstance(edge, str) else edge for edge in edges]
        return frozenset([(tail, head) for tail, head in pairs])
    except (TypeError, ValueError) as error:
        raise InputError(f"Each edge must be a pair of names: {error}.") from None


def _contexts(
    edge: Edge, label: Iterable[Iterable[tuple[str, int]]], directed: frozenset[Edge]
) -> tuple[Context, ...]:
    tail, head = edge
    place = f"The label on {quote(tail)} -> {quote(head)}"
    if edge not in directed:
        raise InputError(f"{place} belongs to no edge of the graph.")
    contexts = set()
    for conditions in label:
        context: dict[str, int] = {}
        for name, value in conditions:
            if name == tail or (name, head) not in directed:
                raise InputError(f"{place} names {quote(name)}, which is no other parent of {quote(head)}.")
            if value not in (0, 1):
                raise InputError(f"{place} sets {quote(name)} to {value!r}; a context's values are 0 or 1.")
            if context.setdefault(name, int(value)) != value:
                raise InputError(f"{place} is contradictory: one context sets {quote(name)} to both 0 and 1.")
        if not context:
            raise InputError(f"{place} has an empty context.")
        contexts.add(tuple(sorted(context.items())))
    if not contexts:
        raise InputError(f"{place} is empty.")
    return tuple(sorted(contexts))


def label_variables(graph: Graph) -> frozenset[str]:
    """The variables whose values make some edge vanish."""
    return frozenset(name for label in graph.labels.values() for context in label for name, _ in context)
