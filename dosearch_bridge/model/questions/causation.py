"""The probabilities of causation (Pearl, 1999)."""

from __future__ import annotations

from collections.abc import Sequence

from dosearch_bridge.model.counterfactual import Counterfactual, Event
from dosearch_bridge.model.questions.definition import CONTROL, EVENT, NO_EVENT, TREATED, NamedQuestion


def _given_what_happened(outcome: str, treatment: str, _: Sequence[str]) -> Counterfactual:
    """P(Y[X] | X=X', Y=Y')"""
    happened = Event(treatment, (), treatment + "'"), Event(outcome, (), outcome + "'")
    return Counterfactual((Event(outcome, ((treatment, treatment),), outcome),), happened)


def _in_both_worlds(outcome: str, treatment: str, _: Sequence[str]) -> Counterfactual:
    """P(Y[X], Y[X=X']=Y')"""
    events = [Event(outcome, ((treatment, treatment + prime),), outcome + prime) for prime in ("", "'")]
    return Counterfactual(tuple(events))


NECESSITY = NamedQuestion(
    "the probability of necessity",
    "the probability that {treatment} was necessary for {outcome}",
    _given_what_happened,
    fixed={"Y": NO_EVENT, "Y'": EVENT, "X": CONTROL, "X'": TREATED},
)
SUFFICIENCY = NamedQuestion(
    "the probability of sufficiency",
    "the probability that {treatment} is sufficient for {outcome}",
    _given_what_happened,
    fixed={"Y": EVENT, "Y'": NO_EVENT, "X": TREATED, "X'": CONTROL},
)
NECESSITY_AND_SUFFICIENCY = NamedQuestion(
    "the probability of necessity and sufficiency",
    "the probability that {treatment} is necessary and sufficient for {outcome}",
    _in_both_worlds,
    fixed=SUFFICIENCY.fixed,
)
QUESTIONS = {"PN": NECESSITY, "PS": SUFFICIENCY, "PNS": NECESSITY_AND_SUFFICIENCY}
