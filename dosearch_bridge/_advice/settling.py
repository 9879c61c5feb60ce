"""Settles a query that the search left open, by an exact counterexample or by a prior shift."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from dosearch_bridge._advice.attempts import Attempts
from dosearch_bridge._advice.edits import Link, links, with_only, without_links
from dosearch_bridge._advice.exact_twins import exact_twins
from dosearch_bridge._advice.parity_models import BitLayout
from dosearch_bridge._advice.parity_twins import parity_twins
from dosearch_bridge._advice.small_models import (
    LARGEST_JACOBIAN,
    compiled_terms,
    connected_models,
    core_edges,
    random_families,
)
from dosearch_bridge._checking.two_models import two_models_hold
from dosearch_bridge._graph_algorithms import topological_order
from dosearch_bridge._identification import shifts_apply, solve_by_shifts
from dosearch_bridge.model import Answer, Problem, Status, TwoModels
from dosearch_bridge.model.problem import binary_variables

_TURNS, _SEARCHES_OF_A_TURN, _CORES_FOR_A_FORMULA = 300, 12, 3
_EDGES_PUT_BACK = (0, 0, 0, 1, 1, 2, 4, 10)
_WIDE_SHARES = (0, 0.3, 0.6, 0.6, 1)  # of the variables, those that have two bits


def settle(answer: Answer, attempts: Attempts, seed: int) -> Answer | None:
    """The answer with a proof: an exact counterexample or, where none can exist, perhaps a formula."""
    rng, problem = np.random.default_rng(seed), answer.problem
    report = replace(answer.report, limit=None)
    with attempts.phase():
        if answer.status is Status.NOT_FOUND and (found := _formula(problem, attempts, rng)):
            # The terms of the search that failed would be drawn in place of this proof.
            return replace(found, report=replace(report, stage=found.report.stage, explored=()))
        for candidates in _in_turns(problem, attempts, rng):
            with suppress(np.linalg.LinAlgError):
                if witness := next((each for each in candidates if two_models_hold(problem, each)), None):
                    report = replace(report, stage="counterexample")
                    return Answer(problem, Status.NOT_IDENTIFIABLE, witness=witness, report=report)
    return None


def _formula(problem: Problem, attempts: Attempts, rng: np.random.Generator) -> Answer | None:
    """A derivation holds in every subgraph too, and a few small ones show quickly that there is none."""
    if not shifts_apply(problem):
        return None
    for _ in range(_CORES_FOR_A_FORMULA):
        core = with_only(problem, core_edges(problem, attempts, rng))
        if not attempts.solve(core, solve_by_shifts, formula=True).identifiable:
            return None
    answer = attempts.solve(problem, solve_by_shifts, formula=True, share=0.8)
    return answer if answer.identifiable else None


def _in_turns(
    problem: Problem, attempts: Attempts, rng: np.random.Generator
) -> Iterator[Iterator[TwoModels]]:
    """Parity models settle far more, but know nothing of labels, populations or missing values."""
    is_special = problem.missing_data or problem.context_variables or problem.transportability
    parities, tables = _among_parities(problem, attempts, rng), _among_tables(problem, attempts, rng)
    while turn := [*islice(parities, 1 if is_special else _SEARCHES_OF_A_TURN), *islice(tables, 1)]:
        yield from turn


def _among_parities(
    problem: Problem, attempts: Attempts, rng: np.random.Generator
) -> Iterator[Iterator[TwoModels]]:
    binary = problem.domain_nodes | binary_variables(problem)
    cores: list[frozenset[Link]] = []
    for turn in range(_TURNS):
        # A core takes as long to find as to search, and soon the same ones come up again.
        if turn <= len(cores) ** 2:
            core = core_edges(problem, attempts, rng)
            cores.append(core)
        else:
            core = cores[rng.integers(len(cores))]
        for attempt in range(_SEARCHES_OF_A_TURN):
            # The plainest models come first.
            more, wide = (rng.choice(_EDGES_PUT_BACK), rng.choice(_WIDE_SHARES)) if attempt else (0, 0)
            for parents in connected_models(_around(problem, core, more, rng)):
                widths = {v: 2 if v not in binary and rng.random() < wide else 1 for v in parents}
                bits = BitLayout({v: parents[v] for v in topological_order(parents)}, widths)
                yield parity_twins(problem, bits, rng, attempts.check)


def _around(problem: Problem, core: frozenset[Link], more: int, rng: np.random.Generator) -> Problem:
    """The core with some edges next to it. In the core alone, the inputs may still determine the query."""
    absent = [link for link in links(problem.graph) if link not in core]
    touched = {*problem.query.outcomes, *(end for tail, _, head in core for end in (tail, head))}
    for _ in range(more):
        if near := [(a, mark, b) for a, mark, b in absent if a in touched or b in touched]:
            chosen = near[rng.integers(len(near))]
            absent.remove(chosen)
            touched.update((chosen[0], chosen[2]))
    return without_links(problem, absent)


def _among_tables(
    problem: Problem, attempts: Attempts, rng: np.random.Generator
) -> Iterator[Iterator[TwoModels]]:
    # Many small families settle more than a few large ones, so they go first.
    for share in (100, 20, 1):
        for family in random_families(problem, attempts, rng):
            terms = compiled_terms(problem, family, LARGEST_JACOBIAN // share)
            yield exact_twins(family, *terms, rng, attempts.check) if terms else iter(())
