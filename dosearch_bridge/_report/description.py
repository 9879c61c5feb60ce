"""The question and the sources, in words."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from dosearch_bridge._estimation.results.origin import SourceFacts
from dosearch_bridge._rendering.pointers import source_name
from dosearch_bridge._report import over_time
from dosearch_bridge._report.study import NO_DATA, Study
from dosearch_bridge._report.words import assignment, is_mediation, names, series
from dosearch_bridge.model import Counterfactual, Distribution, Event, Problem
from dosearch_bridge.model.counterfactual import Value, own_conditions
from dosearch_bridge.model.holdings import arms_in_words
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.questions import is_odds_ratio, question_of
from dosearch_bridge.model.time.unrolling import roles_of
from dosearch_bridge.model.time.variables import is_timed

if TYPE_CHECKING:
    from dosearch_bridge._estimation.results.effect import Effect

_ARMS = {"treatment_value": "treatment", "control_value": "control"}


def target(query: Distribution | Counterfactual, problem: Problem | None) -> str:
    """What is asked for, as a noun phrase."""
    if problem is None or problem.follow_up is None:
        return _target(query, problem, f"the distribution of {names(query.outcomes)}", names(query.outcomes))
    roles = roles_of(problem)
    outcome = f"{'the risk' if roles.is_event else 'the course'} of {quote(roles.outcome)} over time"
    what = _target(query, problem, outcome, outcome, roles.ends)
    return what + (f", had {names(roles.prevented)} been prevented" if roles.prevented else "")


def _target(
    query: Distribution | Counterfactual,
    problem: Problem | None,
    distribution: str,
    outcome: str,
    ends: Collection[str] = (),
) -> str:
    """`distribution` and `outcome` name the outcomes, alone and in an effect. `ends` are no treatments."""
    if isinstance(query, Distribution):
        values = dict(query.values)
        conditions = [Event(name, (), values.get(name, name)) for name in query.given]
        what = distribution
        if actions := [name for name in query.actions if name not in ends]:
            what = f"the effect of {names(actions)} on {outcome}"
        return what + _among(conditions, problem)
    if question := question_of(query):
        outcome, treatment, *others = query.arguments
        what = question.words.format(
            outcome=quote(outcome),
            treatment=quote(treatment),
            treatments=names([treatment, *others]),
            others=names(others),
        )
        return what + _among(query.conditions[own_conditions(query) :], problem)
    settings = [f"{quote(name)} were set to {value}" for name, value in query.do if name not in ends]
    for name, reads in query.rules:
        reading = f" that reads {names(reads)}" if reads else ""
        settings.append(f"{quote(name)} were assigned by a rule{reading}")
    if all(not event.world and event.value == event.variable for event in query.events):
        what = distribution
    else:
        what = f"the probability that {series(map(_event, query.events))}"
    return what + (f" if {series(settings)}" if settings else "") + _among(query.conditions, problem)


def _event(event: Event) -> str:
    value = "a given value" if isinstance(event.value, str) else event.value
    if not event.world:
        return f"{quote(event.variable)} is {value}"
    return f"{quote(event.variable)} would be {value} {_world(event)}"


def _world(event: Event) -> str:
    def setting(value: Value | Event) -> str:
        if isinstance(value, Event):
            return f"what it would be {_world(value)}" if value.world else "its natural value"
        return f"the value {value}" if isinstance(value, str) else str(value)

    return "had " + series(f"{quote(name)} been set to {setting(value)}" for name, value in event.world)


def _among(conditions: Iterable[Event], problem: Problem | None) -> str:
    levels, events, phrases = [], [], []
    for event in conditions:
        if problem is not None and event.variable in problem.domain_nodes:
            kind = "population" if event.variable in problem.transportability else "selected sample"
            phrases.append(f"in the {kind} {quote(event.variable)}")
        elif not event.world and isinstance(event.value, str):
            levels.append(event.variable)
        else:
            events.append(_event(event))
    phrases += [f"among units for which {series(events)}"] if events else []
    phrases += [f"within levels of {names(levels)}"] if levels else []
    return "".join(f", {phrase}" for phrase in phrases)


def comparison(study: Study) -> str:
    """Which arms the numbers compare, as "this with that", or nothing."""
    result, query, asked = study.result, study.query, study.origin.asked
    if result is None or not result.control_value:
        return ""
    if study.effect and study.instrument is not None:
        return _among_compliers(study.effect)
    if study.effect and study.timeline and any(map(is_timed, result.control_value)):
        return over_time.regimes(study.effect, asked)
    treated, control = result.treatment_value, result.control_value
    if isinstance(query, Counterfactual) and query.rules:
        rules = [f" ({asked[arm]})" if arm in asked else "" for arm in _ARMS]
        return f"the treatment rule{rules[0]} with the control rule{rules[1]}"
    if isinstance(query, Counterfactual) and is_mediation(query) and len(treated) == 2:
        # Of the value that is set and the one that the mediators follow, the arms differ in one.
        symbol, name = max(treated, key=lambda each: treated[each] != control[each]), query.arguments[1]
        treated, control = {name: treated[symbol]}, {name: control[symbol]}
    return f"{assignment(treated) or 'each other value'} with {assignment(control)}"


def _among_compliers(effect: Effect) -> str:
    """The effect's own arms are the instrument's. Its last response is the treatment."""
    taken = effect._target.responses[-1]
    if not taken.is_risk or taken.numbers is None:
        return f"a value of {quote(taken.outcome)} with the value one unit lower"
    labels = dict(zip(taken.numbers, effect._target.discrete[taken.outcome], strict=True))
    return " with ".join(assignment({taken.outcome: labels.get(number, number)}) for number in (1, 0))


def particulars(study: Study) -> Iterator[str]:
    """What else the call chose, in sentences."""
    result, query, origin = study.result, study.query, study.origin
    if result is None:
        return
    if not result.control_value:
        kind = "rule" if isinstance(query, Counterfactual) and query.rules else "value"
        for arm, title in _ARMS.items():
            if arm in origin.asked:
                yield f"The {title} {kind} is {origin.asked[arm]}."
    if event := origin.asked.get("outcome_value"):
        is_by_name = event.startswith("{")
        yield f"The event is {event if is_by_name else f'{quote(query.outcomes[0])} = {event}'}."
    if at := [name for name in origin.at if name not in result.control_value]:
        yield f"The figures are at {series(f'{quote(name)} = {origin.at[name]}' for name in at)}."
    if origin.target_units:
        yield origin.target_units
    if study.effect and isinstance(query, Counterfactual) and is_odds_ratio(query):
        apart = study.effect._target.conditions
        if pooled := [v for v in query.given if v in query.symbols and v not in apart]:
            yield f"The odds ratio is pooled over the levels of {names(pooled)}."


def specification(study: Study) -> str:
    """All that a figure needs beside it to be read rightly."""
    compared = comparison(study)
    opening = [f"The figures compare {compared}."] if compared else []
    return " ".join([*opening, *particulars(study)])


class DescribedSource(NamedTuple):
    name: str
    term: Distribution
    size: str  # its rows or, over time, its units
    details: list[str]


def described(study: Study) -> Iterator[DescribedSource]:
    estimand = study.estimand
    assert estimand is not None
    for position, (term, facts) in enumerate(zip(estimand.problem.data, study.origin.facts, strict=True)):
        kind = design(term, estimand.problem)
        details = [f"{kind[0].upper()}{kind[1:]}.", *_details(facts)]
        if (holdings := estimand.holdings) and holdings.arms and holdings.arms[position]:
            details.insert(1, f"It holds {arms_in_words(holdings, holdings.arms[position])}.")
        if study.account and position not in study.account.used:
            details.append("The estimate does not use it.")
        name = (facts.name if facts else None) or source_name(estimand, position)
        size = None
        if facts and not facts.is_exact:
            size = facts.units if study.is_over_time else facts.rows
        yield DescribedSource(name, term, "" if size is None else f"{size:,}", details)


def design(term: Distribution, problem: Problem) -> str:
    """What kind of study gives this distribution."""
    values = {name: value for name, value in term.values if name in term.given}
    restricted = {name: value for name, value in values.items() if name not in problem.domain_nodes}
    fixed = [v for v in term.given if v not in problem.domain_nodes and v not in restricted]
    words = [f"a trial that randomised {names(term.actions)}" if term.actions else "observational data"]
    words += [f"sampled by {names(fixed)}"] if fixed else []
    words += [f"restricted to {assignment(restricted)}"] if restricted else []
    words += [f"in the population {quote(v)}" for v in term.given if v in problem.transportability]
    words += [f"in the selected sample {quote(v)}" for v in term.given if v in problem.selection_bias]
    return " ".join(words)


def _details(facts: SourceFacts | None) -> Iterator[str]:
    if facts is None:
        yield NO_DATA.reason
    elif facts.is_exact:
        yield "Probabilities that are taken as known."
    elif facts.units is None:
        yield facts.fault
    if facts is None or facts.units is None:
        return
    if facts.is_summary:
        yield f"A published summary of {facts.units:,} units."
        return
    if facts.layout:
        yield from over_time.layout(facts)
    elif facts.units != facts.rows:
        yield f"A table of counts, of {facts.units:,} units."
    if facts.weights:
        yield f"Weighted by {quote(facts.weights)}, for an effective size of {facts.effective_units:,.0f}."
    if facts.cluster:
        yield f"{facts.clusters:,} clusters, by {quote(facts.cluster)}."
    if absent := [name for name, has in (("weights", facts.weights), ("clusters", facts.cluster)) if not has]:
        yield f"No {series(absent, 'or')}."
    if facts.strata:
        yield f"Sampled within {names(facts.strata)}."
    if facts.randomized_within:
        yield f"Randomised within {names(facts.randomized_within)}."
    if facts.unit:
        yield f"Units are identified by {quote(facts.unit)}."
    missing = [f"{quote(name)} in {count:,} ({count / facts.units:.1%})" for name, count in facts.missing]
    if missing:
        yield f"Missing values: {series(missing)}."
    elif not facts.layout:  # Its variables with time have not been looked at here.
        yield "No missing values."
