"""Checks an answer's proof. Nothing here comes from the search, whose faults it is meant to catch."""

from __future__ import annotations

from dataclasses import replace

from dosearch_bridge._checking.claims import Rejected, require
from dosearch_bridge._checking.replay import replay
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Assumed, Counterfactual, Holdings, Problem, Status
from dosearch_bridge.model.answer import without_time


def is_proved(answer: Answer) -> bool:
    problem = answer.problem
    if answer.assumed is not None:
        return _holds_as_assumed(answer, answer.assumed)
    if answer.holdings is not None:
        return _holds_by_arm(answer, answer.holdings)
    if problem.follow_up is not None:
        return _holds_over_time(answer)
    if answer.recursions or answer.periods is not None:
        return False
    if answer.status is Status.NOT_IDENTIFIABLE:
        claims_no_formula = answer.expression is None and not answer.derivation and answer.reduction is None
        return claims_no_formula and _witness_holds(problem, answer.witness)
    if answer.status is not Status.IDENTIFIED or answer.witness is not None:
        return False
    try:
        if isinstance(problem.query, Counterfactual) and answer.reduction is not None:
            from dosearch_bridge._checking.reduction import check_reduction

            require(not answer.derivation, "a counterfactual query has no derivation of its own")
            check_reduction(problem, problem.query, answer.reduction, answer.expression)
        else:
            is_ordinary = not isinstance(problem.query, Counterfactual) and answer.reduction is None
            require(is_ordinary, "the proof is for another kind of query")
            replay(problem, answer.derivation, answer.expression)
    except Rejected:
        return False
    return True


def _holds_as_assumed(answer: Answer, assumed: Assumed) -> bool:
    from dosearch_bridge._checking.assumed import check_assumed

    try:
        return all(map(is_proved, check_assumed(answer, assumed)))
    except (Rejected, InputError):
        return False


def _holds_by_arm(answer: Answer, holdings: Holdings) -> bool:
    from dosearch_bridge._checking.arms import check_holdings

    try:
        arms = check_holdings(answer.problem, holdings) if answer.status is Status.IDENTIFIED else []
    except (Rejected, InputError):
        return False
    return all(map(is_proved, [replace(answer, holdings=None), *arms]))


def _holds_over_time(answer: Answer) -> bool:
    from dosearch_bridge._checking.recursion import check_recursion

    try:
        if answer.status is Status.IDENTIFIED:
            require(answer.recursions and answer.periods is None, "a formula needs the g-formula")
        else:
            require(answer.periods and not answer.recursions, "a witness needs its periods")
        sources = [recursion.source for recursion in answer.recursions]
        require(len(set(sources)) == len(sources), "a source has two recursions")
        for recursion in answer.recursions:
            check_recursion(answer.problem, recursion)
        return is_proved(without_time(answer))
    except (Rejected, InputError):
        return False


def _witness_holds(problem: Problem, witness: object) -> bool:
    # Only witnesses need networkx, which takes longer to import than most proofs take to check.
    from dosearch_bridge._checking.counterfactual_witness import counterfactual_witness_holds
    from dosearch_bridge._checking.witness import witness_holds

    if isinstance(problem.query, Counterfactual):
        return counterfactual_witness_holds(problem, problem.query, witness)
    return witness_holds(problem, witness)
