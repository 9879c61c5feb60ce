"""Difference in differences, within levels of covariates (Abadie, 2005; Sant'Anna and Zhao, 2020)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge.model.answer import Assumption, Use
from dosearch_bridge.model.assumptions.conditions import Condition, Unaffected, hidden_nodes, stated
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Needs, Question, Test, given_words
from dosearch_bridge.model.assumptions.terms import LikeOutcome, Names, Step, Term, mean
from dosearch_bridge.model.names import quote


class ParallelTrends(Kind):
    """The variables are the outcome in successive periods. All but the last come before the treatment."""

    usage, counts = "parallel_trends(before, after)", range(2, 21)
    departure = "untreated, the treated would have changed by δ more than the others"

    @classmethod
    def candidates(cls, question: Question) -> Iterator[tuple[Assumption, ...]]:
        """An earlier outcome shares a hidden cause with the later one, and does not decide the treatment."""
        graph, outcome = question.problem.graph, question.outcome
        hidden = ancestors(graph.directed, [outcome]).intersection(hidden_nodes(question.problem))
        alike = {head for tail, head in graph.directed if tail in hidden}
        alike.update(*[pair for pair in graph.bidirected if outcome in pair])
        alike -= ancestors(graph.directed, question.treatments) | descendants(graph.directed, [outcome])
        for name in sorted(alike & question.measured()):
            yield (Assumption("parallel_trends", (name, outcome)),)

    def claims(self) -> Sequence[Condition]:
        """Those who are treated for an earlier outcome regress to the mean, unless it persists."""
        (*before, after), treatments = self.assumption.variables, self.question.treatments
        persists = Unaffected((before[-1],), (after,), treatments).fault(self.question.problem)
        return stated(
            Unaffected((*treatments, after), tuple(before)),
            Unaffected((before[-1],), () if persists else treatments),
        )

    def misfit(self) -> str:
        question, after = self.question, self.assumption.variables[-1]
        if question.on_treated and after == question.outcome:
            return ""
        treatment = quote(question.treatments[0]) if question.treatments else "treatment"
        return f"it gives the effect on the treated alone. Ask for ATT({quote(after)}, {treatment})"

    def uses(self) -> Iterator[Use]:
        """Other covariates would make another assumption, so only one set is tried."""
        periods = self.assumption.variables
        yield Use(self.covariates(self.question.causes(periods, besides=periods)))

    def argue(self, use: Use) -> Argument:
        question, periods = self.question, self.assumption.variables
        conditions = stated(Unaffected(question.treatments, use.covariates + question.conditions))
        expected = self._expected(periods[-2:], use)
        tests = [
            Test(
                f"the trends from {quote(pair[0])} to {quote(pair[1])} differ",
                question.in_target(pair[1:], LikeOutcome(pair[1])) - self._expected(pair, use),
            )
            for pair in itertools.pairwise(periods[:-1])
        ]
        needs = {question.treatments[0]: Needs.LABELS} | dict.fromkeys(periods[:-1], Needs.LIKE_OUTCOME)
        return Argument(conditions, expected, expected + (1 - Step()), needs, tests)

    def _expected(self, pair: Names, use: Use) -> Term:
        """Where the treated start, plus the change of those like them who have the treatment's value."""
        question, (before, after) = self.question, map(LikeOutcome, pair)
        given = question.treatments + use.covariates + question.conditions
        change = mean(after, given) - mean(before, given)
        return question.in_target(pair[:1], before) + question.in_target(use.covariates, change)

    def words(self, use: Use) -> str:
        before, after = map(quote, self.assumption.variables[-2:])
        return (
            f"without treatment, the treated would have changed from {before} to {after} by as much, on "
            f"average, as the untreated{given_words(use.covariates)}"
        )
