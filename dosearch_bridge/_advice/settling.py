"""Settles a query that the search left open, by an exact counterexample or by a prior shift."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from dosearch_bridge._advice.edits import Link, with_only
from dosearch_bridge._advice.exact_twins import exact_twins
from dosearch_bridge._advice.parity_models import BitLayout
from dosearch_bridge._advice.parity_twins import parity_twins
from dosearch_bridge._advice.small_models import LARGEST_JACOBIAN, SmallModels, connected_models
from dosearch_bridge._checking.two_models import two_models_hold
from dosearch_bridge._graph_algorithms import topological_order
from dosearch_bridge._identification import shifts_apply, solve_by_shifts
from dosearch_bridge.model import Answer, Status, TwoModels

_TURNS, _SEARCHES_OF_A_TURN, _CORES_FOR_A_FORMULA = 300, 12, 3
_EDGES_PUT_BACK = (0, 0, 0, 1, 1, 2, 4, 10)
_WIDE_SHARES = (0, 0.3, 0.6, 0.6, 1)  # of the variables, those that have two bits


def settle(answer: Answer, models: SmallModels) -> Answer | None:
    """The answer with a proof: an exact counterexample or, where none can exist, perhaps a formula."""
    problem, report = answer.problem, replace(answer.report, limit=None)
    with models.attempts.phase():
        if answer.status is Status.NOT_FOUND and (found := _formula(models)):
            # The terms of the search that failed would be drawn in place of this proof.
            return replace(found, report=replace(report, stage=found.report.stage, explored=()))
        for candidates in _in_turns(models):
            with suppress(np.linalg.LinAlgError):
                if witness := next((each for each in candidates if two_models_hold(problem, each)), None):
                    report = replace(report, stage="counterexample")
                    return Answer(problem, Status.NOT_IDENTIFIABLE, witness=witness, report=report)
    return None


def _formula(models: SmallModels) -> Answer | None:
    """A derivation holds in every subgraph too, and a few small ones show quickly that there is none."""
    problem, attempts = models.problem, models.attempts
    if not shifts_apply(problem):
        return None
    for _ in range(_CORES_FOR_A_FORMULA):
        core = with_only(problem, models.core())
        if not attempts.solve(core, solve_by_shifts, formula=True).identifiable:
            return None
    answer = attempts.solve(problem, solve_by_shifts, formula=True, share=0.8)
    return answer if answer.identifiable else None


def _in_turns(models: SmallModels) -> Iterator[Iterator[TwoModels]]:
    """Parity models settle far more, but know nothing of labels, populations or missing values."""
    problem = models.problem
    is_special = problem.missing_data or problem.context_variables or problem.transportability
    parities, tables = _among_parities(models), _among_tables(models)
    while turn := [*islice(parities, 1 if is_special else _SEARCHES_OF_A_TURN), *islice(tables, 1)]:
        yield from turn


def _among_parities(models: SmallModels) -> Iterator[Iterator[TwoModels]]:
    rng = models.rng
    cores: list[frozenset[Link]] = []
    for turn in range(_TURNS):
        # A core takes as long to find as to search, and soon the same ones come up again.
        if turn <= len(cores) ** 2:
            core = models.core()
            cores.append(core)
        else:
            core = cores[rng.integers(len(cores))]
        for attempt in range(_SEARCHES_OF_A_TURN):
            # The plainest models come first.
            more, wide = (rng.choice(_EDGES_PUT_BACK), rng.choice(_WIDE_SHARES)) if attempt else (0, 0)
            for parents in connected_models(models.around(core, more)):
                widths = {v: 2 if v not in models.binary and rng.random() < wide else 1 for v in parents}
                bits = BitLayout({v: parents[v] for v in topological_order(parents)}, widths)
                yield parity_twins(models.problem, bits, rng, models.attempts.check)


def _among_tables(models: SmallModels) -> Iterator[Iterator[TwoModels]]:
    # Many small families settle more than a few large ones, so they go first.
    for share in (100, 20, 1):
        for family in models.families():
            is_small = family.compile(LARGEST_JACOBIAN // share)
            yield exact_twins(family, models.rng, models.attempts.check) if is_small else iter(())
