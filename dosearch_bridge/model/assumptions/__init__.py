"""Assumptions beyond the graph. Each kind is one module: its conditions, what it yields, and its words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.answer import Answer, Assumed, Assumption, Holdings
from dosearch_bridge.model.assumptions.constant_effect import ConstantEffect
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Question
from dosearch_bridge.model.assumptions.measures import Measures
from dosearch_bridge.model.assumptions.one_way import Instrument, Monotone
from dosearch_bridge.model.assumptions.parallel_trends import ParallelTrends
from dosearch_bridge.model.assumptions.proxies import Proxies
from dosearch_bridge.model.assumptions.same_effect import SameEffect
from dosearch_bridge.model.assumptions.terms import Mean, means_in
from dosearch_bridge.model.holdings import (
    for_arms,
    published_outcomes,
    unaffected_part,
    with_every_node,
    with_inputs,
)
from dosearch_bridge.model.names import did_you_mean, in_series, listed, quote, repeats
from dosearch_bridge.model.problem import Problem

KINDS: dict[str, type[Kind]] = {
    "same_effect": SameEffect,
    "parallel_trends": ParallelTrends,
    "proxies": Proxies,
    "measures": Measures,
    "constant_effect": ConstantEffect,
    "instrument": Instrument,
    "monotone": Monotone,
}


def kind_named(name: str) -> type[Kind]:
    if name not in KINDS:
        known = in_series([kind.usage for kind in KINDS.values()])
        raise InputError(f"No assumption is called {name!r}.{did_you_mean(name, KINDS)} There are {known}.")
    return KINDS[name]


def question_for(problem: Problem, holdings: Holdings | None) -> Question:
    if (question := Question.of(problem, holdings)) is None:
        raise InputError(
            f"No assumption bears on {problem.query}. They are for one outcome without time, as in P(Y), "
            "P(Y|do(A)) or ATT(Y, A), perhaps in subgroups."
        )
    return question


def kinds_of(question: Question, stated: Sequence[Assumption]) -> dict[tuple[int, ...], Kind]:
    """The assumptions that are used together, by their positions. Each is well formed for the problem."""
    groups: dict[object, list[int]] = {}
    for position, assumption in enumerate(stated):
        _check(question, assumption)
        group = assumption.option if assumption.kind == "same_effect" else position
        groups.setdefault(group, []).append(position)
    return {
        tuple(own): KINDS[stated[own[0]].kind](question, stated[own[0]], tuple(stated[i] for i in own))
        for own in groups.values()
    }


def _check(question: Question, assumption: Assumption) -> None:
    kind, problem = kind_named(assumption.kind), question.problem
    names = assumption.variables + assumption.covariates
    known = problem.variables - problem.proxies.keys()
    if len(assumption.variables) not in kind.counts:
        fault = f"it has too {'few' if len(assumption.variables) < kind.counts[0] else 'many'} variables"
    elif assumption.option not in (kind.options or ("",)):
        fault = f"it takes {' or '.join(kind.options) or 'no option'}, and not {assumption.option!r}"
    elif unknown := [name for name in names if name not in known]:
        hint = did_you_mean(unknown[0], known)
        raise InputError(f"In {assumption}, {quote(unknown[0])} is in neither the graph nor the data.{hint}")
    elif repeated := repeats(names):
        fault = f"it names {listed(repeated)} twice"
    elif own := set(assumption.covariates) & problem.domain_nodes.union(problem.query.variables):
        fault = f"{listed(own)} is in the query or marks a population, so it is no covariate"
    elif own := set(assumption.variables).intersection(question.conditions):
        fault = f"{listed(own)} is a condition of the query, and cannot have this role too"
    elif not (fault := kind(question, assumption).misuse()):
        return
    raise InputError(f"In {assumption}, {fault}. It is written {kind.usage}.")


def kind_used(answer: Answer, assumed: Assumed) -> Kind:
    return kinds_of(question_for(answer.problem, answer.holdings), assumed.stated)[assumed.used]


def premises_of(argument: Argument) -> Iterable[Mean]:
    """One mean for each premise. Those of `studies` may be done without."""
    terms = [argument.mean, argument.changed]
    if argument.studies is not None:
        terms = [study.mean for study in argument.studies.values()]
    terms += [test.term for test in argument.tests]
    return {(mean.premise, mean.study): mean for term in terms for mean in means_in(term)}.values()


def premise_problem(question: Question, mean: Mean) -> Problem:
    """A summary gives its population, unless it is the mean's study. Only a study gives its outcome."""
    problem, holdings = question.problem, question.holdings
    parts = dict(enumerate(for_arms(problem, holdings, ()).data))
    later = (*question.treatments, question.outcome)
    if descendants(problem.graph.directed, later).isdisjoint(mean.premise.variables):
        # A trial's baseline is that of all its arms together.
        trials = [i for i, term in parts.items() if set(term.actions).intersection(question.treatments)]
        parts |= {i: unaffected_part(parts[i], problem, question.treatments) for i in trials}
    if mean.study is not None:
        parts |= {i: unaffected_part(term, problem, later) for i, term in parts.items() if i != mean.study}
        parts |= {i: term for i, term in published_outcomes(problem, holdings, ()).items() if i == mean.study}
    return replace(with_inputs(with_every_node(problem), parts), query=mean.premise)
