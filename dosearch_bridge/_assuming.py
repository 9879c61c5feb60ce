"""Tries the user's assumptions where the graph alone gives no formula, and finds those that would do."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from dosearch_bridge._checking.assumed import is_held
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Assumed, Assumption, Premise, Problem, Status, Use
from dosearch_bridge.model.assumptions import KINDS, kinds_of, premise_problem, premises_of, question_for
from dosearch_bridge.model.assumptions.conditions import Condition
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Question
from dosearch_bridge.model.assumptions.terms import means_in
from dosearch_bridge.model.names import in_series

Solve = Callable[[Problem], Answer]
# Of each kind, advice tries so many, and offers so many.
MOST_TRIED, MOST_OFFERED = 12, 3


def assuming(plain: Answer, stated: Sequence[Assumption], solve: Solve) -> Answer:
    """`plain` is the answer without them. Its proof of a "no" says nothing of the models that obey them."""
    problem, holdings = plain.problem, plain.holdings and replace(plain.holdings, proofs=())
    is_spare = plain.identifiable and not Question.of(problem, holdings)
    kinds = {} if is_spare else kinds_of(question_for(problem, holdings), stated)
    for kind in kinds.values():
        if fault := _first_fault(kind.claims(), problem):
            raise InputError(f"The graph contradicts {kind.assumption}, which needs that {fault}.")
    if plain.identifiable:
        return replace(plain, assumed=Assumed(tuple(stated)))
    attempt, reasons = _Attempt(solve), []
    for used, kind in kinds.items():
        if isinstance(found := attempt.first_use(kind), str):
            reasons.append(f"As for {in_series([str(stated[i]) for i in used])}: {found}.")
        else:
            assumed = Assumed(tuple(stated), used, *found)
            return Answer(problem, Status.IDENTIFIED, report=plain.report, holdings=holdings, assumed=assumed)
    status = Status.UNDECIDED if attempt.was_stopped or plain.identifiable is None else Status.NOT_FOUND
    reason = " ".join([*reasons, f"By the graph alone: {plain.reason}"])
    return Answer(
        problem, status, reason=reason, report=plain.report, holdings=holdings, assumed=Assumed(tuple(stated))
    )


def offers(plain: Answer, solve: Solve) -> Iterator[Answer]:
    """The answers under each assumption that would give one, with the sources at hand."""
    if plain.identifiable or not (question := Question.of(plain.problem, plain.holdings)):
        return

    def answers(kind: type[Kind]) -> Iterator[Answer]:
        for stated in islice(kind.candidates(question), MOST_TRIED):
            try:
                if (answer := assuming(plain, stated, solve)).identifiable:
                    yield answer
            except InputError:  # The graph contradicts it.
                continue

    for kind in KINDS.values():
        yield from islice(answers(kind), MOST_OFFERED)


class _Attempt:
    def __init__(self, solve: Solve) -> None:
        self._solve, self._answers, self.was_stopped = solve, dict[Problem, Answer](), False

    def first_use(self, kind: Kind) -> tuple[Use, tuple[Premise, ...]] | str:
        """Or why there is none: for the first use that the graph allows, and else for the first."""
        if misfit := kind.misfit():
            return misfit
        of_graph, of_sources = [], []
        for use in kind.uses():
            argument = kind.argue(use)
            if fault := _first_fault(argument.conditions, kind.question.problem):
                of_graph.append(f"it needs that {fault}")
            elif isinstance(premises := self._premises(kind, use, argument), str):
                of_sources.append(premises)
            else:
                return use, premises
        return [*of_sources, *of_graph][0]

    def _premises(self, kind: Kind, use: Use, argument: Argument) -> tuple[Premise, ...] | str:
        question, found, lacks = kind.question, {}, []
        for mean in premises_of(argument):
            problem = premise_problem(question, mean)
            if problem not in self._answers:
                self._answers[problem] = self._solve(problem)
            premise = Premise(self._answers[problem], mean.study)
            self.was_stopped |= premise.answer.identifiable is None
            if premise.answer.expression is not None and is_held(
                question.problem, question.holdings, premise
            ):
                found[mean.premise, mean.study] = premise
                continue
            hint = ". To do with fewer covariates, name those to keep after a bar" if use.covariates else ""
            lacks.append(f"it needs {mean.premise}, for which no formula was found{hint}")
            if argument.studies is None:
                return lacks[0]
        if argument.studies is not None:
            proved = [
                position
                for position, study in argument.studies.items()
                if all((mean.premise, mean.study) in found for mean in means_in(study.mean))
            ]
            if not argument.joins_all_arms(proved, question.holdings):
                return lacks[0] if lacks else "no chain of comparisons within populations joins all the arms"
        return tuple(found.values())


def _first_fault(conditions: Sequence[Condition], problem: Problem) -> str:
    faults = (f"{each}, but the graph has {path}" for each in conditions if (path := each.fault(problem)))
    return next(faults, "")
