"""Assembles the arguments of `dosearch` into a `Problem`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._reading.counterfactuals import read_counterfactual
from dosearch_bridge._reading.declarations import read_missing_data, read_names
from dosearch_bridge._reading.interventions import resolve_intervention_nodes
from dosearch_bridge._reading.terms import read_terms
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Distribution, Event, FollowUp, Graph, Problem
from dosearch_bridge.model.counterfactual import as_counterfactual
from dosearch_bridge.model.graph import label_variables
from dosearch_bridge.model.missingness import proxy_name, without_star
from dosearch_bridge.model.names import closest, did_you_mean, listed, lookalikes, quote
from dosearch_bridge.model.questions import is_drawn
from dosearch_bridge.model.random_draws import with_like_units
from dosearch_bridge.model.time.variables import TIME, is_timed, present, stem

_MOST_LISTED = 5


def read_problem(
    data: object,
    query: object,
    graph: Graph,
    transportability: object = None,
    selection_bias: object = None,
    missing_data: object = None,
    *,
    con_vars: object = None,
    md_sym: str = "1",
    follow_up: FollowUp | None = None,
) -> Problem:
    """`data` and `query` may be None where the graph's roles say what they are."""
    transport = read_names(transportability, "transportability")
    selection = tuple(sorted(graph.selected.union(read_names(selection_bias, "selection_bias"))))
    missing = read_missing_data(missing_data)
    if data is None:
        inputs = [_observed_joint(graph, transport, selection, missing, follow_up)]
    else:
        inputs = read_terms(data, "data", md_sym)
    known = chain(graph.nodes, (name for term in inputs for name in term.variables))
    if counterfactual := read_counterfactual(query, md_sym, known, transport + selection):
        queries = [_stand_in(counterfactual)]
    elif query is None:
        queries = [_marked_effect(graph)]
    else:
        queries = read_terms(query, "query", md_sym)
    if len(queries) != 1:
        raise InputError(f"`query` must be one distribution, not {len(queries)}.")
    graph, terms, regimes = resolve_intervention_nodes(graph, inputs + queries)
    if transport or selection:
        terms = [_without_domain_values(term, transport + selection) for term in terms]
    *inputs, ordinary = terms
    contexts = regimes.union(read_names(con_vars, "con_vars"))
    asked = _outside_regimes(counterfactual, regimes) if counterfactual else ordinary
    if any(term.values for term in terms):
        indicators = [indicator for indicator, _ in missing]
        _refuse_misspelt_indicators(terms, graph, indicators)
        binary = contexts.union(indicators, label_variables(graph))
        # As in R, a variable that an input fixes is binary. A value in the query claims no such thing.
        fixed = {name for term in inputs for name, _ in term.values}
        contexts |= fixed.difference(binary, transport, selection, [proxy_name(v) for _, v in missing])
        if not dict(asked.values).keys() <= binary | contexts and _is_well_formed(ordinary):
            asked = as_counterfactual(asked, transport + selection)
    special = transport, selection, missing, tuple(sorted(contexts))
    problem = Problem(tuple(inputs), asked, graph, *special, follow_up)
    check_graph_is_relevant(problem)
    # A query that is given as an object has said already which units are alike.
    return with_like_units(problem) if is_drawn(asked) and asked is not query else problem


def _refuse_misspelt_indicators(terms: list[Distribution], graph: Graph, indicators: list[str]) -> None:
    """It would count as a variable with no edge, and its complete cases as the whole population."""
    for term in terms:
        for name, _ in term.values:
            if (
                name not in graph.nodes
                and name not in indicators
                and (hint := did_you_mean(name, indicators))
            ):
                raise InputError(
                    f"{term} fixes {quote(name)}, which is in neither the graph nor `missing_data`.{hint}"
                )


def _is_well_formed(term: Distribution) -> bool:
    """One that is not stays a distribution, so that its error is that of any other."""
    return len(set(term.variables)) == len(term.variables) and set(dict(term.values)) <= set(term.variables)


