"""Which values of the treatments and conditions to estimate at, and what to report of the outcomes."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dosearch_bridge._estimation.study import Study
from dosearch_bridge._tables.levels import label_key, open_variables, plain, show
from dosearch_bridge._tables.tensor import Array, check_size
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import did_you_mean, listed, quote

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# Past this many combinations of treatments, only the two that are compared are estimated.
MOST_ARMS = 32
MOST_SCENARIOS = 100_000
Values = tuple[Any, ...]


class Response(NamedTuple):
    """A mean or a risk, as `coefficients` on the features."""

    label: str
    coefficients: Array
    is_risk: bool


@dataclass(frozen=True)
class Question:
    """A scenario is an arm, values of the `treatments`, with a stratum, values of the `conditions`.

    For each scenario an estimator gives features: the joint distribution of the `discrete` outcomes,
    and then the mean and the quantiles of each `continuous` one. `compared` holds the positions of
    the treated and the control arm, or nothing if the query has no treatment.
    """

    treatments: tuple[str, ...]
    conditions: tuple[str, ...]
    arms: list[Values]
    strata: list[Values]
    compared: tuple[int, ...]
    discrete: dict[str, list[Any]]
    continuous: tuple[str, ...]

    @property
    def cells(self) -> int:
        return math.prod(map(len, self.discrete.values()))

    @property
    def features(self) -> int:
        return self.cells + len(self.continuous) * (1 + len(QUANTILES))

    def mean_feature(self, outcome: str) -> int:
        return self.cells + self.continuous.index(outcome) * (1 + len(QUANTILES))

    def scenarios(self, study: Study) -> list[dict[str, Any]]:
        """Each scenario, arm by arm, as a sample would hold it. A variable that no source has is left out."""
        return [
            {
                name: float(value) if name in study.continuous else study.levels.position(name, value)
                for name, value in zip(self.treatments + self.conditions, arm + stratum, strict=True)
                if name in study.continuous or name in study.levels.labels
            }
            for arm, stratum in itertools.product(self.arms, self.strata)
        ]

    def required(self) -> list[int]:
        """The scenarios without which there is no result."""
        count = len(self.strata)
        return [arm * count + stratum for arm in self.compared or (0,) for stratum in range(count)]

    def responses(self, outcome_value: Any = None) -> list[Response]:
        """A mean for each numeric outcome, and a risk for each label of the others or for the one chosen."""
        outcomes = [*self.discrete, *self.continuous]
        if outcome_value is not None and not isinstance(outcome_value, Mapping):
            if len(outcomes) > 1:
                raise InputError("With several outcomes, `outcome_value` maps each to its value.")
            outcome_value = {outcomes[0]: outcome_value}
        chosen = outcome_value or {}
        if unknown := [str(name) for name in chosen if name not in self.discrete]:
            raise InputError(f"`outcome_value` is for a discrete outcome, which {listed(unknown)} is not.")
        places = np.indices([len(labels) for labels in self.discrete.values()]).reshape(-1, self.cells)
        padding = np.zeros(self.features - self.cells)
        found = []
        for (name, labels), place in zip(self.discrete.items(), places, strict=True):
            keys = [label_key(label) for label in labels]
            if name not in chosen and all(isinstance(key, Real) for key in keys):
                found.append(
                    Response(name, np.r_[np.array(keys, float)[place], padding], set(keys) <= {0, 1})
                )
                continue
            for label in [_label(name, chosen[name], labels, "outcome_value")] if name in chosen else labels:
                found.append(Response(f"{name}={label}", np.r_[place == labels.index(label), padding], True))
        for name in self.continuous:
            found.append(Response(name, 1.0 * (np.arange(self.features) == self.mean_feature(name)), False))
        return found


def ask(study: Study, treatment_value: Any, control_value: Any, at: Mapping[str, Any] | None) -> Question:
    problem, query = study.problem, study.problem.query
    names = open_variables(query, problem)
    if problem.proxies.keys() & set(names) or not set(query.outcomes) <= set(names):
        raise EstimationError(
            f"{query} holds a proxy or fixes an outcome, so it has no means. Ask for the variables "
            "themselves, and choose a value with `outcome_value`."
        )
    treatments = tuple(name for name in query.actions if name in names)
    conditions = tuple(name for name in query.given if name in names)
    chosen = _read_at(at, treatments + conditions, study)
    if not treatments and (treatment_value is not None or control_value is not None):
        raise InputError(f"{query} has no treatment, so it takes no `treatment_value` or `control_value`.")
    treated = _arm(treatment_value, "treatment_value", 1, treatments, study)
    control = _arm(control_value, "control_value", 0, treatments, study)
    grid = [
        chosen.get(name) or study.levels.labels.get(name) or [low, high]
        for name, low, high in zip(treatments, control, treated, strict=True)
    ]
    wanted = math.prod(map(len, grid)) <= (MOST_SCENARIOS if chosen.keys() & set(treatments) else MOST_ARMS)
    arms = list(dict.fromkeys([*(itertools.product(*grid) if wanted else ()), control, treated]))
    for name in conditions:
        if name not in chosen and name not in study.levels.labels:
            raise InputError(
                f"Say at which values of {quote(name)} to estimate, as in at={{{name!r}: [0, 1]}}."
            )
    values = [chosen.get(name) or study.levels.labels[name] for name in conditions]
    if len(arms) * math.prod(map(len, values)) > MOST_SCENARIOS:
        raise InputError(f"There are over {MOST_SCENARIOS:,} strata to estimate in. Choose some with `at`.")
    discrete = {name: study.levels.labels[name] for name in query.outcomes if name not in study.continuous}
    check_size({name: len(labels) for name, labels in discrete.items()})
    return Question(
        treatments,
        conditions,
        arms,
        list(itertools.product(*values)),
        (arms.index(treated), arms.index(control)) if treatments else (),
        discrete,
        tuple(name for name in query.outcomes if name in study.continuous),
    )


def _read_at(at: Mapping[str, Any] | None, names: tuple[str, ...], study: Study) -> dict[str, list[Any]]:
    if at is not None and not isinstance(at, Mapping):
        raise InputError("`at` must map conditions to values, as in {'age': [40, 60]}.")
    chosen = {}
    for name, given in (at or {}).items():
        if name not in names:
            hint = did_you_mean(str(name), names)
            raise InputError(f"`at` names {name!r}, which is no condition or treatment of the query.{hint}")
        chosen[name] = list(dict.fromkeys(_value(name, value, study, "at") for value in _as_list(given)))
        if not chosen[name]:
            raise InputError(f"`at` gives no value for {quote(name)}.")
    return chosen


def _arm(given: Any, argument: str, default: int, treatments: tuple[str, ...], study: Study) -> Values:
    if given is None:
        for name in treatments:
            labels = study.levels.labels.get(name, [])
            if name in study.continuous or not set(map(label_key, labels)) <= {0, 1}:
                kind = "is continuous" if name in study.continuous else f"takes the values {show(labels)}"
                raise InputError(f"{quote(name)} {kind}: give `treatment_value` and `control_value`.")
        given = default
    if isinstance(given, Mapping):
        values = [given[name] for name in treatments] if set(given) == set(treatments) else []
    else:
        values = _as_list(given)
        values *= len(treatments) if len(values) == 1 else 1
    if len(values) != len(treatments):
        raise InputError(f"`{argument}` must give one value for each of {', '.join(map(quote, treatments))}.")
    return tuple(_value(name, value, study, argument) for name, value in zip(treatments, values, strict=True))


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _value(name: str, value: Any, study: Study, argument: str) -> Any:
    if name not in study.continuous:
        return _label(name, value, study.levels.labels.get(name, [value]), argument)
    number = plain(value)
    with contextlib.suppress(ValueError):
        number = float(value) if isinstance(value, str) else number
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"{quote(name)} is continuous, so `{argument}` must be a number, not {value!r}.")
    return number


def _label(name: str, value: Any, labels: list[Any], argument: str) -> Any:
    for label in labels:
        if label_key(label) == label_key(value):
            return label
    raise InputError(
        f"`{argument}` is {show([value])}, but in the data {quote(name)} is only {show(labels)}."
    )
