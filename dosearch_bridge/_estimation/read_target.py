"""Turns the query and the arguments of `Estimand.estimate` into a target."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.target import (
    MOST_CROSSED,
    Response,
    Target,
    Values,
    constant_name,
    find_label,
    read_label,
)
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._tables.levels import label_key, no_and_yes, open_variables, plain, show
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Counterfactual, Distribution, Expression, Policy, Substitution
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.counterfactual import stated_values
from dosearch_bridge.model.expression import walk
from dosearch_bridge.model.names import did_you_mean, listed, quote
from dosearch_bridge.model.questions import is_odds_ratio, question_of
from dosearch_bridge.model.questions.definition import NamedQuestion

# Past this many combinations of treatments, only those that are compared are estimated.
MOST_ARMS = 32
MOST_SCENARIOS = 100_000
# The arguments, as each front end spells them.
TREATMENT_VALUE, CONTROL_VALUE = Message("{option.treatment_value}"), Message("{option.control_value}")
OUTCOME_VALUE, AT = Message("{option.outcome_value}"), Message("{option.at}")
Names = tuple[str, ...]


class Wanted(NamedTuple):
    """The arguments of `Estimand.estimate` that say what to estimate."""

    treatment_value: object = None
    control_value: object = None
    outcome_value: object = None
    at: Mapping[str, object] | None = None


def read_target(
    query: Distribution | Counterfactual, expression: Expression, dataset: Dataset, wanted: Wanted
) -> Target:
    if isinstance(query, Distribution):
        return _of_cases_only(ordinary_target(query, dataset, wanted), dataset)
    target = _counterfactual(query, dataset, wanted)
    constants = {constant_name(*pair): pair for pair in _constants(expression)}
    copies = {name: variable for name, variable in query.symbols.items() if name != variable}
    copies |= {name: variable for name, (variable, _) in constants.items()}
    fixed = [(name, _value(*pair, dataset, "The query's value")) for name, pair in constants.items()]
    return replace(target, copies=tuple(copies.items()), fixed=(*target.fixed, *fixed))


def ordinary_target(query: Distribution, dataset: Dataset, wanted: Wanted) -> Target:
    names = open_variables(query, dataset.problem)
    if dataset.problem.proxies.keys() & set(names) or not set(query.outcomes) <= set(names):
        raise EstimationError(
            Message(
                "{query} holds a proxy or fixes an outcome, so it has no means. Ask for the variables "
                "themselves, and choose a value with {option.outcome_value}.",
                query=str(query),
            )
        )
    treatments, conditions = (tuple(v for v in role if v in names) for role in (query.actions, query.given))
    return _target(query.outcomes, treatments, conditions, dataset, wanted)


def conditions_averaged_over(query: Distribution | Counterfactual, wanted: Wanted) -> list[str]:
    """There is one odds ratio for all levels of a condition, unless `at` names some."""
    if not isinstance(query, Counterfactual) or not is_odds_ratio(query):
        return []
    named = wanted.at if isinstance(wanted.at, Mapping) else {}
    return [name for name in query.given if query.symbols.get(name) == name and name not in named]


def _of_cases_only(target: Target, dataset: Dataset) -> Target:
    """A registry of cases has no row with another outcome, so only the asked value is estimated."""
    (label, numbers, is_risk, name, _), *others = target.responses
    if others or not is_risk or numbers is None or 1 not in numbers or name not in dataset.unsampled():
        return target
    fixed = ((name, target.discrete[name][numbers.index(1)]),)
    return replace(target, discrete={}, fixed=fixed, is_whole=False, responses=(Response(label, None, True),))


def _counterfactual(query: Counterfactual, dataset: Dataset, wanted: Wanted) -> Target:
    question, own = question_of(query), []
    outcome_levels: list[Values] = []
    if question is not None:
        own = [name + "'" for name in query.arguments]
        if "Y" in question.fixed:
            outcome_levels = _no_event_and_event(query, dataset, wanted)
            own, wanted = [*own, query.arguments[0]], wanted._replace(outcome_value=None)
    uses = Counter[object](value for _, value in stated_values(query))
    for event in query.events:
        if _is_continuous(event.variable, dataset) and (
            isinstance(event.value, int) or uses[event.value] > 1
        ):
            raise EstimationError(
                f"{quote(event.variable)} is continuous, so {event} has no probability. Leave its value "
                "open, for its mean and quantiles."
            )
    # The symbols that a named question does not set by itself are outcomes, conditions or treatments.
    symbols = [name for name in query.symbols if name not in own]
    outcomes = tuple(v for e in query.events for v in symbols if v == e.value and uses[v] == 1)
    observed = [e.value for e in query.events + query.conditions if e.value not in outcomes]
    treatments = tuple(name for name in symbols if name not in (*outcomes, *observed))
    averaged = conditions_averaged_over(query, wanted)
    conditions = tuple(name for name in symbols if name in observed and name not in averaged)
    if question is not None and question.further == "held":
        treatments, conditions = query.arguments[1:2], (*query.arguments[2:], *conditions)
    if query.rules:
        target = _policy(query, outcomes, treatments, conditions, dataset, wanted)
    else:
        target = _target(outcomes, treatments, conditions, dataset, wanted, query.name)
    target = replace(target, is_whole=len(outcomes) == len(query.events))
    return target if question is None else _as_named(target, question, query, outcome_levels, dataset)


def _as_named(
    target: Target,
    question: NamedQuestion,
    query: Counterfactual,
    outcome_levels: list[Values],
    dataset: Dataset,
) -> Target:
    """The arms and the fixed values that the question's entry in the table calls for."""
    target = replace(target, contrast=question.contrast, decomposition=question.decomposition)
    if not question.fixed and not question.arms:
        return target
    if len(set(target.compared)) != 2:
        text = (
            "{query} compares two different values: give {option.treatment_value} and {option.control_value}."
        )
        raise InputError(Message(text, query=str(query)))
    if not target.has_means and _is_continuous(target.treatments[0], dataset):
        raise InputError(
            f"{query} needs a discrete treatment, but {quote(target.treatments[0])} is continuous."
        )
    names = {"X": target.treatments, "Y": query.arguments[:1]}
    levels = {"X": [target.arms[place] for place in reversed(target.compared)], "Y": outcome_levels}
    fixed: list[tuple[str, object]] = []
    for symbol, level in question.fixed.items():
        role, prime = symbol[0], symbol[1:]
        fixed += zip([name + prime for name in names[role]], levels[role][level], strict=True)
    target = replace(target, fixed=tuple(fixed))
    if "X" in question.fixed:
        return replace(target, treatments=(), arms=[()], compared=())
    if not question.arms:
        return target
    treatments = (*target.treatments, *[name + "'" for name in target.treatments])
    arms = [levels["X"][first] + levels["X"][second] for first, second in question.arms]
    return replace(target, treatments=treatments, arms=arms, compared=question.compared)


