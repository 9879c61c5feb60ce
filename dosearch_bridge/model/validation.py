"""The rules that a problem must obey."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from dosearch_bridge._graph_algorithms import find_cycle, parents_of
from dosearch_bridge._limits import MAX_SOURCES, MAX_VARIABLES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.names import check_name, did_you_mean, listed, quote

if TYPE_CHECKING:
    from dosearch_bridge.model.problem import Problem


def binary_variables(problem: Problem) -> frozenset[str]:
    """Indicators and context variables: those that a term may fix at 0 or 1."""
    return problem.context_variables.union(dict(problem.missing_data))


def validate(problem: Problem) -> None:
    _check_types(problem)
    if not problem.data:
        raise InputError("`data` holds no distribution.")
    check_limit(len(problem.data), MAX_SOURCES, "sources")
    for name in problem.variables - problem.graph.nodes:
        check_name(name)
    check_limit(len(problem.variables), MAX_VARIABLES, "variables")
    _check_acyclic(problem.graph)
    _check_missing_data(problem)
    _check_domain_nodes(problem)
    for term in (*problem.data, problem.query):
        _check_term(term, problem)
    _check_names_are_known(problem)


def _check_types(problem: Problem) -> None:
    lists = (
        problem.data,
        problem.transportability,
        problem.selection_bias,
        problem.missing_data,
        problem.con_vars,
    )
    if not (
        isinstance(problem.graph, Graph)
        and all(isinstance(items, tuple) for items in lists)
        and all(
            isinstance(term, Distribution)
            and {type(term.outcomes), type(term.actions), type(term.given), type(term.values)} == {tuple}
            for term in (*problem.data, problem.query)
        )
    ):
        raise InputError(
            "A Problem holds a Graph and Distributions, and all its lists are tuples. To make one from "
            "text, use dosearch(..., control={'empty': True}).problem."
        )


def _check_acyclic(graph: Graph) -> None:
    for a, b in graph.bidirected:
        if a == b:
            raise InputError(f"The graph has a self-loop: {quote(a)} <-> {quote(a)}.")
    if cycle := find_cycle(parents_of(graph.nodes, graph.directed)):
        kind = "self-loop" if len(cycle) == 2 else "cycle"
        raise InputError(f"The graph has a {kind}: {' -> '.join(map(quote, cycle))}. It must be acyclic.")


def _check_missing_data(problem: Problem) -> None:
    if not problem.missing_data:
        return
    declared = Counter([*problem.proxies, *(name for pair in problem.missing_data for name in pair)])
    if repeated := [name for name, count in declared.items() if count > 1]:
        raise InputError(f"`missing_data` gives {listed(repeated)} more than one role.")
    if both := problem.domain_nodes.intersection(declared):
        raise InputError(f"{listed(both)} is in `missing_data` and is a selection or transportability node.")
    indicators = dict(problem.missing_data)
    incomplete = set(indicators.values())
    for tail, head in sorted(problem.graph.directed):
        if tail in indicators and head in incomplete:
            raise InputError(
                f"The edge {quote(tail)} -> {quote(head)} makes an indicator a parent of a variable "
                "that can be missing."
            )
    if drawn := problem.graph.nodes.intersection(problem.proxies):
        raise InputError(
            f"The proxy {listed(drawn)} is in the graph. A proxy has just the two edges that "
            "`missing_data` implies, so leave it out."
        )
    if binary := problem.context_variables & incomplete:
        raise InputError(f"The context variable {listed(binary)} cannot also be a variable with gaps.")
    if binary := problem.context_variables.intersection(problem.proxies):
        raise InputError(f"The proxy {listed(binary)} can be missing, so it cannot be a context variable.")


def _check_domain_nodes(problem: Problem) -> None:
    if not problem.domain_nodes:
        return
    graph, transport = problem.graph, set(problem.transportability)
    if both := transport.intersection(problem.selection_bias):
        raise InputError(f"{listed(both)} is both a transportability node and a selection node.")
    if labelling := problem.domain_nodes & problem.context_variables:
        raise InputError(
            f"{listed(labelling)} is a selection or transportability node, so no label can use it."
        )
    # dagitty lets a sample be restricted by any node, so its mark is exempt from R's rule.
    childless = set(problem.selection_bias) - graph.selected
    for tail, head in sorted(graph.directed):
        if head in transport:
            raise InputError(f"The transportability node {quote(head)} has a parent, {quote(tail)}.")
        if tail in childless:
            raise InputError(f"The selection node {quote(tail)} has a child, {quote(head)}.")
    for a, b in sorted(graph.bidirected):
        if a in transport or b in transport:
            raise InputError(f"A transportability node has a hidden parent: {quote(a)} <-> {quote(b)}.")


def _check_term(term: Distribution, problem: Problem) -> None:
    variables = term.variables
    distinct = set(variables)
    if not term.outcomes:
        raise InputError(f"{term} has no outcome.")
    if len(distinct) < len(variables):
        repeated = [name for name, count in Counter(variables).items() if count > 1]
        raise InputError(f"{term} names {listed(repeated)} twice; a variable has one role in a term.")
    if problem.domain_nodes and (
        misplaced := problem.domain_nodes.intersection(term.outcomes + term.actions)
    ):
        raise InputError(
            f"{term} has {listed(misplaced)} as an outcome or action. A selection or transportability "
            "node can only be a condition."
        )
    for proxy, (variable, _) in problem.proxies.items():
        if proxy in term.actions:
            raise InputError(f"{term} intervenes on the proxy {quote(proxy)}.")
        if proxy in distinct and variable in distinct:
            raise InputError(f"{term} holds both {quote(variable)} and its proxy {quote(proxy)}.")
    if term.values:
        _check_values(term, problem)


def _check_values(term: Distribution, problem: Problem) -> None:
    binary = binary_variables(problem)
    if len(dict(term.values)) < len(term.values):
        raise InputError(f"{term} gives one variable two values.")
    for name, value in term.values:
        if name not in term.variables:
            raise InputError(f"{term} has a value for {quote(name)}, which is not in it.")
        if name not in binary:
            raise InputError(
                f"{term} fixes {quote(name)}, which is neither an indicator in `missing_data` nor a "
                f"context variable.{did_you_mean(name, binary)}"
            )
        if value not in (0, 1):
            raise InputError(f"{term} sets {quote(name)} to {value!r}; it can be 0 or 1.")


def _check_names_are_known(problem: Problem) -> None:
    graph = problem.graph
    in_data = problem.in_data
    known = graph.nodes | in_data
    for name in sorted(in_data - graph.nodes):
        if name.endswith("*") and name not in problem.proxies:
            raise InputError(
                f"{quote(name)} looks like a proxy, but `missing_data` does not declare it. "
                f'Add "R_{name[:-1]} : {name[:-1]}".{did_you_mean(name, problem.proxies)}'
            )
    for proxy, pair in problem.proxies.items():
        if known.isdisjoint((proxy, pair[0])):
            raise InputError(
                f"`missing_data` names {quote(pair[0])}, which is in neither the graph nor the data."
                + did_you_mean(pair[0], known)
            )
    known = known.union(problem.proxies, *problem.missing_data)
    for place, names in (
        (f"The query {problem.query}", problem.query.variables),
        ("`transportability`", problem.transportability),
        ("`selection_bias`", problem.selection_bias),
        ("`con_vars`", problem.con_vars),
    ):
        for name in names:
            if name not in known:
                raise InputError(
                    f"{place} names {quote(name)}, which is in neither the graph nor the data."
                    + did_you_mean(name, known)
                )
    recorded = in_data.union(pair[0] for proxy, pair in problem.proxies.items() if proxy in in_data)
    if measured := (graph.latent & recorded) - problem.domain_nodes:
        raise InputError(
            f"The graph marks {listed(measured)} as latent, but `data` mentions it. Remove the mark, "
            "or take the variable out of `data`."
        )
