"""The effect carries over to the target, though the baseline does not (Dahabreh and others, 2020)."""

from __future__ import annotations

from collections.abc import Iterator

from dosearch_bridge.model.answer import Assumption, Use
from dosearch_bridge.model.assumptions.conditions import Unaffected, stated
from dosearch_bridge.model.assumptions.definition import (
    Argument,
    Kind,
    Needs,
    Question,
    StudyMean,
    given_words,
)
from dosearch_bridge.model.assumptions.terms import Divided, Level, Names, Positive, Step, Term, Value, mean
from dosearch_bridge.model.names import listed, quote


class SameEffect(Kind):
    """All those on one scale are used together."""

    usage, counts, options = "same_effect(population)", range(1, 1001), ("difference", "ratio")

    @property
    def departure(self) -> str:  # type: ignore[override]
        size = "1 + δ times" if self._is_ratio else "δ more than"
        return f"the {self.assumption.option} in the target population is {size} what the studies give"

    @classmethod
    def candidates(cls, question: Question) -> Iterator[tuple[Assumption, ...]]:
        problem = question.problem
        holders = [term for term in problem.data if question.outcome in question.measured([term])]
        nodes = tuple(v for v in problem.transportability if any(v in term.given for term in holders))
        for scale in cls.options if nodes else ():
            yield (Assumption("same_effect", nodes, scale),)

    @property
    def populations(self) -> Names:
        return tuple(name for each in self.together or [self.assumption] for name in each.variables)

    def misuse(self) -> str:
        nodes = self.question.problem.domain_nodes
        if others := set(self.assumption.variables) - nodes:
            known = f"one of {listed(nodes)}" if nodes else "a source's `population`"
            return f"{listed(others)} marks no population. Name {known}"
        return ""

    def misfit(self) -> str:
        if self.question.on_treated or not self.question.treatments:
            return "it gives the effect of a treatment in a whole population, or in its subgroups"
        if len({each.covariates for each in self.together}) > 1:
            return "the populations have different covariates. Name the same for all"
        if self._is_ratio and len(self.populations) > 1:
            return "a ratio is carried from one population only"
        return ""

    def uses(self) -> Iterator[Use]:
        """Other covariates would make another assumption, so only one set is tried."""
        yield Use(self.covariates(self.question.causes([self.question.outcome])))

    def argue(self, use: Use) -> Argument:
        question = self.question
        (treatment,), outcome, given = question.treatments, Value(question.outcome), question.conditions
        conditions = stated(Unaffected((treatment,), use.covariates + given + self.populations))
        needs = {treatment: Needs.LABELS}
        if self._is_ratio:
            control, there = ((treatment, Level.CONTROL),), given + self.populations
            usual = mean(outcome, there, (treatment,), at=control)
            treated, untreated = (
                Positive(mean(outcome, use.covariates + there, (treatment,), at=at), usual)
                for at in (((treatment, Level.OWN),), control)
            )
            baseline = mean(outcome, use.covariates + given, (treatment,), at=control)
            carried: Term = Divided(question.in_target(use.covariates, baseline * treated / untreated), usual)
            return Argument(
                conditions, carried, carried * (Step() + 1), needs | {outcome.name: Needs.NOT_NEGATIVE}
            )
        studies = dict(self._studies(use))
        # It stands for them all in the printed formula.
        first = mean(outcome, use.covariates + given + self.populations[:1], (treatment,))
        carried = question.in_target(use.covariates, first)
        return Argument(conditions, carried, carried + Step(), needs, levels=False, studies=studies)

    def _studies(self, use: Use) -> Iterator[tuple[int, StudyMean]]:
        """A summary gives no mean within covariates, so it serves only where none is needed."""
        question = self.question
        for study, term in enumerate(question.problem.data):
            population = tuple(name for name in term.given if name in self.populations)
            is_summary = study in question.holdings.summaries
            lacks_covariates = is_summary and population and use.covariates
            if question.outcome in question.measured([term]) and not lacks_covariates:
                covariates = () if is_summary else use.covariates
                given = covariates + question.conditions + population
                own = mean(Value(question.outcome), given, question.treatments, study=study)
                yield study, StudyMean(question.in_target(covariates, own), frozenset(population))

    def words(self, use: Use) -> str:
        question = self.question
        return (
            f"the effect of {quote(question.treatments[0])} on "
            f"{quote(question.outcome)}{given_words(use.covariates)}, as a {self.assumption.option} of "
            f"means, is the same across {listed(self.populations)}, though the outcome's level need not be"
        )

    @property
    def _is_ratio(self) -> bool:
        return self.assumption.option == "ratio"
