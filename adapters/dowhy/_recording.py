"""Records the graph that DoWhy is given, and reads it for DoWhy where DoWhy cannot."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge._graph_formats.objects.dowhy import names, read_given
from dosearch_bridge._graph_formats.objects.dowhy_originals import RECORD, outline, recall, unwrapped
from dosearch_bridge._graph_formats.objects.dowhy_warnings import warn
from dosearch_bridge._graph_formats.writers import to_networkx
from dosearch_bridge.errors import DosearchError, DosearchWarning


def construct_graph(
    original: Callable[..., None],
    self: Any,
    treatment_name: Any,
    outcome_name: Any,
    *args: Any,
    **kwargs: Any,
) -> None:
    """Stands for `CausalGraph.__init__`."""
    given = args[0] if args else kwargs.pop("graph", None)

    def construct(graph: Any) -> None:
        original(self, treatment_name, outcome_name, graph, *args[1:], **kwargs)

    if given is None:
        return construct(None)
    variables = names(treatment_name) + names(outcome_name) + names(kwargs.get("observed_node_names") or [])
    record = _record(given, lambda: frozenset(variables))
    try:
        construct(given)
    except Exception as failure:
        if not _rescue(self, record, construct, failure):
            raise
    else:
        if any(name not in self._graph for name in self.treatment_name + self.outcome_name):
            _rescue(self, record, construct, None)
    setattr(self, RECORD, record | {"outline": outline(self._graph)})


def _record(given: Any, variables: Variables) -> dict[str, Any]:
    """Files and objects may change, so they are read now. Any complaint waits until we are called."""
    try:
        given = unwrapped(given)
        if isinstance(given, str):
            return {"text": given}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DosearchWarning)
            fields = dict(vars(read_given(given, variables)))
        return {"fields": fields, "warnings": [str(warning.message) for warning in caught]}
    except Exception as error:
        return {"error": str(error)}


def _rescue(
    causal_graph: Any, record: dict[str, Any], construct: Callable[[Any], None], failure: Exception | None
) -> bool:
    """Hand DoWhy our reading of a graph that it crashed on, or read without its treatment or outcome."""
    try:
        graph = recall(record, frozenset)
    except DosearchError as error:
        if failure is not None:
            failure.add_note(f"dosearch-bridge cannot read this graph either. {error}")
        return False
    wanted = getattr(causal_graph, "treatment_name", []) + getattr(causal_graph, "outcome_name", [])
    if not wanted or not graph.nodes.issuperset(wanted):
        return False
    hidden = {f"hidden cause of {a} and {b}": (a, b) for a, b in graph.bidirected}
    edges = graph.directed.union((cause, end) for cause, ends in hidden.items() for end in ends)
    construct(to_networkx(replace(graph, directed=edges, bidirected=frozenset(), labels={})))
    for name in graph.latent:
        causal_graph._graph.nodes[name]["observed"] = "no"
    warn("DoWhy cannot read this graph, so dosearch-bridge read it instead.")
    return True
