"""The one table of the questions that have a name. No other code needs to know which they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.counterfactual import Counterfactual, Event
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.questions.definition import NamedQuestion

# Each of these modules has its own `QUESTIONS`, by the name that a query gives them, in capitals.
MODULES = ["effects", "causation"]
QUESTIONS: dict[str, NamedQuestion] = {}
for module in MODULES:
    QUESTIONS |= import_module(f"{__name__}.{module}").QUESTIONS


def named_question(name: str, arguments: Sequence[str], conditions: Sequence[Event] = ()) -> Counterfactual:
    """`arguments` are the outcome, the treatment, and then any mediators or further treatments."""
    _check_arguments(name, arguments, conditions)
    outcome, treatment, *further = arguments
    query = QUESTIONS[name].query(outcome, treatment, further)
    return replace(query, conditions=(*query.conditions, *conditions), name=name, arguments=tuple(arguments))


def question_of(query: Distribution | Counterfactual) -> NamedQuestion | None:
    """The query's entry in the table, if it has a name."""
    return QUESTIONS.get(query.name) if isinstance(query, Counterfactual) else None


def is_odds_ratio(query: Distribution | Counterfactual) -> bool:
    """Whether the query asks for an odds ratio, and not for probabilities."""
    return question_of(query) is QUESTIONS["OR"]


def is_drawn(query: Distribution | Counterfactual) -> bool:
    """Whether it is an interventional effect. What holds of its events in one unit does not hold of it."""
    question = question_of(query)
    return question is not None and question.is_drawn


def _check_arguments(name: str, arguments: Sequence[str], conditions: Sequence[Event]) -> None:
    if name not in QUESTIONS:
        raise InputError(
            f"No question is called {name[:60]!r}.{did_you_mean(name, QUESTIONS)} "
            f"The questions are {', '.join(QUESTIONS)}."
        )
    further = QUESTIONS[name].further
    if further in ("mediators", "held") and len(arguments) < 3:
        raise InputError(f"{name} takes an outcome, a treatment and its mediators, as in {name}(Y, X, M).")
    if len(arguments) < 2 or (not further and len(arguments) > 2):
        raise InputError(f"{name} takes an outcome and a treatment, as in {name}(Y, X).")
    names = [*arguments, *[event.variable for event in conditions]]
    if repeated := {v for v in names if names.count(v) > 1}:
        raise InputError(f"{name} names {listed(repeated)} twice; a variable has one role in a question.")
    if any(event.world for event in conditions):
        raise InputError(f"A condition of {name} has no brackets. Write the query out as P(...) instead.")
