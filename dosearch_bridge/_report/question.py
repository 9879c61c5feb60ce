"""The question and its assumptions, in words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeGuard

from dosearch_bridge._estimation.results.origin import as_text
from dosearch_bridge._report.markup import series
from dosearch_bridge._report.study import Study
from dosearch_bridge.model import Counterfactual, Distribution, Event, Problem
from dosearch_bridge.model.counterfactual import own_conditions
from dosearch_bridge.model.names import quote

_NAMED = {
    "ATT": "the effect of {treatments} on {outcome} among the treated",
    "ATC": "the effect of {treatments} on {outcome} among the untreated",
    "NDE": "the natural direct effect of {treatment} on {outcome}, not through {others}",
    "NIE": "the natural indirect effect of {treatment} on {outcome}, through {others}",
    "CDE": "the controlled direct effect of {treatment} on {outcome}, with {others} held fixed",
    "PN": "the probability that {treatment} was necessary for {outcome}",
    "PS": "the probability that {treatment} is sufficient for {outcome}",
    "PNS": "the probability that {treatment} is necessary and sufficient for {outcome}",
    "OR": "the causal odds ratio of {outcome} for {treatment}",
}
_ARMS = {"treatment_value": "treatment", "control_value": "control"}
# The notes of bounds that state an assumption which they used.
_ASSUMED = re.compile(r"It is assumed that .*|.* is taken to lie from .*, as in the data\.")


def names(variables: Iterable[str], last: str = "and") -> str:
    return series(map(quote, variables), last)


def target(query: Distribution | Counterfactual, problem: Problem | None) -> str:
    """What is asked for, as a noun phrase."""
    if isinstance(query, Distribution):
        values = dict(query.values)
        conditions = [Event(name, (), values.get(name, name)) for name in query.given]
        what = f"the distribution of {names(query.outcomes)}"
        if query.actions:
            what = f"the effect of {names(query.actions)} on {names(query.outcomes)}"
        return what + _among(conditions, problem)
    if query.name:
        outcome, treatment, *others = query.arguments
        what = _NAMED[query.name].format(
            outcome=quote(outcome),
            treatment=quote(treatment),
            treatments=names([treatment, *others]),
            others=names(others),
        )
        return what + _among(query.conditions[own_conditions(query) :], problem)
    settings = [f"{quote(name)} were set to {value}" for name, value in query.do]
    for name, reads in query.rules:
        reading = f" that reads {names(reads)}" if reads else ""
        settings.append(f"{quote(name)} were assigned by a rule{reading}")
    if all(not event.world and event.value == event.variable for event in query.events):
        what = f"the distribution of {names(query.outcomes)}"
    else:
        what = f"the probability that {series(map(_event, query.events))}"
    return what + (f" if {series(settings)}" if settings else "") + _among(query.conditions, problem)


def _event(event: Event) -> str:
    value = "a given value" if isinstance(event.value, str) else event.value
    if not event.world:
        return f"{quote(event.variable)} is {value}"
    return f"{quote(event.variable)} would be {value} {_world(event)}"


def _world(event: Event) -> str:
    def setting(value: Any) -> str:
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
    if study.instrument is not None:
        return _among_compliers(study.effect)
    treated, control = result.treatment_value, result.control_value
    if isinstance(query, Counterfactual) and query.rules:
        rules = [f" ({asked[arm]})" if arm in asked else "" for arm in _ARMS]
        return f"the treatment rule{rules[0]} with the control rule{rules[1]}"
    if is_mediation(query) and len(treated) == 2:
        # The two values are the one that is set and the one that the mediators follow.
        name = query.arguments[1]
        treated, control = {name: next(iter(treated.values()))}, {name: list(control.values())[-1]}
    return f"{assignment(treated) or 'each other value'} with {assignment(control)}"


def _among_compliers(effect: Any) -> str:
    """The effect's own arms are the instrument's. Its last response is the treatment."""
    taken = effect._responses[-1]
    if not taken.is_risk:
        return f"a value of {quote(taken.outcome)} with the value one unit lower"
    labels = dict(zip(taken.numbers, effect._question.discrete[taken.outcome], strict=True))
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
    if study.effect and isinstance(query, Counterfactual) and query.name == "OR":
        apart = study.effect._question.conditions
        if pooled := [v for v in query.given if v in query.symbols and v not in apart]:
            yield f"The odds ratio is pooled over the levels of {names(pooled)}."


def specification(study: Study) -> str:
    """All that a figure needs beside it to be read rightly."""
    compared = comparison(study)
    return " ".join([*[f"The figures compare {compared}."] * bool(compared), *particulars(study)])


def is_mediation(query: Distribution | Counterfactual) -> TypeGuard[Counterfactual]:
    return isinstance(query, Counterfactual) and query.name in ("NDE", "NIE")


def assignment(values: Mapping[str, Any]) -> str:
    return series(f"{quote(name)} = {as_text(value)}" for name, value in values.items())


def graph_assumptions(problem: Problem, has_several_graphs: bool) -> Iterator[tuple[str, str]]:
    """Each with its heading. They are read off the graph, so an answer need not rest on them all."""
    graph, query = problem.graph, problem.query
    claims = ["Where it has no arrow there is no direct effect, and it shows every common cause."]
    for name in dict.fromkeys([*query.actions, *query.outcomes]):
        claims.append(f"{quote(name)} {_causes(name, problem)}.")
    if has_several_graphs:
        several = "What follows is read off the one that is shown."
        yield "One of several graphs is right.", " ".join([several, *claims])
    else:
        yield "The graph is right.", " ".join(claims)
    for position, source in enumerate(problem.data):
        if source.actions:
            yield (
                "Randomisation.",
                f"In source {position + 1}, {names(source.actions)} was set by intervention, and every "
                "unit received the value that is recorded.",
            )
    for node in problem.transportability:
        changed = names(sorted(head for tail, head in graph.directed if tail == node))
        differs = f"only in how {changed} comes about" if changed else "in nothing"
        other = "reference" if node in query.given else "target"
        yield "Populations.", f"The population {quote(node)} differs from the {other} population {differs}."
    for node in problem.selection_bias:
        yield "Selection.", f"Being in the sample {quote(node)} {_causes(node, problem)}."
    for indicator, variable in problem.missing_data:
        yield "Missing values.", f"Whether {quote(variable)} is recorded {_causes(indicator, problem)}."
    for (tail, head), contexts in sorted(graph.labels.items()):
        where = series((assignment(dict(context)) for context in contexts), "or where")
        yield "Context.", f"{quote(tail)} has no direct effect on {quote(head)} where {where}."
    if query.actions:
        yield (
            "Consistency and no interference.",
            f"Setting {names(query.actions)} is well defined, has the effect that the same value has when "
            "it occurs by itself, and affects no other unit.",
        )
    alike = ", and means the same in every source" if len(problem.data) > 1 else ""
    yield "Measurement.", f"Each variable is measured without error{alike}."


def _causes(name: str, problem: Problem) -> str:
    graph = problem.graph
    parents = sorted(t for t, head in graph.directed if head == name and t not in problem.transportability)
    partners = sorted(a if b == name else b for a, b in graph.bidirected if name in (a, b))
    measured = {problem.missingness.symbol(v) for v in problem.in_data} | problem.domain_nodes
    hidden = [v for v in parents if v not in measured]
    direct = f"depends directly only on {names(parents)}" if parents else "depends on no other variable"
    if hidden:
        direct += f" (no source measures {names(hidden, 'or')})"
    further = "further " if hidden else ""
    if partners:
        return f"{direct}, and may share {further}unmeasured causes only with {names(partners)}"
    return f"{direct}, and shares no {further}unmeasured cause with another variable"


def bounds_assumptions(study: Study) -> Iterator[str]:
    """Those that the bounds used or, where the data refute them, those that were asked for."""
    bounds, asked = study.bounds, study.origin.asked
    if study.is_refuted and "monotone" in asked:
        yield f"These edges are assumed to be monotone in every unit: {asked['monotone']}."
    if bounds and "formula" not in bounds.methods:
        yield from (found[0] for found in map(_ASSUMED.match, bounds.notes) if found)
        if "outcome_range" in asked:
            yield f"The outcome is taken to lie in {asked['outcome_range']}."


def data_assumptions(study: Study) -> Iterator[tuple[str, str]]:
    if study.instrument is not None:
        instrument, treatment = quote(study.instrument), names(study.query.actions)
        yield (
            "The instrument.",
            f"{instrument} changes {treatment} for some units, moves nobody the other way, and acts on "
            f"{names(study.query.outcomes)} only through {treatment}.",
        )
    sampled = [facts for facts in study.origin.facts if facts and not facts.is_exact]
    if study.result is not None and sampled:
        units = "Clusters, or units where a source has none," if any(f.cluster for f in sampled) else "Units"
        words = f"{units} are drawn independently from what each source stands for."
        words += " The sampling weights are right." * any(facts.weights for facts in sampled)
        if len(sampled) > 1:
            words += " Sources share no units, unless they are one table or have a column of ids."
        yield "Sampling.", words
    if study.result is not None and any(facts and facts.is_exact for facts in study.origin.facts):
        yield "Known probabilities.", "A table of probabilities is exact, and adds no sampling error."
    method = study.effect.method if study.effect else ""
    if method == "standardization":
        yield "Models.", "The models are right. The intervals do not cover the error of a wrong model."
    elif method == "doubly_robust":
        yield "Models.", "The product of the errors of the regressions and of the weights is small."
    if study.is_refuted or (study.bounds and "formula" not in study.bounds.methods):
        values = "A discrete variable has only the values that the data show, or that were listed."
        yield "Bounds.", " ".join([values, *bounds_assumptions(study)])
