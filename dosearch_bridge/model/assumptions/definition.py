"""What every kind of assumption provides, and what they share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, NamedTuple

from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge.model.answer import Assumption, Holdings, Use
from dosearch_bridge.model.assumptions.conditions import Condition
from dosearch_bridge.model.assumptions.terms import Level, Names, Term, averaged
from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.holdings import arms_of, every_arm, networks
from dosearch_bridge.model.names import in_series, quote
from dosearch_bridge.model.problem import Problem


class Question(NamedTuple):
    """The mean of one outcome under one treatment or none: in subgroups, and perhaps among the treated."""

    problem: Problem
    outcome: str
    treatments: Names
    conditions: Names
    on_treated: bool
    holdings: Holdings

    @classmethod
    def of(cls, problem: Problem, holdings: Holdings | None) -> Question | None:
        query, on_treated = problem.query, isinstance(problem.query, Counterfactual)
        conditions = tuple(name for name in query.given if name not in query.actions)
        if isinstance(query, Counterfactual):
            is_plain = query.name == "ATT" and all(query.symbols.get(name) == name for name in conditions)
        else:
            is_plain = not query.values
        special = problem.domain_nodes.union(problem.proxies)
        if (
            not is_plain
            or problem.follow_up is not None
            or len(query.outcomes) > 1
            or len(query.actions) > 1
            or special & set(query.variables)
        ):
            return None
        return cls(problem, query.outcomes[0], query.actions, conditions, on_treated, holdings or Holdings())

    def in_target(self, names: Names, body: Term) -> Term:
        """The mean over these variables, among those whom the query is about."""
        if not self.on_treated:
            return averaged(names, self.conditions, body)
        return averaged(
            names, self.treatments + self.conditions, body, ((self.treatments[0], Level.TREATED),)
        )

    def measured(self, terms: Iterable[Distribution] | None = None) -> set[str]:
        """The variables that these inputs record; by default, that any does."""
        problem = self.problem
        names = {problem.missingness.symbol(v) for term in terms or problem.data for v in term.variables}
        return names - problem.domain_nodes - problem.missingness.indicators

    def causes(self, of: Iterable[str], besides: Iterable[str] = ()) -> Names:
        """The measured causes of some variables that neither the treatment nor those `besides` can affect."""
        edges = self.problem.graph.directed
        later = descendants(edges, [*self.treatments, self.outcome, *besides])
        found = ancestors([edge for edge in edges if edge[0] not in self.treatments], of) & self.measured()
        return tuple(sorted(found.difference(later, self.conditions)))

    def uses(self, covariates: Names, keys: Names, via: str | None = None) -> Iterator[Use]:
        """Where the graph decides if covariates suffice: all of them, and then those that sources share."""
        problem = self.problem
        holders = [term for term in problem.data if not self.measured([term]).isdisjoint(keys)]
        recorded = [self.measured([term]) for term in holders if self.outcome in self.measured([term])]
        recorded.append(set(covariates).intersection(*[self.measured([term]) for term in holders]))
        sets = [covariates, *[tuple(v for v in covariates if v in own) for own in recorded], ()]
        settings = [tuple(v for v in term.given if v in problem.domain_nodes) for term in holders]
        for chosen in dict.fromkeys(sets):
            for setting in sorted(dict.fromkeys([(), *settings]), key=lambda each: each not in settings):
                yield Use(chosen, setting, via)


class Needs(StrEnum):
    """The kinds of variable that a method may take."""

    LABELS = "to be discrete"
    TWO_LABELS = "to have just two values"
    NUMBERS = "to be a number, or to have two values"
    NOT_NEGATIVE = "never to be negative"
    LIKE_OUTCOME = "to be on the outcome's scale, or to have its labels"


class Test(NamedTuple):
    """A term that is zero if the assumption holds or, for a `strength`, must be far from zero."""

    title: str
    term: Term
    strength: bool = False
    in_each_arm: bool = False


class StudyMean(NamedTuple):
    """One study's `mean`, up to a constant. The `population` has the nodes across which that may differ."""

    mean: Term
    population: frozenset[str]


class Argument(NamedTuple):
    """If the `conditions` hold, `mean` is that of the outcome at the treatment's value.

    Without `levels` it is so only up to a constant, which cancels in differences. `studies` may each give
    such a mean, with a constant for their population. `changed` is the mean under a departure of size 1 from
    the assumption, in which it is linear. With `is_share`, they are the chance of the outcome's second value.
    """

    conditions: Sequence[Condition]
    mean: Term
    changed: Term
    needs: Mapping[str, Needs]
    tests: Sequence[Test] = ()
    levels: bool = True
    studies: Mapping[int, StudyMean] | None = None
    is_share: bool = False

    def joins_all_arms(self, studies: Iterable[int], holdings: Holdings) -> bool:
        """Whether comparisons within the populations of these studies lead from each arm to every other."""
        assert self.studies is not None
        every = every_arm(holdings) or {"any arm"}
        by_population: dict[frozenset[str], set[str]] = defaultdict(set)
        for study in studies:
            by_population[self.studies[study].population].update(arms_of(holdings, study) or every)
        return networks(by_population.values()) == [every]


@dataclass(frozen=True)
class Kind:
    """An `assumption` in a `question`, with any others of its kind that it is used `together` with."""

    question: Question
    assumption: Assumption
    together: tuple[Assumption, ...] = ()

    # How it is written, how many variables it takes, and the words that may follow those; the first is usual.
    usage: ClassVar[str]
    counts: ClassVar[range]
    options: ClassVar[Names] = ()
    # What a departure of size δ means. {0} and {1} stand for the assumption's variables.
    departure: ClassVar[str] = ""

    @classmethod
    def candidates(cls, question: Question) -> Iterator[tuple[Assumption, ...]]:
        """Those that might answer the question, for advice."""
        return iter(())

    def misuse(self) -> str:
        """Why these variables cannot stand in it, if so."""
        return ""

    def claims(self) -> Sequence[Condition]:
        """What it says of the graph, whatever the covariates."""
        return ()

    def misfit(self) -> str:
        """Why it does not bear on the question, if so."""
        return ""

    def uses(self) -> Iterator[Use]:
        """The ways to try, best first."""
        return iter(())

    def argue(self, use: Use) -> Argument:
        raise NotImplementedError

    def words(self, use: Use) -> str:
        """What is assumed, as a clause."""
        raise NotImplementedError

    def covariates(self, default: Names) -> Names:
        return self.assumption.covariates if self.assumption.has_covariates else default

    def each_use(self, default: Names, keys: Names, via: str | None = None) -> Iterator[Use]:
        """Covariates that were named are never changed."""
        chosen = self.covariates(default)
        for use in self.question.uses(chosen, keys, via):
            if use.covariates == chosen or not self.assumption.has_covariates:
                yield use


def given_words(covariates: Iterable[str]) -> str:
    return f" at the same {in_series(names)}" if (names := list(map(quote, covariates))) else ""
