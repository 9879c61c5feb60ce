"""What the user can measure, randomise and assume, and at what cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Real

from dosearch_bridge._advice.edits import Link, links, relevant_variables, written
from dosearch_bridge._messages import Message
from dosearch_bridge._reading.declarations import read_names
from dosearch_bridge._reading.edges import read_edges
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean, quote

# An assumption costs only credibility, so it ranks after new data unless the user prices it.
MEASUREMENT_COST, RANDOMISATION_COST, ASSUMPTION_COST = 1.0, 10.0, 100.0


@dataclass(frozen=True)
class Prices:
    """Only what could matter to the query is listed."""

    measure: Mapping[str, float]
    randomize: Mapping[str, float]
    assume: Mapping[Link, float]
    study: float


def read_prices(
    problem: Problem, measure: object, randomize: object, assume: object, study_cost: object
) -> Prices:
    query, relevant = problem.query, relevant_variables(problem)
    barred = population(problem).union(problem.domain_nodes, problem.proxies)
    usual = problem.variables.difference(problem.graph.latent, problem.missingness.indicators)
    usual = usual.union(query.variables) - barred
    measured = _variables(problem, measure, "measure", usual, MEASUREMENT_COST, barred)
    causes = usual - set(query.outcomes)
    randomised = _variables(problem, randomize, "randomize", causes, RANDOMISATION_COST, barred)
    return Prices(
        {v: cost for v, cost in measured.items() if v in relevant},
        {v: cost for v, cost in randomised.items() if v in relevant},
        {link: cost for link, cost in _edges(problem, assume).items() if {link[0], link[2]} <= relevant},
        _cost(study_cost, Message("{option.study_cost}")),
    )


def population(problem: Problem) -> frozenset[str]:
    """The query's conditions that say where it is asked. A new study is run there."""
    fixed = [dict(term.values) for term in (problem.query, *problem.data)]
    regimes = problem.context_variables.intersection(*fixed)
    return (problem.domain_nodes | regimes).intersection(problem.query.given)


def _variables(
    problem: Problem, given: object, argument: str, usual: Set[str], default: float, barred: Set[str]
) -> dict[str, float]:
    if given is None or isinstance(given, bool):
        return dict.fromkeys(() if given is False else sorted(usual), default)
    costs, option = {}, Message(f"{{option.{argument}}}")
    for name in read_names(given, argument):
        if name not in problem.variables:
            template = "{list} names {name}, which is in neither the graph nor the data.{hint}"
            hint = did_you_mean(name, problem.variables)
            raise InputError(Message(template, list=option, name=quote(name), hint=hint))
        if name in barred:
            template = "{list} names {name}, which is a proxy or marks a population or sample."
            raise InputError(Message(template, list=option, name=quote(name)))
        place = Message("The cost of {name} in {list}", name=quote(name), list=option)
        costs[name] = _price(given, name, default, place)
    return costs


def _edges(problem: Problem, given: object) -> dict[Link, float]:
    every = links(problem.graph)
    if given is None or isinstance(given, bool):
        return dict.fromkeys(() if given is False else every, ASSUMPTION_COST)
    costs = {}
    for text in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        named = links(read_edges(text)) if isinstance(text, str) else []
        if not named:
            template = "{option.assume} takes edges such as 'X <-> Y', not {given!r}."
            raise InputError(Message(template, given=text))
        for link in named:
            if link not in every:
                template = "{option.assume} names {edge}, which is no edge of the graph."
                raise InputError(Message(template, edge=written(link)))
            costs[link] = _price(given, text, ASSUMPTION_COST, f"The cost of {written(link)}")
    return costs


def _price(given: object, key: object, default: float, place: str) -> float:
    return _cost(given[key], place) if isinstance(given, Mapping) and given[key] is not None else default


def _cost(value: object, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, float | Real) or not 0 <= float(value) < math.inf:
        template = "{place} must be a finite number, 0 or more, not {given!r}."
        raise InputError(Message(template, place=place, given=value))
    return float(value)
