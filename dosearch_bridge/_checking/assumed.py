"""Checks an answer that rests on an assumption: its conditions in the graph, and a proof for each premise.

The assumption itself, and the algebra from its premises to the answer, are taken as stated.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dosearch_bridge._checking.arms import reads_what_is_held
from dosearch_bridge._checking.claims import require
from dosearch_bridge._checking.paths import EdgeWalker
from dosearch_bridge.model import Answer, ArmProof, Assumed, Holdings, Premise, Problem, Status
from dosearch_bridge.model.assumptions import kinds_of, premises_of, question_for
from dosearch_bridge.model.assumptions.conditions import Blocked, Condition, Related
from dosearch_bridge.model.assumptions.terms import means_in


def check_assumed(answer: Answer, assumed: Assumed) -> list[Answer]:
    """The answers that must hold too."""
    problem, use = answer.problem, assumed.use
    if use is None:
        require(not assumed.used and not assumed.premises, "it has premises that are not used")
        require(answer.status is Status.IDENTIFIED, "a witness need not obey the assumptions")
        return [replace(answer, assumed=None)]
    question = question_for(problem, answer.holdings)
    kinds = kinds_of(question, assumed.stated)
    claims = [claim for kind in kinds.values() for claim in kind.claims()]
    require(all(_holds(claim, problem) for claim in claims), "the graph contradicts it")
    own_proof = answer.expression, answer.derivation, answer.witness, answer.reduction, answer.recursions
    require(answer.status is Status.IDENTIFIED and not any(own_proof), "two proofs")
    require(not question.holdings.proofs, "two proofs")
    require(assumed.used in kinds, "it uses what was not stated")
    kind = kinds[assumed.used]
    require(not kind.misfit() and use in kind.uses(), "the assumption does not bear on the query in this way")
    argument = kind.argue(use)
    require(all(_holds(condition, problem) for condition in argument.conditions), "a condition fails")
    proved = {(premise.answer.problem.query, premise.study) for premise in assumed.premises}
    wanted = {(mean.premise, mean.study) for mean in premises_of(argument)}
    require(proved <= wanted and len(proved) == len(assumed.premises), "a premise is of no use")
    for premise in assumed.premises:
        require(is_held(problem, question.holdings, premise), "a source lacks that")
    if argument.studies is None:
        require(proved == wanted, "a premise lacks its proof")
    else:
        populations = {
            position: study.population
            for position, study in argument.studies.items()
            if all((mean.premise, mean.study) in proved for mean in means_in(study.mean))
        }
        _check_network(populations, question.holdings.arms)
    return [premise.answer for premise in assumed.premises]


def is_held(problem: Problem, holdings: Holdings, premise: Premise) -> bool:
    """Whether it is of this problem, and reads only what the sources hold in the arms of its study."""
    answer, study = premise.answer, premise.study
    arms = holdings.arms[study] if holdings.arms and study is not None else ()
    as_asked = replace(answer, problem=replace(answer.problem, query=problem.query))
    return answer.assumed is None and reads_what_is_held(problem, holdings, ArmProof(arms, as_asked))


def _holds(condition: Condition, problem: Problem) -> bool:
    walker = EdgeWalker(problem.graph.directed, problem.graph.bidirected)
    if isinstance(condition, Related):
        left, right, given, cut_into = condition
        return not _holds(Blocked(left, right, given, (), cut_into), problem)
    if isinstance(condition, Blocked):
        left, right, given, cut_out_of, cut_into = condition
        known = {*given, *problem.transportability}.difference(left, right)
        return walker.separated(left, right, known, cut_into, cut_out_of)
    return not walker.ancestors_among(condition.causes, of=condition.effects, cut_into=condition.through)


def _check_network(populations: Mapping[int, frozenset[str]], held: Sequence[Sequence[str]]) -> None:
    """Every arm must be reached from the first by comparisons within the populations of these studies."""
    require(populations, "no study has a proof")
    every = {arm for own in held for arm in own}
    if not every:
        return
    by_population: dict[frozenset[str], set[str]] = {}
    for study, population in populations.items():
        by_population.setdefault(population, set()).update(held[study] or every)
    reached = {min(every)}
    for _ in by_population:
        reached = reached.union(*[arms for arms in by_population.values() if arms & reached])
    require(reached == every, "the arms are not connected")
