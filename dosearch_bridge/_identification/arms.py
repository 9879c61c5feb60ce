"""Identifies each arm by itself, from the sources that hold it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

from dosearch_bridge.model import Answer, AnyValue, Problem, Status, Sum
from dosearch_bridge.model.answer import ArmProof, Holdings
from dosearch_bridge.model.expression import factors, walk
from dosearch_bridge.model.holdings import (
    arm_groups,
    arms_in_words,
    every_arm,
    for_arms,
    holders,
    networks,
    published_outcomes,
    unaffected_part,
    with_inputs,
)
from dosearch_bridge.model.names import in_series
from dosearch_bridge.model.time.baseline import at_baseline

Solve = Callable[[Problem], Answer]


def by_arm(plain: Answer, holdings: Holdings, solve: Solve) -> Answer:
    """`plain` takes every input to hold all that its distribution says. With less, its "no" still stands."""
    if not plain.identifiable:
        return replace(plain, holdings=holdings)
    proofs = tuple(
        ArmProof(arms, solve_arms(plain.problem, holdings, arms, solve)) for arms in arm_groups(holdings)
    )
    holdings = replace(holdings, proofs=proofs)
    if not (failed := [proof for proof in proofs if not proof.answer.identifiable]):
        return replace(plain, holdings=holdings)
    if stopped := [proof.answer for proof in failed if proof.answer.identifiable is None]:
        return replace(stopped[0], problem=plain.problem, holdings=holdings)
    # A witness for what was used is none for all that the other arms show.
    reason = " ".join(lack(holdings, proof, plain.problem) for proof in failed)
    return Answer(plain.problem, Status.NOT_FOUND, reason=reason, report=plain.report, holdings=holdings)


def solve_arms(problem: Problem, holdings: Holdings, arms: Collection[str], solve: Solve) -> Answer:
    """From the sources with rows if they suffice, and else from a summary's outcome."""
    own = for_arms(problem, holdings, arms)
    answer = solve(own)
    if averaged := _averaged_over_arms(answer, holdings):
        treatment = [str(holdings.treatment)]
        own = with_inputs(own, {i: unaffected_part(own.data[i], problem, treatment) for i in averaged})
        answer = solve(own)
    for position, term in published_outcomes(problem, holdings, arms).items():
        if answer.identifiable is False and (other := solve(with_inputs(own, {position: term}))).identifiable:
            return other
    return answer


def _averaged_over_arms(answer: Answer, holdings: Holdings) -> list[int]:
    """If the formula reads another arm of a source whose design left some out: all such sources."""
    every, treatment = every_arm(holdings), holdings.treatment
    partial = [
        position
        for position, (term, own) in enumerate(zip(answer.problem.data, holdings.arms, strict=False))
        if own and set(own) != every and treatment in term.actions + term.given
    ]
    if not partial or answer.expression is None:
        return []
    origins = at_baseline(answer.problem, answer.recursions).origins if answer.recursions else None
    for node in walk(answer.expression):
        if isinstance(node, Sum | AnyValue) and treatment in node.variables:
            read = {origins[f.source] if origins else f.source for f in factors(node)}
            if read.intersection(partial):
                return partial
    return []


def lack(holdings: Holdings, proof: ArmProof, problem: Problem) -> str:
    """Why some arms have no formula."""
    cause = f" In those terms: {proof.answer.reason}" if proof.answer.witness is not None else ""
    if not proof.arms:
        return f"A summary gives only its baseline variables together, and its outcome by itself.{cause}"
    own = holders(holdings, proof.arms)
    who = in_series([str(position + 1) for position in own])
    they_hold = f"sources {who} hold" if len(own) > 1 else f"source {who} holds"
    sentence = f"Only {they_hold} {arms_in_words(holdings, proof.arms)}, and for that no formula was found."
    with_outcome = [
        i for i, term in enumerate(problem.data) if set(problem.query.outcomes) & set(term.outcomes)
    ]
    if len(networks(holdings.arms[position] for position in [*own, *with_outcome])) > 1:
        cause += " And the network is not connected: no chain of shared arms leads from there to every other."
    return f"{sentence} A source without an arm gives only its baseline variables there.{cause}"
