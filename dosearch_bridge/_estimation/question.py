"""Which values of the treatments and conditions to estimate at, and what to report of the outcomes."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._tables.levels import label_key, open_variables, plain, show
from dosearch_bridge._tables.tensor import check_size
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import did_you_mean, listed, quote

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# Past this many combinations of treatments, only those that are compared are estimated.
MOST_ARMS = 32
MOST_SCENARIOS = 100_000
# A curve is drawn at so many points, between these quantiles of its variable.
CURVE_POINTS, CURVE_ENDS = 25, (0.025, 0.975)
Values = tuple[Any, ...]


class Response(NamedTuple):
    """The mean of an `outcome`: of a continuous one itself, or of the `numbers` given to its labels."""

    label: str
    numbers: tuple[float, ...] | None
    is_risk: bool
    outcome: str = ""


@dataclass(frozen=True)
class Question:
    """A scenario is an arm, values of the `treatments`, with a stratum, values of the `conditions`.

    `compared` holds the positions of the treated arms and then of the control arm, or nothing. The
    outcomes are `discrete`, with their labels, or `continuous`.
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

    def scenarios(self, dataset: Dataset) -> list[dict[str, Any]]:
        """Each scenario, arm by arm, as rows would hold it. A variable that no source has is left out."""
        return [
            {
                name: float(value) if name in dataset.continuous else dataset.levels.position(name, value)
                for name, value in zip(self.treatments + self.conditions, arm + stratum, strict=True)
                if name in dataset.continuous or name in dataset.levels.labels
            }
            for arm, stratum in itertools.product(self.arms, self.strata)
        ]

    def required(self) -> list[int]:
        """The scenarios without which there is no result."""
        count = len(self.strata)
        return [
            arm * count + stratum
            for arm in self.compared or range(len(self.arms))
            for stratum in range(count)
        ]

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
        found = []
        for name, labels in self.discrete.items():
            keys: list[Any] = [label_key(label) for label in labels]
            if name not in chosen and all(isinstance(key, Real) for key in keys):
                found.append(Response(name, tuple(map(float, keys)), set(keys) <= {0, 1}, name))
                continue
            for label in [_label(name, chosen[name], labels, "outcome_value")] if name in chosen else labels:
                found.append(
                    Response(f"{name}={label}", tuple(1.0 * (v == label) for v in labels), True, name)
                )
        return found + [Response(name, None, False, name) for name in self.continuous]

    def along(self, dataset: Dataset) -> tuple[str, Question]:
        """Its first continuous treatment or, without one, condition; and the question on a grid of that."""
        name = next((v for v in self.treatments + self.conditions if v in dataset.continuous), None)
        column = next((rows for rows in dataset.rows.values() if name in rows.columns), None)
        if name is None or column is None:
            raise EstimationError("A curve needs a continuous treatment or condition that the formula uses.")
        seen = column.columns[name]
        recorded = ~np.isnan(seen)
        ends = np.quantile(seen[recorded], CURVE_ENDS, weights=column.mass[recorded], method="inverted_cdf")
        grid = np.linspace(ends[0], ends[1], CURVE_POINTS).tolist()

        def spread(points: list[Values], place: int) -> list[Values]:
            return list(dict.fromkeys((*p[:place], value, *p[place + 1 :]) for p in points for value in grid))

        if name in self.treatments:
            return name, replace(self, arms=spread(self.arms, self.treatments.index(name)), compared=())
        return name, replace(self, strata=spread(self.strata, self.conditions.index(name)))


def ask(dataset: Dataset, treatment_value: Any, control_value: Any, at: Mapping[str, Any] | None) -> Question:
    problem, query, labels = dataset.problem, dataset.problem.query, dataset.levels.labels
    names = open_variables(query, problem)
    if problem.proxies.keys() & set(names) or not set(query.outcomes) <= set(names):
        raise EstimationError(
            f"{query} holds a proxy or fixes an outcome, so it has no means. Ask for the variables "
            "themselves, and choose a value with `outcome_value`."
        )
    treatments = tuple(name for name in query.actions if name in names)
    conditions = tuple(name for name in query.given if name in names)
    chosen = _read_at(at, treatments + conditions, dataset)
    if not treatments and (treatment_value is not None or control_value is not None):
        raise InputError(f"{query} has no treatment, so it takes no `treatment_value` or `control_value`.")
    arms, compared = _arms(treatments, treatment_value, control_value, chosen, dataset)
    for name in conditions:
        if name not in chosen and name not in labels:
            raise InputError(
                f"Say at which values of {quote(name)} to estimate, as in at={{{name!r}: [0, 1]}}."
            )
    values = [chosen.get(name) or labels[name] for name in conditions]
    if len(arms) * math.prod(map(len, values)) > MOST_SCENARIOS:
        raise InputError(f"There are over {MOST_SCENARIOS:,} strata to estimate in. Choose some with `at`.")
    discrete = {name: labels[name] for name in query.outcomes if name not in dataset.continuous}
    check_size({name: len(known) for name, known in discrete.items()})
    continuous = tuple(name for name in query.outcomes if name in dataset.continuous)
    return Question(
        treatments, conditions, arms, list(itertools.product(*values)), compared, discrete, continuous
    )