def variables_named(data: object, query: object, md_sym: str) -> frozenset[str]:
    """The names in `data` and `query`, with X for each proxy X*. This needs no graph."""
    if counterfactual := read_counterfactual(query, md_sym):
        query = Distribution(counterfactual.variables)
    terms = [
        term
        for argument, given in (("data", data), ("query", query))
        if given is not None
        for term in read_terms(given, argument, md_sym)
    ]
    names = frozenset(name for term in terms for name in term.variables)
    return names.union(map(without_star, names))


def check_graph_is_relevant(problem: Problem) -> None:
    """Edges among other variables would leave every variable of the problem without any."""
    graph = problem.graph
    has_edges = graph.directed or graph.bidirected
    drawn = graph.nodes if problem.follow_up is None else frozenset(map(present, graph.nodes))
    if has_edges and drawn.isdisjoint(problem.mentioned.union(*problem.missing_data)):
        nodes, variables = sorted(graph.nodes)[:_MOST_LISTED], sorted(problem.mentioned)[:_MOST_LISTED]
        raise InputError(
            f"The graph shares no variable with the data and the query. It has names such as "
            f"{listed(nodes)}, and they have {listed(variables)}. Use the same names in both."
        )


def _observed_joint(
    graph: Graph,
    transport: tuple[str, ...],
    selection: tuple[str, ...],
    missing: tuple[tuple[str, str], ...],
    follow_up: FollowUp | None,
) -> Distribution:
    observed = graph.nodes.union(*missing).difference(graph.latent, transport, selection)
    if follow_up is not None:
        observed = frozenset(map(present, observed)).difference(map(present, graph.latent), [follow_up.lost])
    if not observed:
        raise InputError("`data` is left out, and the graph has no observed node.")
    incomplete = {variable for _, variable in missing}
    return Distribution(
        tuple(proxy_name(v) if v in incomplete else v for v in sorted(observed)), (), selection
    )


def _marked_effect(graph: Graph) -> Distribution:
    if unmarked := [role for role in ("exposure", "outcome") if not getattr(graph, role)]:
        raise InputError(
            f"`query` is left out, and the graph marks no {' and no '.join(unmarked)}. "
            "Give a query such as 'P(Y|do(X))'."
        )
    return Distribution(tuple(sorted(graph.outcome)), tuple(sorted(graph.exposure)))


def _stand_in(query: Counterfactual) -> Distribution:
    """The query's variables in their roles, from which intervention nodes are recognised."""
    others = tuple(name for name in query.variables if name not in query.given)
    values = tuple((e.variable, e.value) for e in query.conditions if isinstance(e.value, int))
    return Distribution(others, (), query.given, values)


def _outside_regimes(query: Counterfactual, regimes: set[str]) -> Counterfactual:
    """An intervention node is 0 in every term that does not name it."""
    unnamed = sorted(regimes.difference(query.given))
    return replace(query, conditions=(*query.conditions, *[Event(node, (), 0) for node in unnamed]))


def _without_domain_values(term: Distribution, domain_nodes: tuple[str, ...]) -> Distribution:
    """`S = 1` is what a selection or transportability node means anyway."""
    if not term.values:
        return term
    return replace(term, values=tuple(p for p in term.values if p[0] not in domain_nodes or p[1] != 1))


def suspicions(problem: Problem) -> Iterator[str]:
    """What is legal in a problem but probably not meant."""
    if problem.follow_up is not None:
        yield from _suspicions_over_time(problem, problem.follow_up)
        return
    graph = problem.graph
    declared = set(problem.proxies).union(*problem.missing_data)
    unmentioned = graph.nodes - problem.mentioned - declared
    if problem.variables != graph.nodes:
        # The graph's readers warn of two nodes, and a hidden node that is misspelt is found below.
        for one, other in lookalikes(problem.variables - unmentioned):
            if not graph.nodes.issuperset((one, other)):
                yield f"The names {one!a} and {other!a} look alike, but are two variables. Are they one?"
    if unmentioned:
        for name in sorted(problem.mentioned - graph.nodes - declared)[:20]:
            if match := closest(name, unmentioned):
                yield (
                    f"{quote(name)} is in the data but not in the graph, and the graph's {quote(match)} is "
                    "in no distribution, so it counts as hidden. Are they one variable?"
                )
        yield from _under_another_name(problem, unmentioned - graph.latent - problem.domain_nodes)
    if (graph.directed or graph.bidirected) and graph.nodes.isdisjoint(problem.query.variables):
        yield f"The query's variables {listed(problem.query.variables)} are not in the graph."
    if unused := graph.selected - problem.mentioned:
        yield f"The graph marks {listed(unused)} as selected, but no distribution is conditioned on it."
    if undrawn := problem.domain_nodes - graph.nodes:
        yield f"The selection or transportability node {listed(undrawn)} has no edge, so it changes nothing."


