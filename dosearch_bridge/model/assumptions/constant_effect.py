"""An instrument gives the effect in everybody, if that is the same in all (Wright, 1928; Robinson, 1988)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge.model.answer import Assumption, Use
from dosearch_bridge.model.assumptions.conditions import Blocked, Condition, Related, Unaffected, stated
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Needs, Question, Test
from dosearch_bridge.model.assumptions.terms import Covariance, Score, Spread, Step, Term, Value, mean
from dosearch_bridge.model.names import quote

MOST_INSTRUMENTS = 20


class ConstantEffect(Kind):
    """A third variable names the instrument. By default it is the nearest cause that will do."""

    usage, counts = "constant_effect(treatment, outcome)", range(2, 4)
    departure = "a unit of the instrument changes {1} by δ, by itself"

    @classmethod
    def candidates(cls, question: Question) -> Iterator[tuple[Assumption, ...]]:
        for treatment in question.treatments:
            yield (Assumption("constant_effect", (treatment, question.outcome)),)

    def claims(self) -> Sequence[Condition]:
        treatment, outcome, *instrument = self.assumption.variables
        return stated(
            Unaffected((outcome,), (treatment,)),
            Unaffected((treatment,), tuple(instrument)),
            Unaffected(tuple(instrument), (outcome,), (treatment, *self.assumption.covariates)),
        )

    def misfit(self) -> str:
        question, (treatment, outcome, *_) = self.question, self.assumption.variables
        if (question.treatments, question.outcome) != ((treatment,), outcome):
            return f"the query is not the effect of {quote(treatment)} on {quote(outcome)}"
        return "" if self._instruments() else f"no measured cause of {quote(treatment)} can be an instrument"

    def uses(self) -> Iterator[Use]:
        question = self.question
        for name in self._instruments():
            keys = (question.outcome, *question.treatments, name)
            uses = list(self.each_use(question.causes(keys, besides=[name]), keys[:2], name))
            yield from uses
            # A source that set or fixed the instrument has no distribution of it, and so no covariance.
            if any(name in term.actions + term.given for term in question.problem.data):
                yield from dict.fromkeys(replace(use, covariates=(), by_effects=True) for use in uses)

    def argue(self, use: Use) -> Argument:
        question, instrument = self.question, (str(use.via),)
        treatment, fixed = question.treatments, question.conditions + use.setting
        outcome, dose = Value(question.outcome), Value(treatment[0])
        score = Score(instrument[0], dose.name)
        cut = instrument if use.by_effects else ()
        conditions = stated(
            Unaffected(treatment, instrument + use.covariates + fixed),
            Unaffected(cut, fixed),
            Blocked(instrument, (outcome.name,), use.covariates + fixed, cut_out_of=treatment, cut_into=cut),
            Related(instrument, treatment, use.covariates + fixed, cut),
        )

        def with_instrument(variable: Value | Score) -> Term:
            if not use.by_effects:
                return Covariance(variable, score, use.covariates, fixed)
            return Spread(score, variable if variable is score else mean(variable, fixed, instrument))

        moved, strength, spread = with_instrument(outcome), with_instrument(dose), with_instrument(score)
        return Argument(
            conditions,
            Step(in_units=True) * moved / strength,
            Step(in_units=True) * (moved - spread) / strength,
            {dose.name: Needs.NUMBERS},
            [Test(f"{quote(score.name)} changes {quote(dose.name)}", strength, strength=True)],
            levels=False,
        )

    def words(self, use: Use) -> str:
        treatment, outcome = map(quote, self.assumption.variables[:2])
        return (
            f"each unit of {treatment} adds the same to {outcome}, in everybody and at every level. The "
            f"instrument is {quote(str(use.via))}"
        )

    def _instruments(self) -> list[str]:
        question, (treatment, outcome, *named) = self.question, self.assumption.variables
        problem, edges = question.problem, question.problem.graph.directed
        causes = ancestors(edges, [treatment])
        causes.update(*[pair for pair in problem.graph.bidirected if treatment in pair])
        causes = (causes & question.measured()).difference(problem.query.variables)
        found = [v for v in causes if not Unaffected((v,), (outcome,), (treatment,)).fault(problem)]
        return named or sorted(found, key=lambda v: ((v, treatment) not in edges, v))[:MOST_INSTRUMENTS]
