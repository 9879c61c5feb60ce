"""Checks a proof of non-identifiability against its definition, with no code from the search.

Every argument here picks a family of models inside the graph: dropping an edge only removes models,
so two that disagree in a subgraph disagree in the graph.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from itertools import pairwise

import networkx as nx

from dosearch_bridge._checking.two_models import two_models_hold
from dosearch_bridge.model import (
    Censoring,
    Counterfactual,
    Distribution,
    Hedge,
    Problem,
    Thicket,
    TwoModels,
    Unmeasured,
)
from dosearch_bridge.model.problem import ordinary_query


def witness_holds(problem: Problem, witness: object) -> bool:
    """Whether `witness` proves that the problem's query is not identifiable."""
    match witness:
        case Unmeasured(str(variable)):
            return _is_unmeasured(problem, variable)
        case Thicket(frozenset(district), tuple(hedges)):
            return _is_thicket(problem, district, hedges)
        case Censoring(tuple(path)) if all(isinstance(v, str) for v in path):
            return _is_censoring(problem, path)
        case TwoModels(tuple(), tuple()):
            return two_models_hold(problem, witness)
    return False


class _Projection:
    """The graph without its labelled edges and the edges at `cut`, seen from the `shown` variables."""

    def __init__(self, problem: Problem, shown: Set[str], cut: Set[str]) -> None:
        graph, transport = problem.graph, set(problem.transportability)
        whole = nx.DiGraph(e for e in graph.directed if e not in graph.labels and cut.isdisjoint(e))
        whole.add_nodes_from(problem.variables)
        # What a variable acts on first: the shown variables below it, through hidden ones alone.
        below: dict[str, frozenset[str]] = {}

        def front(v: str) -> frozenset[str]:
            return frozenset([v]) if v in shown else below[v]

        for v in reversed(list(nx.topological_sort(whole))):
            below[v] = frozenset().union(*map(front, whole.successors(v)))
        self.arrows = nx.DiGraph((v, child) for v in shown - transport for child in below[v])
        self.arrows.add_nodes_from(shown - transport)
        self.shifted = {node: below[node] for node in transport}
        # Each group shares a hidden cause. A transportability node is a constant, so it makes none.
        self.groups = {below[v] for v in problem.variables - shown - transport}
        self.groups |= {front(a) | front(b) for a, b in graph.bidirected if cut.isdisjoint((a, b))}

    def ancestors(self, seeds: Iterable[str], inside: Set[str]) -> set[str]:
        upward = nx.subgraph_view(self.arrows, filter_node=inside.__contains__).reverse(copy=False)
        return {v for layer in nx.bfs_layers(upward, [v for v in seeds if v in upward]) for v in layer}

    def confounding(self, inside: Set[str]) -> nx.Graph:
        """A graph whose components are the districts of `inside`."""
        joined = nx.empty_graph(inside)
        for group in self.groups:
            joined.add_edges_from(pairwise(group & inside))
        return joined

    def is_confounded(self, a: str, b: str) -> bool:
        return any(a in group and b in group for group in self.groups)

    def reach(self, outcomes: Set[str], seen: Set[str], given: Set[str], inside: Set[str]) -> set[str]:
        """The variables whose mechanisms a term depends on. `seen` may be conditions; `given` always are."""
        ancestors = self.ancestors(outcomes | seen, inside)
        joined = self.confounding(ancestors)
        joined.add_edges_from(e for e in self.arrows.out_edges(ancestors - given) if e[1] in ancestors)
        return set().union(*[c for c in nx.connected_components(joined) if not c.isdisjoint(outcomes)])

    def differences(self, one: Distribution, other: Distribution | Counterfactual) -> frozenset[str]:
        apart = set(one.given) ^ set(other.given)
        return frozenset().union(*[children for node, children in self.shifted.items() if node in apart])


def _behind(problem: Problem, names: Iterable[str]) -> set[str]:
    """The names, with each proxy replaced by its variable."""
    return {problem.missingness.symbol(name) for name in names}


def _indicators(problem: Problem, names: Iterable[str]) -> set[str]:
    """The indicators that the proxies among the names give away."""
    return {problem.proxies[name][1] for name in names if name in problem.proxies}


