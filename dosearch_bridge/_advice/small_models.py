"""The small models among which a counterexample is sought.

A model of a subgraph is a model of the graph. So edges go first, for as long as the query stays
unidentified: what remains is small enough to compute with and to read, and it lacks the coincidences
that can identify a query in almost all models of the whole graph.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import prod

import numpy as np

from dosearch_bridge._advice.attempts import Attempts
from dosearch_bridge._advice.edits import Link, links, without_links
from dosearch_bridge._advice.family import CompiledTerm, ModelFamily
from dosearch_bridge._advice.minimal_sets import shrink
from dosearch_bridge._graph_algorithms import connected_parts, parents_of
from dosearch_bridge._messages import Message
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.missingness import proxy_edges
from dosearch_bridge.model.problem import binary_variables, ordinary_query

_SUBGRAPHS, _MODELS_OF_EACH = 24, 6
_MOST_WORLDS, LARGEST_JACOBIAN = 70_000, 2_000_000


def check_seed(seed: int) -> None:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(
            Message("{option.random_state} must be a whole number, 0 or more, not {given!r}.", given=seed)
        )


def random_families(problem: Problem, attempts: Attempts, rng: np.random.Generator) -> Iterator[ModelFamily]:
    for subproblem in _subproblems(problem, attempts, rng):
        for attempt in range(_MODELS_OF_EACH):
            yield from _families(subproblem, attempt, rng)


def compiled_terms(
    problem: Problem, family: ModelFamily, largest: int
) -> tuple[list[CompiledTerm], CompiledTerm] | None:
    """The inputs and the query in this family, unless their Jacobians have over `largest` entries."""
    tables = []
    for each in (ordinary_query(problem), *problem.data):
        if family.levels.keys() & each.outcomes:
            tables.append(family.table(each))
            if sum(len(table.stratum) for table in tables) * family.size > largest:
                return None
    return tables[1:], tables[0]


def _subproblems(problem: Problem, attempts: Attempts, rng: np.random.Generator) -> Iterator[Problem]:
    every = links(problem.graph)
    for attempt in range(_SUBGRAPHS):
        core = core_edges(problem, attempts, rng)
        # The rules may miss a formula that holds in the smallest graph, so try larger ones too.
        share = (0, 0, 0.5, 1)[attempt % 4]
        kept = core.union(link for link in every if rng.random() < share)
        yield without_links(problem, set(every) - kept)


def core_edges(problem: Problem, attempts: Attempts, rng: np.random.Generator) -> frozenset[Link]:
    """Edges with which the query has no derivation, and without any one of which it has."""
    every = links(problem.graph)
    order = [every[i] for i in rng.permutation(len(every))]
    return shrink(
        order, lambda kept: attempts.solve(without_links(problem, set(every) - kept)).identifiable is False
    )


def connected_models(problem: Problem) -> Iterator[dict[str, list[str]]]:
    """The parents in each connected part that has an outcome, with a variable for each hidden cause.

    Every term is a product over the graph's connected parts, so each part is tried alone.
    """
    nodes, edges = set(problem.variables), list(problem.graph.directed)
    for a, b in sorted(problem.graph.bidirected):
        cause = f"U_{a}_{b}"
        while cause in nodes:
            cause += "'"
        nodes.add(cause)
        edges += [(cause, a), (cause, b)]
    edges += proxy_edges(problem.missingness, problem.mentioned.intersection(problem.proxies))
    parents = parents_of(nodes, edges)
    for part in sorted(map(sorted, connected_parts(nodes, edges))):
        if not set(part).isdisjoint(problem.query.outcomes):
            yield {v: sorted(parents[v]) for v in part if v not in problem.proxies}


def _families(problem: Problem, attempt: int, rng: np.random.Generator) -> Iterator[ModelFamily]:
    binary = problem.domain_nodes | binary_variables(problem)
    for parents in connected_models(problem):
        # Some graphs have a counterexample only with few levels and some only with many, so both are tried.
        most = min(2 + attempt, 5)
        levels = {v: 2 if v in binary else int(rng.integers(2, most + 1)) for v in parents}
        if prod(levels.values()) <= _MOST_WORLDS:
            yield ModelFamily(problem, parents, levels)
