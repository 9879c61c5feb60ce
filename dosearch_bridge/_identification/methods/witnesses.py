"""Looks for a witness that the query is not identifiable. model/witness.py defines them."""

from __future__ import annotations

from dosearch_bridge._identification.bitmasks.admg import members, neighbours, singletons
from dosearch_bridge._identification.bitmasks.encoding import Encoding, Proxy
from dosearch_bridge.model import Censoring, Hedge, Problem, Thicket, Unmeasured


def unmeasured_outcome(problem: Problem) -> Unmeasured | None:
    wanted = set(problem.query.outcomes)
    for term in problem.data:
        wanted.difference_update(term.outcomes)
    for proxy, (variable, indicator) in problem.proxies.items():
        wanted -= {proxy, indicator}
        if any(proxy in term.outcomes for term in problem.data):
            wanted.discard(variable)
    return Unmeasured(min(wanted)) if wanted else None


def thicket(encoding: Encoding) -> Thicket | None:
    """Grants each source the whole effect on its reach. If gID fails even then, nothing can succeed.

    gID is complete for positive models, also with conditions (Kivva, Etesami and Kiyavash, 2022 and
    2023). A proof for a part of the graph holds for all of it, so whatever those theorems do not cover
    is cut off first.
    """
    problem = encoding.problem
    special = problem.context_variables.union(problem.selection_bias, problem.missingness.indicators)
    if special or not encoding.is_projected:
        encoding = Encoding(problem, without=problem.graph.labels, cut=special)
    proxies = encoding.every_proxy
    if proxies & encoding.query.variables or any(proxies & term.given for term in encoding.inputs):
        return None
    query, transport = encoding.query, encoding.transport
    kept = encoding.graph.ancestors(query.variables) & ~transport
    kept &= ~encoding.mask(name for name in special if name in encoding.bit)
    graph = encoding.graph.induced(kept)
    inputs = [(_complete(term.outcomes, encoding.proxies) & kept, term) for term in encoding.inputs]
    needed, _ = graph.reach(query.outcomes & kept, query.actions & kept, query.given & kept)
    for district in graph.districts(needed):
        switches = neighbours(encoding.graph.parents, district) & transport
        hedges = []
        for source, (outcomes, term) in enumerate(inputs):
            if district & term.actions or (term.given ^ query.given) & switches:
                continue
            reach, _ = graph.reach(outcomes, term.actions & kept, term.given & kept)
            if district & ~reach:
                continue
            hedge = graph.hedge(district, reach)
            if hedge == district:
                break
            hedges.append((source, hedge))
        else:
            named = tuple(Hedge(source, frozenset(encoding.named(nodes))) for source, nodes in hedges)
            return Thicket(frozenset(encoding.named(district)), named)
    return None


def _complete(outcomes: int, proxies: list[Proxy]) -> int:
    return outcomes | sum(p.variable for p in proxies if p.proxy & outcomes)


def censoring(encoding: Encoding) -> Censoring | None:
    """A variable joined to its own indicator (Nabi, Bhattacharya and Shpitser 2020) that the query needs."""
    encoding = encoding if encoding.is_projected else Encoding(encoding.problem)
    query, graph = encoding.query, encoding.graph
    if encoding.problem.context_variables or any(term.actions for term in encoding.inputs):
        return None
    in_full = 0
    for term in encoding.inputs:
        in_full |= term.variables
    incomplete = encoding.mask(v for v in encoding.problem.missingness.incomplete if v in encoding.bit)
    asked = query.outcomes & ~query.valued & ~(in_full & incomplete) & ~encoding.every_proxy
    for _, variable, indicator in encoding.proxies:
        if not variable & asked or indicator & (query.actions | query.given | query.valued):
            continue
        v = variable.bit_length() - 1
        if indicator & (graph.children[v] | graph.siblings[v]):
            path = [variable, indicator]
        else:
            path = _colliders(encoding, variable, indicator, asked) if indicator & asked else []
        if path:
            return Censoring(tuple(encoding.named(node)[0] for node in path))
    return None


def _colliders(encoding: Encoding, variable: int, indicator: int, allowed: int) -> list[int]:
    """A shortest path from the variable to its indicator on which every other node is a collider."""
    graph = encoding.graph
    allowed &= ~(variable | indicator)
    (v,), (r,) = members(variable), members(indicator)
    last = graph.siblings[r] | graph.children[r] & encoding.indicators
    paths = [[variable, first] for first in singletons((graph.children[v] | graph.siblings[v]) & allowed)]
    allowed &= ~(graph.children[v] | graph.siblings[v])
    for path in paths:
        if path[-1] & last:
            return [*path, indicator]
        onward = neighbours(graph.siblings, path[-1]) & allowed
        allowed ^= onward
        paths += [[*path, node] for node in singletons(onward)]
    return []
