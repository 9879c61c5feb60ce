"""What makes a counterfactual query valid in a problem."""

from __future__ import annotations

from collections.abc import Collection, Set
from dataclasses import replace
from typing import NoReturn

from dosearch_bridge._graph_algorithms import descendants, find_cycle, parents_of
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.counterfactual import Counterfactual, Event, nested, own_conditions, stated_values
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.names import check_name, listed, quote, repeats
from dosearch_bridge.model.questions import is_drawn, named_question

DEEPEST_WORLD = 20


def check_shape(query: Counterfactual) -> None:
    """Comes first, since nothing else can walk a query whose parts are of other types."""

    def are_pairs(pairs: object) -> bool:
        return isinstance(pairs, tuple) and all(
            isinstance(pair, tuple) and len(pair) == 2 and isinstance(pair[0], str) for pair in pairs
        )

    def are_names(names: object) -> bool:
        return isinstance(names, tuple) and all(isinstance(name, str) for name in names)

    def is_event(event: object, depth: int) -> bool:
        return (
            isinstance(event, Event)
            and depth <= DEEPEST_WORLD
            and isinstance(event.variable, str)
            and (event.value is None if depth else type(event.value) in (int, str))
            and are_pairs(event.world)
            and all(type(value) in (int, str) or is_event(value, depth + 1) for _, value in event.world)
        )

    if not (
        all(isinstance(events, tuple) for events in (query.events, query.conditions))
        and all(is_event(event, 0) for event in query.events + query.conditions)
        and are_pairs(query.do)
        and all(type(value) in (int, str) for _, value in query.do)
        and are_pairs(query.rules)
        and all(are_names(reads) for _, reads in query.rules)
        and isinstance(query.name, str)
        and are_names(query.arguments)
        and are_names(query.drawn_among)
    ):
        raise InputError(
            "A Counterfactual holds Events with whole numbers or symbols for values, nested at most "
            f"{DEEPEST_WORLD} deep, and all its lists are tuples."
        )


def check_counterfactual(
    query: Counterfactual,
    graph: Graph,
    variables: Set[str],
    domain_nodes: Set[str],
    proxies: Collection[str],
    binary: Set[str],
) -> None:
    if not query.events:
        _refuse(query, "has no outcome.")
    if query.name or query.arguments:
        after_bar = query.conditions[own_conditions(query) :]
        if replace(query, drawn_among=()) != named_question(query.name, query.arguments, after_bar):
            raise InputError(f"The query {query.expanded} is not what {query} stands for.")
        compared = {name + "'" for name in query.arguments}
        if shared := compared.intersection([*query.arguments, *[event.value for event in after_bar]]):
            _refuse(query, f"needs the symbol {listed(shared)} for the value that it compares with.")
    if shown := set(query.variables).intersection(proxies):
        _refuse(query, f"names the proxy {listed(shown)}. Ask about its variable.")
    _check_domain_nodes(query, domain_nodes)
    _check_worlds(query)
    _check_values(query, variables, binary)
    _check_rules(query, graph, variables)
    _check_draws(query, graph, domain_nodes)


def _refuse(query: Counterfactual, cause: str) -> NoReturn:
    raise InputError(f"The query {query} {cause}")


def _check_domain_nodes(query: Counterfactual, domain_nodes: Set[str]) -> None:
    elsewhere = [*query.outcomes, *query.actions, *[name for _, reads in query.rules for name in reads]]
    elsewhere += [event.variable for event in query.conditions if event.world or event.value != 1]
    if misplaced := domain_nodes & set(elsewhere):
        _refuse(
            query,
            f"misplaces {listed(misplaced)}. A selection or transportability node can only be a condition, "
            "with no brackets and no value but 1.",
        )


def _check_worlds(query: Counterfactual) -> None:
    everywhere = [name for name, _ in (*query.do, *query.rules)]
    for event in nested(query.events + query.conditions):
        if twice := repeats([*everywhere, *[name for name, _ in event.world]]):
            _refuse(query, f"sets {quote(twice[0])} twice in one world.")
        if event.variable in everywhere:
            _refuse(
                query,
                f"asks about {quote(event.variable)} where it also sets it: do() holds in every world. "
                "Brackets set a variable for one event, as in P(Y[X=0] | X=1).",
            )
        if event.world and query.rules:
            _refuse(query, "has both a rule and brackets. Set the other variables in its do().")
        for name, setting in event.world:
            if isinstance(setting, Event) and setting.variable != name:
                _refuse(query, f"sets {quote(name)} to {setting}, which is another variable.")


def _check_values(query: Counterfactual, variables: Set[str], binary: Set[str]) -> None:
    for name, value in stated_values(query):
        if isinstance(value, int):
            if name in binary and value not in (0, 1):
                _refuse(query, f"gives {quote(name)} the value {value}; it can be 0 or 1.")
        elif query.symbols[value] != name:
            both = listed([name, query.symbols[value]])
            _refuse(query, f"uses {quote(value)} for values of two variables, {both}. Give each its own.")
    for symbol, name in query.symbols.items():
        check_name(symbol)
        if symbol != name and symbol in variables:
            _refuse(
                query,
                f"uses {quote(symbol)} for a value of {quote(name)}, but a variable has that name. "
                + ("Rename the variable." if query.name else "Choose another symbol."),
            )


def _check_draws(query: Counterfactual, graph: Graph, domain_nodes: Set[str]) -> None:
    if not is_drawn(query):
        if query.drawn_among:
            _refuse(query, "draws no mediators, so it takes no `drawn_among`.")
        return
    alike = query.drawn_among + query.given
    if affected := descendants(graph.directed, query.arguments).intersection(alike):
        _refuse(
            query, f"draws its mediators from units alike at baseline, but {listed(affected)} comes later."
        )
    if repeats(alike) or not domain_nodes.isdisjoint(query.drawn_among):
        _refuse(query, "has a condition, or one variable twice, in `drawn_among`.")
    outcome, treatment, *mediators = query.arguments
    if treatment in descendants(graph.directed, mediators) or descendants(graph.directed, [outcome]) & {
        *query.actions
    }:
        _refuse(query, "needs its mediators to come after the treatment, and before the outcome.")


def _check_rules(query: Counterfactual, graph: Graph, variables: Set[str]) -> None:
    for treatment, reads in query.rules:
        if repeats(reads):
            _refuse(query, f"has a rule for {quote(treatment)} that reads one variable twice.")
    edges = [(name, treatment) for treatment, reads in query.rules for name in reads if name != treatment]
    if edges and (cycle := find_cycle(parents_of(variables, [*graph.directed, *edges]))):
        path = " -> ".join(map(quote, cycle))
        _refuse(query, f"has a rule that reads what comes after its treatment: {path}.")
