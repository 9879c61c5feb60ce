"""Negative controls: two proxies of one hidden confounder (Miao, Geng and Tchetgen Tchetgen, 2018).

Within an arm and the covariates, the first proxy moves the outcome and the second proxy only through the
confounder. So the ratio of those two covariances says how much of the outcome goes with a unit of the second.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge.model.answer import Assumption, Use
from dosearch_bridge.model.assumptions.conditions import (
    Blocked,
    Condition,
    Related,
    Unaffected,
    hidden_nodes,
    stated,
)
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Needs, Question, Test, given_words
from dosearch_bridge.model.assumptions.terms import Covariance, Score, Value, mean
from dosearch_bridge.model.names import quote


class Proxies(Kind):
    """The first may affect the treatment, and the second may affect the outcome."""

    usage, counts = "proxies(negative_control_exposure, negative_control_outcome)", range(2, 3)
    departure = "a unit of {0} changes the outcome by δ, by itself"

    @classmethod
    def candidates(cls, question: Question) -> Iterator[tuple[Assumption, ...]]:
        problem = question.problem
        measured = question.measured().difference(problem.query.variables)
        for hidden in hidden_nodes(problem):
            children = sorted(head for tail, head in problem.graph.directed if tail == hidden)
            for pair in itertools.permutations([name for name in children if name in measured], 2):
                yield (Assumption("proxies", pair),)

    def misuse(self) -> str:
        own = set(self.assumption.variables).intersection(self.question.problem.query.variables)
        return f"{quote(min(own))} is in the query, so it is no proxy" if own else ""

    def claims(self) -> Sequence[Condition]:
        question, (exposure, control) = self.question, self.assumption.variables
        everything = self._causes() + question.conditions + hidden_nodes(question.problem)
        everything = tuple(v for v in everything if v in self._earlier())
        return stated(
            Unaffected((*question.treatments, question.outcome, exposure), (control,)),
            Unaffected((exposure,), (question.outcome,), question.treatments),
            Blocked((control,), (*question.treatments, exposure), everything),
            Blocked((exposure,), (question.outcome,), everything + question.treatments),
        )

    def misfit(self) -> str:
        if not self.question.treatments:
            return "the query has no treatment"
        if not self._confounders():
            return "no hidden node of the graph affects both proxies. Draw the confounder as a node"
        return ""

    def uses(self) -> Iterator[Use]:
        for hidden in self._confounders():
            yield from self.each_use(self._causes(), self.assumption.variables, hidden)

    def argue(self, use: Use) -> Argument:
        question, (exposure, control) = self.question, self.assumption.variables
        treatment, known = question.treatments, (str(use.via), *use.covariates, *question.conditions)
        conditions = stated(
            Unaffected(treatment, (*known, control)),
            Blocked(treatment, (question.outcome,), known, cut_out_of=treatment),
            Blocked((control,), (*treatment, exposure, *use.setting), known),
            Blocked((question.outcome,), (exposure, *use.setting), known + treatment),
            Related((exposure,), (control,), treatment + known[1:] + use.setting),
        )
        outcome, proxy, score = Value(question.outcome), Value(control), Score(exposure, control)
        fixed = treatment + question.conditions + use.setting
        moved, strength, spread = (
            Covariance(v, score, use.covariates, fixed) for v in (outcome, proxy, score)
        )
        adjusted, of_proxy = (
            question.in_target(use.covariates, mean(v, use.covariates + fixed)) for v in (outcome, proxy)
        )
        imbalance = of_proxy - question.in_target((control,), proxy)
        return Argument(
            conditions,
            adjusted - imbalance * moved / strength,
            adjusted - imbalance * (moved - spread) / strength,
            {treatment[0]: Needs.LABELS, control: Needs.NUMBERS},
            [
                Test(
                    f"{quote(exposure)} goes with {quote(control)}", strength, strength=True, in_each_arm=True
                )
            ],
        )

    def words(self, use: Use) -> str:
        (exposure, control), hidden = map(quote, self.assumption.variables), quote(str(use.via))
        outcome = quote(self.question.outcome)
        return (
            f"{exposure} and {control} are proxies of {hidden}, and that within each arm {hidden} moves the "
            f"means of {outcome} and of {control}{given_words(use.covariates)} in one fixed proportion"
        )

    def _earlier(self) -> set[str]:
        question = self.question
        return ancestors(question.problem.graph.directed, [question.outcome, *self.assumption.variables])

    def _causes(self) -> tuple[str, ...]:
        question, pair = self.question, self.assumption.variables
        return question.causes([question.outcome, *question.treatments, *pair], besides=pair)

    def _confounders(self) -> list[str]:
        problem = self.question.problem
        first, second = (ancestors(problem.graph.directed, [name]) for name in self.assumption.variables)
        return [name for name in hidden_nodes(problem) if name in first & second]
