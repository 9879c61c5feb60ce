"""What the sources and the assumptions say about atoms."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dosearch_bridge._bounds.assumptions import Monotone
from dosearch_bridge._bounds.programs.evidence import Evidence
from dosearch_bridge._bounds.programs.polynomials import Fraction, PathExpansion
from dosearch_bridge._bounds.programs.polytope import Tie
from dosearch_bridge._bounds.programs.projection import Projection
from dosearch_bridge._graph_algorithms import hidden_cause_edges, is_d_separated
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.model import Distribution


class Equation(NamedTuple):
    """In the `source`, this `fraction` has the value that stands at `number` in the evidence.

    One that `is_implied` follows from the others, but is known more precisely than they would make it.
    """

    fraction: Fraction
    number: int
    source: int
    is_implied: bool = False


def equations(expansion: PathExpansion, evidence: Evidence) -> Iterator[Equation]:
    for source, whole in expansion.model.terms.items():
        means = [] if evidence.is_exact else list(_means_of_coins(whole, expansion.model))
        for term in (whole, *_free_of_selection(whole, expansion.model), *means):
            table = evidence.of_source(source, term)
            for cell, fraction in expansion.table(term):
                if (number := evidence.number(table, cell)) is not None:
                    yield Equation(fraction, number, source, term in means)


def ties(model: Projection, monotone: Sequence[Monotone], modelled: Collection[str]) -> Iterator[Tie]:
    """A monotone edge orders its head's responses. Where an edge vanishes, they are equal."""
    for tail, head, direction in monotone:
        allows = np.less_equal if direction == "increasing" else np.greater_equal
        for before, after in _steps(tail, head, model):
            yield Tie((head, before), (head, after), allows)
    for (tail, head), label in sorted(model.graph.labels.items()):
        if head in modelled and model.is_only_direct(tail, head):
            for before, after in _steps(tail, head, model):
                values = set(zip(model.parents[head], before, strict=True))
                if any(values.issuperset(context) for context in label):
                    yield Tie((head, before), (head, after), np.equal)


def _steps(tail: str, head: str, model: Projection) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The pairs of values of the head's parents in which only the tail differs, by one level."""
    axis = model.parents[head].index(tail)
    for before in itertools.product(*[range(model.sizes[parent]) for parent in model.parents[head]]):
        if before[axis] + 1 < model.sizes[tail]:
            yield before, (*before[:axis], before[axis] + 1, *before[axis + 1 :])


def _means_of_coins(term: Distribution, model: Projection) -> Iterator[Distribution]:
    """The mean of a continuous outcome in each stratum. The source's cells blur it by the stratum's share."""
    coins = tuple(v for v in term.outcomes if symbol(v, model.problem) in model.coins)
    others = tuple(v for v in term.outcomes if v not in coins)
    if coins and others and not term.values:
        yield replace(term, outcomes=coins, given=term.given + others)


def _free_of_selection(term: Distribution, model: Projection) -> Iterator[Distribution]:
    """Conditionals of a selected sample that hold in the population too, such as P(X|Y) among cases.

    The sample's own equations imply these, but say nothing in the limit where nobody is selected.
    """
    problem, graph = model.problem, model.graph
    selection = set(problem.selection_bias).intersection(term.given)
    if not selection or term.values or problem.proxies.keys() & set(term.variables):
        return
    edges: list[tuple[Hashable, Hashable]] = [*graph.directed, *hidden_cause_edges(graph.bidirected)]
    edges = [(tail, head) for tail, head in edges if head not in term.actions]
    given = tuple(name for name in term.given if name not in selection)
    causes = tuple(v for v in term.outcomes if any(v in model.parents[node] for node in selection))
    rest = tuple(v for v in term.outcomes if v not in causes)
    if rest and is_d_separated(edges, rest, selection, (*causes, *given, *term.actions)):
        yield replace(term, outcomes=rest, given=given + causes)