def _suspicions_over_time(problem: Problem, follow_up: FollowUp) -> Iterator[str]:
    """Names are compared without their time, in a graph of only the edges into the outcome."""
    graph, query = problem.graph, problem.query
    causes = {present(tail) for tail, head in graph.directed if present(tail) != present(head)}
    known = {*map(present, problem.mentioned), *causes, follow_up.lost, *map(present, graph.latent)}
    for name in sorted({present(name) for name in graph.nodes if is_timed(name)} - known):
        yield Message(
            "{name} is in no source and affects nothing. If it is the loss to follow-up, call it {lost}, or "
            "give {argument}.",
            name=quote(name),
            lost=quote(follow_up.lost),
            argument=Either(f"the source lost={stem(name)!r}", f"--lost {stem(name)}"),
        )
    nodes = {stem(name) for name in graph.nodes if present(name) != follow_up.lost}
    order = list(dict.fromkeys(stem(name) for name in (*query.outcomes, *query.actions)))[::-1]
    drawn = {(stem(tail), stem(head)) for tail, head in graph.directed if {stem(tail), stem(head)} <= nodes}
    edges = [edge for edge in drawn if edge[1] in order[-1:] and edge[0] != edge[1]]
    data = [
        replace(term, outcomes=tuple(map(stem, term.outcomes)), actions=tuple(map(stem, term.actions)))
        for term in problem.data
    ]
    given = tuple(name for name in query.given if name not in order and name != TIME)
    asked = Distribution(tuple(order[-1:]), tuple(v for v in order[:-1] if v != stem(follow_up.lost)), given)
    latent = nodes.intersection(map(stem, graph.latent))
    plain = Graph(nodes=nodes, directed=edges, latent=latent, selected=graph.selected)
    yield from suspicions(replace(problem, data=tuple(data), query=asked, graph=plain, follow_up=None))


def _under_another_name(problem: Problem, hidden: frozenset[str]) -> Iterator[str]:
    """A treatment, outcome or indicator that the graph lacks, where a hidden node stands in its place.

    The answer would be that there is no effect, or that complete cases will do.
    """
    graph, query = problem.graph, problem.query

    def doubt(name: str, role: str, meaning: str, others: frozenset[str]) -> Iterator[str]:
        if others:
            match = closest(name, others)
            named = [match] if match else sorted(others)[:_MOST_LISTED]
            yield (
                f"The {role} {quote(name)} is not in the graph, so {meaning}. Is it the graph's "
                f"{' or '.join(map(quote, named))}, which no distribution has?"
            )

    for name in [*query.actions, *query.outcomes]:
        # A likely misspelling has its own warning.
        if name in graph.nodes or name in problem.proxies or closest(name, hidden):
            continue
        if name in query.actions:
            causes = hidden & ancestors(graph.directed, query.outcomes)
            yield from doubt(name, "treatment", "it is taken to have no effect", causes)
        else:
            effects = hidden & descendants(graph.directed, query.actions)
            yield from doubt(name, "outcome", "nothing is taken to affect it", effects)
    for indicator, variable in problem.missing_data:
        if indicator not in graph.nodes:
            childless = hidden.difference(tail for tail, _ in graph.directed)
            meaning = f"{quote(variable)} is taken to be missing completely at random"
            yield from doubt(indicator, "indicator", meaning, childless)
