"""do-search in the shape of pgmpy's identification methods."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from dosearch_bridge._api import dosearch
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._graph_formats.objects.networkx import from_pgmpy
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge.adapters._adjustment import adjustment_set
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    import networkx as nx


@stable_pickle("dosearch_bridge.adapters")
@dataclass(frozen=True)
class PgmpyIdentifier:
    """Use it like pgmpy's `Adjustment` or `Frontdoor`. The parameters are those of `dosearch`.

    By default the data are the joint of the graph's observed nodes, and the query is the effect of its
    `exposures` on its `outcomes`.

    Examples
    --------
    >>> from pgmpy.base import DAG
    >>> from dosearch_bridge.adapters import PgmpyIdentifier
    >>> dag = DAG([("Z", "X"), ("Z", "Y"), ("X", "Y")], exposures={"X"}, outcomes={"Y"})
    >>> with_roles, is_identified = PgmpyIdentifier().identify(dag)
    >>> is_identified, with_roles.get_role("adjustment")
    (True, ['Z'])
    """

    data: object = None
    query: object = None
    _: KW_ONLY
    transportability: object = None
    selection_bias: object = None
    missing_data: object = None
    control: Mapping[str, object] | None = None

    def identify(self, causal_graph: nx.Graph) -> tuple[nx.Graph, bool | None]:
        """A copy of the graph, and whether the query is identified: None if a limit stopped the search.

        The copy holds the `Estimand` as `copy.graph["estimand"]`. Its role "adjustment" has the
        covariates if the formula is an adjustment within one source, and is empty otherwise.
        """
        estimand = self.estimand(causal_graph)
        if not hasattr(causal_graph, "with_role"):
            raise InputError(f"A {type(causal_graph).__name__} has no roles to assign. Call estimand().")
        # An ADMG's own copy() fails.
        identified = copy.deepcopy(causal_graph)
        identified.graph["estimand"] = estimand
        identified.without_role("adjustment", inplace=True)
        for source in range(len(estimand.problem.data)):
            if covariates := adjustment_set(estimand, source):
                nodes = [node for node in identified if str(node) in covariates]
                identified.with_role("adjustment", nodes, inplace=True)
        return identified, estimand.identifiable

    __call__ = identify

    def estimand(self, causal_graph: nx.Graph) -> Estimand:
        """The answer alone."""
        return dosearch(graph=from_pgmpy(causal_graph), **vars(self))

    def validate(self, causal_graph: nx.Graph) -> bool:
        """Whether the query is identified in this graph, by a derivation that `verify()` accepts."""
        estimand = self.estimand(causal_graph)
        return bool(estimand) and estimand.verify()

    def _to_state(self) -> State:
        from dosearch_bridge._data.source import frames_as_sources

        return vars(self) | {"data": frames_as_sources(self.data)}