def _no_event_and_event(query: Counterfactual, dataset: Dataset, wanted: Wanted) -> list[Values]:
    outcome = query.arguments[0]
    labels = _labels(outcome, dataset)
    if len(labels) != 2:
        raise InputError(f"{query} needs an outcome with two values, which {quote(outcome)} is not.")
    if wanted.outcome_value is None and not _is_binary(outcome, dataset):
        text = "{name} takes the values {labels}: name the event in {option.outcome_value}."
        raise InputError(Message(text, name=quote(outcome), labels=show(labels)))
    event = read_label(
        outcome, 1 if wanted.outcome_value is None else wanted.outcome_value, labels, OUTCOME_VALUE
    )
    return [(label,) for label in sorted(labels, key=lambda label: label is event)]


def _policy(
    query: Counterfactual, outcomes: Names, others: Names, conditions: Names, dataset: Dataset, wanted: Wanted
) -> Target:
    """The `others` are treatments that are set to a value, beside those with a rule."""
    reads = dict(query.rules)
    treatments = (*reads, *others)
    if wanted.treatment_value is None:
        raise InputError(
            Message(
                "{query} needs a rule for {names} in {option.treatment_value}: a function of what it reads, "
                "a value, or a mapping from value to probability.",
                query=str(query),
                names=listed(reads),
            )
        )
    arms, rules = [], []
    sides = (
        ("control", CONTROL_VALUE, wanted.control_value),
        ("treatment", TREATMENT_VALUE, wanted.treatment_value),
    )
    for side, argument, given in sides:
        if given is None:
            continue
        if isinstance(given, Mapping) and set(given) == set(treatments):
            each = [given[name] for name in treatments]
        else:
            each = list(given) if isinstance(given, list | tuple) else [given] * len(treatments)
        if len(each) != len(treatments):
            text = "{argument} must give one rule or value for each of {names}."
            raise InputError(Message(text, argument=argument, names=listed(treatments)))
        own = dict(zip(treatments, each, strict=True))
        rules.append(
            tuple(TreatmentRule(v, reads[v], own[v], dataset.levels, dataset.continuous) for v in reads)
        )
        shown = [own[name] if isinstance(own[name], str | Real) else f"{side} rule" for name in reads]
        arms.append((*shown, *[_value(name, own[name], dataset, argument) for name in others]))
    target = _target(outcomes, (), conditions, dataset, Wanted(None, None, wanted.outcome_value, wanted.at))
    compared = (1, 0) if len(arms) == 2 else ()
    return replace(target, treatments=treatments, arms=arms, compared=compared, rules=tuple(rules))


