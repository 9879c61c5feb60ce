"""A binary variable that is recorded with error (Rogan and Gladen, 1978; Kuroki and Pearl, 2014).

The record's chance is a mixture of its chances at the two true values, which can be solved for the truth's.
That holds within any level of what the error does not depend on.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from dosearch_bridge.model.answer import Assumption, Use
from dosearch_bridge.model.assumptions.conditions import Blocked, Condition, Unaffected, stated
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Needs, Question, Test
from dosearch_bridge.model.assumptions.terms import (
    Divided,
    Level,
    Names,
    Positive,
    Second,
    Step,
    Term,
    Value,
    mean,
)
from dosearch_bridge.model.names import quote

# A model is not believed if it makes a true value rarer than this.
RAREST = 0.005


class Measures(Kind):
    """The true variable is the outcome, the treatment or a confounder."""

    usage, counts = "measures(recorded, true)", range(2, 3)

    @property
    def departure(self) -> str:  # type: ignore[override]
        if self.assumption.variables[1] != self.question.outcome:
            return "at the same true {1}, those with the second value of {0} have an outcome that is δ higher"
        where = "outside the control arm" if self.question.treatments else "in the study"
        return f"{where}, the second value of {{0}} is recorded δ more often than the validation implies"

    @classmethod
    def candidates(cls, question: Question) -> Iterator[tuple[Assumption, ...]]:
        edges, measured = question.problem.graph.directed, question.measured()
        tails = {tail for tail, _ in edges}.union(question.problem.query.variables)
        for true, record in sorted(edges):
            if record not in tails and {true, record} <= measured:
                yield (Assumption("measures", (record, true)),)

    def misuse(self) -> str:
        problem, (record, true) = self.question.problem, self.assumption.variables
        if Unaffected((true,), (record,)).fault(problem) is None:
            return (
                f"{quote(true)} does not affect {quote(record)}. The record comes first, and then the truth"
            )
        if record in problem.query.variables:
            return f"{quote(record)} is in the query. Ask about {quote(true)}"
        return ""

    def claims(self) -> Sequence[Condition]:
        question, (record, true) = self.question, self.assumption.variables
        others = tuple(v for v in (question.outcome, *question.treatments) if v != true)
        given = tuple(v for v in question.causes([record], besides=[record]) if v != true)
        return stated(Blocked((record,), others, (true, *given, *question.conditions)))

    def misfit(self) -> str:
        question, true = self.question, self.assumption.variables[1]
        if question.on_treated or true in question.conditions:
            return "it gives no effect among the treated, nor in subgroups of the true variable"
        if not question.treatments and true != question.outcome:
            return "the query is about another variable"
        return ""

    def uses(self) -> Iterator[Use]:
        question, pair = self.question, self.assumption.variables
        if pair[1] == question.outcome:
            yield Use()
            return
        causes = question.causes([question.outcome, *question.treatments], besides=pair[:1])
        yield from self.each_use(tuple(v for v in causes if v != pair[1]), (question.outcome,))

    def argue(self, use: Use) -> Argument:
        question, (record, true) = self.question, self.assumption.variables
        needs = {record: Needs.TWO_LABELS, true: Needs.TWO_LABELS}
        gap = self._chance(1) - self._chance(0)
        tests = [Test(f"{quote(record)} goes with {quote(true)}", gap, strength=True)]
        treatment = question.treatments
        if true == question.outcome:
            error = Blocked((record,), treatment + question.conditions, (true,), cut_into=treatment)
            shares = mean(Second(record), question.conditions, treatment) - self._chance(0)
            more = Step() if treatment else 1
            return Argument(stated(error), shares / gap, (shares - more) / gap, needs, tests, is_share=True)
        known = tuple(v for v in (true, *use.covariates, *question.conditions) if v not in treatment)
        others = tuple(v for v in (question.outcome, *treatment, *known, *use.setting) if v != true)
        conditions = stated(
            Unaffected(treatment, known),
            Blocked(treatment, (question.outcome,), known, cut_out_of=treatment),
            Blocked((question.outcome,), use.setting, known + treatment),
            Blocked((record,), others, (true,)),
        )
        restored = self._of_treatment if true in treatment else self._of_confounder
        return Argument(
            conditions, restored(use, 0), restored(use, 1), {treatment[0]: Needs.LABELS} | needs, tests
        )

    def _of_treatment(self, use: Use, departure: float) -> Term:
        question, place = self.question, self.question.conditions + use.setting
        within = self._outcome(Level.OWN, Level.OTHER, use.covariates, place, departure)
        divisor = mean(Second(self.assumption.variables[0]), place) - self._chance(Level.OTHER)
        return Divided(question.in_target(use.covariates, within), divisor)

    def _of_confounder(self, use: Use, departure: float) -> Term:
        question, record = self.question, Second(self.assumption.variables[0])
        place = question.treatments + question.conditions + use.setting
        low, high = (self._outcome(true, 1 - true, use.covariates, place, departure) for true in (0, 1))
        gap = self._chance(1) - self._chance(0)
        share = (mean(record, use.covariates + question.conditions) - self._chance(0)) / gap
        whole, usual = question.in_target(use.covariates, low + share * (high - low)), mean(record, place)
        return Divided(Divided(whole, usual - self._chance(0)), usual - self._chance(1))

    def _outcome(
        self, true: Level | int, other: Level | int, covariates: Names, place: Names, by: float
    ) -> Term:
        """Its mean at a true value. The record's own difference is scaled up by how mixed its groups are."""
        record, outcome = self.assumption.variables[0], Value(self.question.outcome)
        low, high = (mean(outcome, (record, *covariates, *place), at=((record, value),)) for value in (0, 1))
        chance, gap = mean(Second(record), covariates + place), self._chance(true) - self._chance(other)
        excess, usual = (each - self._chance(other) for each in (chance, mean(Second(record), place)))
        return low + (high - by - low) * chance * (1 - self._chance(other)) / Positive(
            excess, usual, RAREST, gap
        )

    def _chance(self, true: Level | int) -> Term:
        """That of the record's second value, at a true value."""
        record, name = self.assumption.variables
        return mean(Second(record), (name,), at=((name, true),))

    def words(self, use: Use) -> str:
        record, true = map(quote, self.assumption.variables)
        return (
            f"{true} has two values, and that {record} records it with errors that depend on {true} alone, "
            "are as frequent as in the validation, and leave it better than a guess"
        )
