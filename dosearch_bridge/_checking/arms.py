"""Checks that the proof for each arm reads only what the sources hold in that arm."""

from __future__ import annotations

from dataclasses import replace

from dosearch_bridge._checking.claims import Rejected, require
from dosearch_bridge._checking.paths import EdgeWalker
from dosearch_bridge.model import Answer, AnyValue, Distribution, Problem, Sum
from dosearch_bridge.model.answer import ArmProof, Holdings, all_steps
from dosearch_bridge.model.expression import factors, walk
from dosearch_bridge.model.time.baseline import at_baseline
from dosearch_bridge.model.time.variables import is_timed


def check_holdings(problem: Problem, holdings: Holdings) -> list[Answer]:
    """The answers that must hold too: one for each group of arms."""
    every = {arm for own in holdings.arms for arm in own}
    require(not every or holdings.treatment in problem.query.actions, "the arms are of no treatment")
    require(not every or isinstance(problem.query, Distribution), "a counterfactual has no single arm")
    require(holdings.proofs, "no arm has a proof")
    require({arm for proof in holdings.proofs for arm in proof.arms} == every, "an arm lacks its proof")
    for proof in holdings.proofs:
        require(proof.arms or not every, "a proof is for no arm")
        _check_arm(problem, holdings, proof)
    return [proof.answer for proof in holdings.proofs]


def reads_what_is_held(problem: Problem, holdings: Holdings, proof: ArmProof) -> bool:
    try:
        _check_arm(problem, holdings, proof)
    except Rejected:
        return False
    return True


def _check_arm(problem: Problem, holdings: Holdings, proof: ArmProof) -> None:
    answer, own = proof.answer, proof.answer.problem
    require(answer.identifiable and answer.holdings is None, "an arm has no formula")
    require(len(own.data) == len(problem.data), "an arm has other sources")
    require(replace(own.graph, nodes=problem.graph.nodes) == problem.graph, "an arm has another graph")
    require(replace(own, data=problem.data, graph=problem.graph) == problem, "an arm has another question")
    origins = at_baseline(own, answer.recursions).origins if answer.recursions else range(len(own.data))
    held = holdings.arms or [()] * len(own.data)
    for position in {origins[step.source] for step in all_steps(answer) if step.source is not None}:
        whole, used = problem.data[position], own.data[position]
        has_arms = not held[position] or set(proof.arms) <= set(held[position])
        if position not in holdings.summaries:
            is_held = has_arms and used == whole
            later = [str(holdings.treatment)]
        else:
            is_held = has_arms and any(used == replace(whole, outcomes=(v,)) for v in whole.outcomes)
            later = [*problem.query.actions, *problem.query.outcomes, *whole.actions]
        require(is_held or _is_unaffected(used, whole, later, problem), "a source does not hold that")
    every = {arm for arms in held for arm in arms}
    for node in walk(answer.expression) if answer.expression is not None else ():
        if isinstance(node, Sum | AnyValue) and holdings.treatment in node.variables:
            for position in {origins[factor.source] for factor in factors(node)}:
                is_designed = holdings.treatment in own.data[position].actions + own.data[position].given
                is_whole = not held[position] or set(held[position]) == every
                require(is_whole or not is_designed, "the formula averages over an arm that a source lacks")


def _is_unaffected(part: Distribution, whole: Distribution, causes: list[str], problem: Problem) -> bool:
    """Whether it is a margin of the whole that none of the causes can change (rule 3)."""
    dropped = set(whole.actions) - set(part.actions)
    at_baseline = not problem.follow_up or not any(map(is_timed, part.variables))
    read = {name for v in part.variables for name in problem.proxies.get(v, (v,))}
    walker = EdgeWalker(problem.graph.directed, ())
    return (
        at_baseline
        and set(part.outcomes) <= set(whole.outcomes)
        and set(part.actions) <= set(whole.actions)
        and (part.given, part.values) == (whole.given, whole.values)
        and not walker.ancestors_among(dropped.union(causes), of=read, cut_into=())
    )