def _constants(expression: Expression) -> Iterator[tuple[str, int]]:
    for node in walk(expression):
        if isinstance(node, Substitution | Policy):
            values = node.values if isinstance(node, Substitution) else node.reads
            yield from ((variable, value) for variable, value in values if isinstance(value, int))


def _target(
    outcomes: Names, treatments: Names, conditions: Names, dataset: Dataset, wanted: Wanted, title: str = ""
) -> Target:
    """`title` names the result where there is no open outcome."""
    chosen = _read_at(wanted.at, treatments + conditions, dataset)
    if not treatments and (wanted.treatment_value is not None or wanted.control_value is not None):
        raise InputError(
            Message(
                "{query} has no treatment whose value is open, so it takes no {option.treatment_value} or "
                "{option.control_value}.",
                query=str(dataset.problem.query),
            )
        )
    arms, compared = _arms(treatments, wanted, chosen, dataset)
    values = [chosen.get(name) or _labels(name, dataset) for name in conditions]
    for name, own in zip(conditions, values, strict=True):
        if not own:
            text = "Say at which values of {name} to estimate, as in {example}."
            raise InputError(Message(text, name=quote(name), example=two_values_of(name)))
    if len(arms) * math.prod(map(len, values)) > MOST_SCENARIOS:
        text = "There are over {most:,} strata to estimate in. Choose some with {option.at}."
        raise InputError(Message(text, most=MOST_SCENARIOS))
    discrete = {name: _labels(name, dataset) for name in outcomes if not _is_continuous(name, dataset)}
    continuous = tuple(name for name in outcomes if name not in discrete)
    responses = responses_of(discrete, continuous, wanted.outcome_value)
    responses = responses or (Response(title or "probability", None, True),)
    strata = list(itertools.product(*values))
    return Target(treatments, conditions, arms, strata, compared, discrete, continuous, responses)


def two_values_of(name: str) -> Either:
    return Either(f"at={{{name!r}: [0, 1]}}", f"--at {name}=0 --at {name}=1")


def responses_of(
    discrete: Mapping[str, list[object]], continuous: Names, given: object
) -> tuple[Response, ...]:
    """A mean for each numeric outcome, and a risk for each label of the others or for the one `given`."""
    outcomes = [*discrete, *continuous]
    if given is not None and not outcomes:
        raise InputError(
            Message("The query gives each outcome its value, so it takes no {option.outcome_value}.")
        )
    if given is not None and not isinstance(given, Mapping):
        if len(outcomes) > 1:
            raise InputError(Message("With several outcomes, {option.outcome_value} maps each to its value."))
        given = {outcomes[0]: given}
    chosen = given or {}
    if unknown := [str(name) for name in chosen if name not in discrete]:
        text = "{option.outcome_value} is for a discrete outcome, which {names} is not."
        raise InputError(Message(text, names=listed(unknown)))
    found = []
    for name, labels in discrete.items():
        numbers = tuple(float(np.asarray(key)) for key in map(label_key, labels) if isinstance(key, Real))
        if name not in chosen and len(numbers) == len(labels):
            found.append(Response(name, numbers, set(numbers) <= {0, 1}, name))
            continue
        for label in [read_label(name, chosen[name], labels, OUTCOME_VALUE)] if name in chosen else labels:
            found.append(Response(f"{name}={label}", tuple(1.0 * (v == label) for v in labels), True, name))
    return (*found, *[Response(name, None, False, name) for name in continuous])


def _labels(name: str, dataset: Dataset) -> list[object]:
    return dataset.levels.labels.get(variable_of(name, dataset.problem), [])


def _is_continuous(name: str, dataset: Dataset) -> bool:
    return variable_of(name, dataset.problem) in dataset.continuous


def _is_binary(name: str, dataset: Dataset) -> bool:
    return not _is_continuous(name, dataset) and {0, 1}.issuperset(map(label_key, _labels(name, dataset)))


