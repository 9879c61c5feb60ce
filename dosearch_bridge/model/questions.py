"""The questions that have a name, and the symbolic query that each stands for.

The treatment's own name X is the value that is set, and X' the value that it is compared with.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.counterfactual import Counterfactual, Event
from dosearch_bridge.model.names import did_you_mean, listed


class Question(NamedTuple):
    """`further` names what may follow the outcome and the treatment, if anything."""

    title: str
    further: str = ""


QUESTIONS = {
    "ATT": Question("the effect on the treated", "treatments"),
    "ATC": Question("the effect on the untreated", "treatments"),
    "NDE": Question("the natural direct effect", "mediators"),
    "NIE": Question("the natural indirect effect", "mediators"),
    "CDE": Question("the controlled direct effect", "mediators"),
    "PN": Question("the probability of necessity"),
    "PS": Question("the probability of sufficiency"),
    "PNS": Question("the probability of necessity and sufficiency"),
    "OR": Question("the causal odds ratio"),
}


def named_question(name: str, arguments: Sequence[str], conditions: Sequence[Event] = ()) -> Counterfactual:
    """`arguments` are the outcome, the treatment, and then any mediators or further treatments."""
    _check_arguments(name, arguments, conditions)
    outcome, treatment, *rest = arguments
    treated, other = (treatment, treatment), (treatment, treatment + "'")
    events = [Event(outcome, (treated,), outcome)]
    own: list[Event] = []
    match name:
        case "ATT" | "ATC":
            events = [Event(outcome, tuple((v, v) for v in arguments[1:]), outcome)]
            own = [Event(v, (), v + "'") for v in arguments[1:]]
        case "NDE" | "NIE":
            events = [Event(outcome, (treated, *[(v, Event(v, (other,))) for v in rest]), outcome)]
        case "CDE":
            events = [Event(outcome, tuple((v, v) for v in arguments[1:]), outcome)]
        case "PN" | "PS":
            own = [Event(treatment, (), treatment + "'"), Event(outcome, (), outcome + "'")]
        case "PNS":
            events.append(Event(outcome, (other,), outcome + "'"))
        case "OR":
            event = Event(outcome, (), outcome)
            return Counterfactual((event,), tuple(conditions), (treated,), (), name, tuple(arguments))
    return Counterfactual(tuple(events), (*own, *conditions), (), (), name, tuple(arguments))


def _check_arguments(name: str, arguments: Sequence[str], conditions: Sequence[Event]) -> None:
    if name not in QUESTIONS:
        raise InputError(
            f"No question is called {name[:60]!r}.{did_you_mean(name, QUESTIONS)} "
            f"The questions are {', '.join(QUESTIONS)}."
        )
    further = QUESTIONS[name].further
    if further == "mediators" and len(arguments) < 3:
        raise InputError(f"{name} takes an outcome, a treatment and its mediators, as in {name}(Y, X, M).")
    if len(arguments) < 2 or (not further and len(arguments) > 2):
        raise InputError(f"{name} takes an outcome and a treatment, as in {name}(Y, X).")
    names = [*arguments, *[event.variable for event in conditions]]
    if repeated := {v for v in names if names.count(v) > 1}:
        raise InputError(f"{name} names {listed(repeated)} twice; a variable has one role in a question.")
    if any(event.world for event in conditions):
        raise InputError(f"A condition of {name} has no brackets. Write the query out as P(...) instead.")