def _arms(
    treatments: tuple[str, ...], treated: Any, control: Any, chosen: Mapping[str, list[Any]], dataset: Dataset
) -> tuple[list[Values], tuple[int, ...]]:
    """The arms, and those that are compared. Without a treated arm, each is set against the control."""
    if not treatments:
        return [()], ()
    grid = [chosen.get(name) or dataset.levels.labels.get(name, []) for name in treatments]
    limit = MOST_SCENARIOS if chosen.keys() & set(treatments) else MOST_ARMS
    has_no_default = not all(_is_binary(name, dataset) for name in treatments)
    if treated is None and control is not None and not has_no_default:
        # The default treatment, all ones, cannot be its own control.
        has_no_default = all(
            label_key(v) == 1 for v in _arm(control, "control_value", 0, treatments, dataset)
        )
    if treated is None and has_no_default and 0 < math.prod(map(len, grid)) <= limit:
        arms = list(itertools.product(*grid))
        if control is None and chosen.keys() & set(treatments):
            return arms, ()
        if control is not None and arms != [
            reference := _arm(control, "control_value", 0, treatments, dataset)
        ]:
            arms = list(dict.fromkeys([*arms, reference]))
            return arms, (*[i for i, arm in enumerate(arms) if arm != reference], arms.index(reference))
    high = _arm(treated, "treatment_value", 1, treatments, dataset)
    low = _arm(control, "control_value", 0, treatments, dataset)
    grid = [values or [a, b] for values, a, b in zip(grid, low, high, strict=True)]
    others = itertools.product(*grid) if math.prod(map(len, grid)) <= limit else ()
    arms = list(dict.fromkeys([*others, low, high]))
    return arms, (arms.index(high), arms.index(low))


def _is_binary(name: str, dataset: Dataset) -> bool:
    return name not in dataset.continuous and set(map(label_key, dataset.levels.labels.get(name, []))) <= {
        0,
        1,
    }


def _read_at(at: Mapping[str, Any] | None, names: tuple[str, ...], dataset: Dataset) -> dict[str, list[Any]]:
    if at is not None and not isinstance(at, Mapping):
        raise InputError("`at` must map conditions to values, as in {'age': [40, 60]}.")
    chosen = {}
    for name, given in (at or {}).items():
        if name not in names:
            hint = did_you_mean(str(name), names)
            raise InputError(f"`at` names {name!r}, which is no condition or treatment of the query.{hint}")
        chosen[name] = list(dict.fromkeys(_value(name, value, dataset, "at") for value in _as_list(given)))
        if not chosen[name]:
            raise InputError(f"`at` gives no value for {quote(name)}.")
    return chosen


def _arm(given: Any, argument: str, default: int, treatments: tuple[str, ...], dataset: Dataset) -> Values:
    if given is None:
        for name in treatments:
            if not _is_binary(name, dataset):
                labels = dataset.levels.labels.get(name, [])
                kind = "is continuous" if name in dataset.continuous else f"takes the values {show(labels)}"
                raise InputError(f"{quote(name)} {kind}: give `treatment_value` and `control_value`.")
        given = default
    if isinstance(given, Mapping):
        values = [given[name] for name in treatments] if set(given) == set(treatments) else []
    else:
        values = _as_list(given)
        values *= len(treatments) if len(values) == 1 else 1
    if len(values) != len(treatments):
        raise InputError(f"`{argument}` must give one value for each of {', '.join(map(quote, treatments))}.")
    return tuple(
        _value(name, value, dataset, argument) for name, value in zip(treatments, values, strict=True)
    )


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _value(name: str, value: Any, dataset: Dataset, argument: str) -> Any:
    if name not in dataset.continuous:
        return _label(name, value, dataset.levels.labels.get(name, [value]), argument)
    number = plain(value) if isinstance(value, Real) else label_key(value)
    with contextlib.suppress(ValueError):
        number = float(value) if isinstance(value, str) else number
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"{quote(name)} is continuous, so `{argument}` must be a number, not {value!r}.")
    return number


def _label(name: str, value: Any, labels: list[Any], argument: str) -> Any:
    if (place := find_label(value, labels)) is None:
        raise InputError(
            f"`{argument}` is {show([value])}, but in the data {quote(name)} is only {show(labels)}."
        )
    return labels[place]


def find_label(value: Any, labels: list[Any]) -> int | None:
    """The label's position. The same spelling comes before the same number."""
    matches = [place for place, label in enumerate(labels) if label_key(label) == label_key(value)]
    return min(matches, key=lambda place: str(labels[place]) != str(value), default=None)