def _proxies_at(problem: Problem, term: Distribution, value: int) -> set[str]:
    return {proxy for proxy, (_, indicator) in problem.proxies.items() if (indicator, value) in term.values}


def _binary(problem: Problem) -> frozenset[str]:
    return problem.context_variables.union(problem.selection_bias, problem.missingness.indicators)


def _is_unmeasured(problem: Problem, variable: str) -> bool:
    """Cut off from all others, the variable can have any distribution, and no input would show it."""
    if variable in problem.proxies or variable in problem.missingness.indicators:
        return False
    measured = _behind(problem, [name for source in problem.data for name in source.outcomes])
    return variable in problem.query.outcomes and variable not in measured


def _is_thicket(problem: Problem, district: frozenset[str], hedges: tuple[Hedge, ...]) -> bool:
    """Each source is a function of Q[its reach], and from those gID cannot get Q[district].

    gID and c-gID are complete under positivity (Kivva, Mokhtarian, Etesami and Kiyavash 2022; Kivva,
    Etesami and Kiyavash 2023). In a population that differs at a node of the district, that node can
    be pure noise, which is as good as intervening on it.
    """
    graph = _Projection(problem, _behind(problem, problem.mentioned), _binary(problem))
    query = ordinary_query(problem)
    kept = graph.ancestors(_behind(problem, query.variables), set(graph.arrows))
    blank = _proxies_at(problem, query, 0)
    asked = _behind(problem, set(query.outcomes) - blank) - _indicators(problem, query.given)
    given = _behind(problem, set(query.given) - blank)
    needed = graph.reach(asked, given, given, kept.difference(query.actions))
    if district not in nx.connected_components(graph.confounding(needed)):
        return False

    def reach(source: Distribution) -> set[str]:
        outcomes = _behind(problem, source.outcomes) | _indicators(problem, source.outcomes)
        # In the rows where it is missing, a proxy does not condition on its variable.
        partly_missing = problem.proxies.keys() - _proxies_at(problem, source, 1)
        always = _behind(problem, set(source.given) - partly_missing)
        return graph.reach(outcomes, _behind(problem, source.given), always, kept.difference(source.actions))

    def is_hedge(hedge: object) -> bool:
        match hedge:
            case Hedge(int(source), frozenset(nodes)) if 0 <= source < len(problem.data):
                return (
                    district < nodes <= reach(problem.data[source])
                    and nx.is_connected(graph.confounding(nodes))
                    and graph.ancestors(district, nodes) == nodes
                )
        return False

    if not all(map(is_hedge, hedges)):
        return False
    hedged = {hedge.source for hedge in hedges}
    return all(
        position in hedged or district & graph.differences(source, query) or not district <= reach(source)
        for position, source in enumerate(problem.data)
    )


def _is_censoring(problem: Problem, path: tuple[str, ...]) -> bool:
    """Where the indicator is 0, the variable can depend on the rest of the path in any way, unseen.

    See Nabi, Bhattacharya and Shpitser (2020). The construction needs only binary variables.
    """
    on_path, query = set(path), problem.query
    if len(path) < 2 or len(on_path) < len(path):
        return False
    variable, indicator = (
        (path[-1], path[0]) if path[0] in problem.missingness.indicators else (path[0], path[-1])
    )
    if (indicator, variable) not in problem.missing_data or (indicator, 1) in query.values:
        return False
    incomplete = on_path.intersection(problem.missingness.incomplete)
    if any(source.actions or incomplete.intersection(source.variables) for source in problem.data):
        return False
    if on_path.intersection(query.actions + query.given):
        return False
    if not ({variable} if len(path) == 2 else on_path) <= set(query.outcomes):
        return False
    shown = _behind(problem, problem.mentioned) | on_path
    # An indicator that no distribution gives away is a hidden variable like any other.
    unseen = problem.missingness.indicators - shown - _indicators(problem, problem.mentioned)
    graph = _Projection(problem, shown, _binary(problem) - on_path - unseen)

    def is_link(position: int, a: str, b: str) -> bool:
        """Only an end of the path may be the tail of an edge."""
        return (
            graph.is_confounded(a, b)
            or (position == 0 and graph.arrows.has_edge(a, b))
            or (position == len(path) - 2 and graph.arrows.has_edge(b, a))
        )

    return all(is_link(position, a, b) for position, (a, b) in enumerate(pairwise(path)))
