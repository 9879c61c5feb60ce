"""The outside source that would supply an arm which has no formula, or which no source holds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dosearch_bridge._advice.attempts import Attempts, Search
from dosearch_bridge._advice.edits import with_data
from dosearch_bridge._advice.minimal_sets import shrink
from dosearch_bridge._advice.prices import Prices
from dosearch_bridge._control import Control
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._identification import solve
from dosearch_bridge._identification.arms import by_arm
from dosearch_bridge.model import Answer, Distribution, Holdings, Problem
from dosearch_bridge.model.holdings import every_arm

ELSEWHERE = "elsewhere"


class NewArm(NamedTuple):
    """The `problem` with one more source, which holds only these `arms`. One that `is_here` is the target."""

    problem: Problem
    arms: tuple[str, ...]
    cost: float
    is_here: bool


def search_with(holdings: Holdings | None, arms: tuple[str, ...] = ()) -> Search:
    """The search for these sources and perhaps one more, which holds some `arms` or else all."""

    def search(problem: Problem, control: Control) -> Answer:
        answer = solve(problem, control)
        if holdings is None:
            return answer
        held = (*holdings.arms, arms)[: len(problem.data)] if holdings.arms else ()
        return by_arm(answer, replace(holdings, arms=held, proofs=()), partial(solve, control=control))

    return search


def absent_arm(holdings: Holdings | None) -> tuple[str, ...]:
    """If the sources hold one arm alone, a name for the other."""
    every = every_arm(holdings) if holdings else set()
    return ({"0": "1", "1": "0"}.get(min(every), "'control'"),) if len(every) == 1 else ()


def new_arms(answer: Answer, prices: Prices, attempts: Attempts) -> Iterator[NewArm]:
    """From a population that may differ in every baseline variable, and from the target's own."""
    problem, holdings, query = answer.problem, answer.holdings, answer.problem.query
    if holdings is None or holdings.treatment is None:
        return
    failed = [arm for proof in holdings.proofs if not proof.answer.identifiable for arm in proof.arms]
    if not (arms := absent_arm(holdings) or tuple(failed)):
        return
    later = descendants(problem.graph.directed, [*query.actions, *query.outcomes])
    baseline = sorted(prices.measure.keys() - later, key=lambda name: (-prices.measure[name], name))
    node = ELSEWHERE
    while node in problem.variables:
        node += "_"

    def with_source(measured: frozenset[str], differing: list[str]) -> Problem:
        term = Distribution((*query.outcomes, *sorted(measured)), query.actions, (node,) * bool(differing))
        graph = replace(problem.graph, directed=problem.graph.directed | {(node, v) for v in differing})
        own = replace(problem, graph=graph, transportability=problem.transportability + term.given)
        return with_data(own, (*problem.data, term), measured)

    def suffices(differing: list[str], measured: frozenset[str]) -> bool:
        answer = attempts.solve(with_source(measured, differing), search_with(holdings, arms))
        return bool(answer.identifiable)

    for differing in [baseline, []] if baseline else [[]]:
        if suffices(differing, frozenset(baseline)):
            measured = shrink(baseline, partial(suffices, differing))
            cost = prices.study + sum(prices.measure.get(name, 0) for name in (*query.outcomes, *measured))
            cost += 0 if differing else prices.randomize.get(holdings.treatment, 0)
            yield NewArm(with_source(measured, differing), arms, cost, not differing)
