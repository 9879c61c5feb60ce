"""The small models among which a counterexample is sought.

A model of a subgraph is a model of the graph. So edges go first, for as long as the query stays
unidentified: what remains is small enough to compute with and to read, and it lacks the coincidences
that can identify a query in almost all models of the whole graph.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np

from dosearch_bridge._advice.attempts import Attempts
from dosearch_bridge._advice.edits import Link, links, with_only
from dosearch_bridge._advice.family import ModelFamily
from dosearch_bridge._advice.minimal_sets import shrink
from dosearch_bridge._graph_algorithms import connected_parts, parents_of
from dosearch_bridge._messages import Message
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.counterfactual import primed
from dosearch_bridge.model.missingness import proxy_edges
from dosearch_bridge.model.problem import binary_variables

_SHARES_PUT_BACK = (0, 0, 0.5, 1) * 6  # for each subgraph, of the edges outside its core
_MOST_LEVELS = (2, 3, 4, 5, 5, 5)  # for each model of a subgraph
_MOST_WORLDS, LARGEST_JACOBIAN = 70_000, 2_000_000


class SmallModels:
    """Draws subgraphs of a problem, and models of them. The `binary` variables must stay so."""

    def __init__(self, problem: Problem, attempts: Attempts, seed: int) -> None:
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
            template = "{option.random_state} must be a whole number, 0 or more, not {given!r}."
            raise InputError(Message(template, given=seed))
        self.problem, self.attempts, self.rng = problem, attempts, np.random.default_rng(seed)
        self.edges, self.binary = links(problem.graph), problem.domain_nodes | binary_variables(problem)

    def core(self) -> frozenset[Link]:
        """Edges with which the query has no derivation, and without any one of which it has."""
        order = [self.edges[i] for i in self.rng.permutation(len(self.edges))]
        return shrink(
            order, lambda kept: self.attempts.solve(with_only(self.problem, kept)).identifiable is False
        )

    def around(self, core: frozenset[Link], more: int) -> Problem:
        """The core with some edges next to it. In the core alone, inputs may still determine the query."""
        kept = set(core)
        touched = {*self.problem.query.outcomes, *(end for a, _, b in core for end in (a, b))}
        for _ in range(more):
            if near := [link for link in self.edges if link not in kept and touched & {link[0], link[2]}]:
                chosen = near[self.rng.integers(len(near))]
                kept.add(chosen)
                touched.update((chosen[0], chosen[2]))
        return with_only(self.problem, kept)

    def families(self) -> Iterator[ModelFamily]:
        rng = self.rng
        # The rules may miss a formula that holds in the smallest graph, so larger ones are tried too.
        for share in _SHARES_PUT_BACK:
            part = with_only(self.problem, self.core().union(e for e in self.edges if rng.random() < share))
            # Some graphs have a counterexample only with few levels and some only with many.
            for most, parents in product(_MOST_LEVELS, connected_models(part)):
                levels = {v: 2 if v in self.binary else int(rng.integers(2, most + 1)) for v in parents}
                if prod(levels.values()) <= _MOST_WORLDS:
                    yield ModelFamily(part, parents, levels)


def connected_models(problem: Problem) -> Iterator[dict[str, list[str]]]:
    """The parents in each connected part that has an outcome, with a variable for each hidden cause.

    Every term is a product over the graph's connected parts, so each part is tried alone.
    """
    nodes, edges = set(problem.variables), list(problem.graph.directed)
    for a, b in sorted(problem.graph.bidirected):
        cause = primed(f"U_{a}_{b}", nodes.__contains__)
        nodes.add(cause)
        edges += [(cause, a), (cause, b)]
    edges += proxy_edges(problem.missingness, problem.mentioned.intersection(problem.proxies))
    parents = parents_of(nodes, edges)
    for part in sorted(map(sorted, connected_parts(nodes, edges))):
        if not set(part).isdisjoint(problem.query.outcomes):
            yield {v: sorted(parents[v]) for v in part if v not in problem.proxies}