def _arms(
    treatments: Names, wanted: Wanted, chosen: Mapping[str, list[object]], dataset: Dataset
) -> tuple[list[Values], tuple[int, ...]]:
    """The arms, and those that are compared. Without a treated arm, each is set against the control."""
    if not treatments:
        return [()], ()
    treated, control = wanted.treatment_value, wanted.control_value
    grid = [chosen.get(name) or _labels(name, dataset) for name in treatments]
    is_listed = not chosen.keys().isdisjoint(treatments)
    limit = MOST_SCENARIOS if is_listed else MOST_ARMS
    words = [pair for name in treatments if (pair := no_and_yes(_labels(name, dataset)))]
    if treated is None and control is None and not is_listed and len(words) == len(treatments):
        control, treated = zip(*words, strict=True)
    has_default = all(_is_binary(name, dataset) for name in treatments)
    if treated is None and control is not None and has_default:
        # The default treatment, all ones, cannot be its own control.
        has_default = any(label_key(v) != 1 for v in _arm(control, CONTROL_VALUE, 0, treatments, dataset))
    if treated is None and not has_default and 0 < math.prod(map(len, grid)) <= limit:
        arms = list(itertools.product(*grid))
        if control is None and is_listed:
            return arms, ()
        reference = _arm(control, CONTROL_VALUE, 0, treatments, dataset)
        if arms != [reference]:
            arms = list(dict.fromkeys([*arms, reference]))
            return arms, (*[i for i, arm in enumerate(arms) if arm != reference], arms.index(reference))
    high = _arm(treated, TREATMENT_VALUE, 1, treatments, dataset)
    low = _arm(control, CONTROL_VALUE, 0, treatments, dataset)
    grid = [values or [a, b] for values, a, b in zip(grid, low, high, strict=True)]
    shows_all = math.prod(map(len, grid)) <= limit and (
        is_listed or not _is_long_sequence(treatments, dataset)
    )
    arms = list(dict.fromkeys([*(itertools.product(*grid) if shows_all else ()), low, high]))
    return arms, (arms.index(high), arms.index(low))


def _is_long_sequence(treatments: Names, dataset: Dataset) -> bool:
    """Each history of treatments that follow one another needs regressions of its own."""
    variables = {variable_of(name, dataset.problem) for name in treatments}
    return len(variables) > MOST_CROSSED and any(
        len(affected(dataset.problem, [name]) & variables) > 1 for name in variables
    )


def _read_at(at: Mapping[str, object] | None, names: Names, dataset: Dataset) -> dict[str, list[object]]:
    if at is not None and not isinstance(at, Mapping):
        raise InputError("`at` must map conditions to values, as in {'age': [40, 60]}.")
    chosen = {}
    for name, given in (at or {}).items():
        if name not in names:
            text = "{option.at} names {name!r}, which is no condition or treatment of the query.{hint}"
            raise InputError(Message(text, name=name, hint=did_you_mean(str(name), names)))
        chosen[name] = list(dict.fromkeys(_value(name, value, dataset, AT) for value in _as_list(given)))
        if not chosen[name]:
            raise InputError(Message("{option.at} gives no value for {name}.", name=quote(name)))
    return chosen


def _arm(given: object, argument: str, default: int, treatments: Names, dataset: Dataset) -> Values:
    if given is None:
        for name in [name for name in treatments if not _is_binary(name, dataset)]:
            kind = f"takes the values {show(_labels(name, dataset))}"
            text = "{name} {kind}: give {option.treatment_value} and {option.control_value}."
            raise InputError(
                Message(
                    text, name=quote(name), kind="is continuous" if _is_continuous(name, dataset) else kind
                )
            )
        given = default
    values: Sequence[object] = _as_list(given)
    if isinstance(given, Mapping):
        values = [given[name] for name in treatments] if set(given) == set(treatments) else []
    elif len(values) == 1:
        values = [values[0]] * len(treatments)
    if len(values) != len(treatments):
        text = "{argument} must give one value for each of {names}."
        raise InputError(Message(text, argument=argument, names=", ".join(map(quote, treatments))))
    for name, value in zip(treatments, values, strict=True):
        if (labels := _labels(name, dataset)) and find_label(value, labels) is None:
            text = (
                "{argument} is {value}, but in the data {name} is only {labels}. No source has that arm. A "
                "source of one arm needs a column that says which."
            )
            facts = {"value": show([value]), "name": quote(name), "labels": show(labels)}
            raise InputError(Message(text, argument=argument, **facts))
    return tuple(
        _value(name, value, dataset, argument) for name, value in zip(treatments, values, strict=True)
    )


def _as_list(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _value(name: str, value: object, dataset: Dataset, argument: str) -> object:
    if not _is_continuous(name, dataset):
        return read_label(name, value, _labels(name, dataset) or [value], argument)
    number = plain(value) if isinstance(value, Real) else label_key(value)
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            number = float(value)
    if not isinstance(number, Real) or not math.isfinite(number):
        text = "{name} is continuous, so {argument} must be a number, not {value!r}."
        raise InputError(Message(text, name=quote(name), argument=argument, value=value))
    return number
