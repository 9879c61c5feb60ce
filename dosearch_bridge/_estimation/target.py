"""What to estimate: means of the outcomes, each under a regime and in a subgroup, and how to compare them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dosearch_bridge._data.arms import arm_name
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.formula.functional import ONE, Function, Is, Number, Slot
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._messages import Message
from dosearch_bridge._tables.levels import label_key, show
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import quote

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# One fit serves every combination of so many treatments. More would make a table of their histories.
MOST_CROSSED = 2
# A curve is drawn at so many points, between these quantiles of its variable.
CURVE_POINTS, CURVE_ENDS = 25, (0.025, 0.975)
Values = tuple[object, ...]
# For a discrete variable the position of its label, and for a continuous one a number.
Scenario = dict[str, Any]


class Response(NamedTuple):
    """The mean of an `outcome`: of a continuous one itself, or of the `numbers` given to its labels.

    Without an outcome, it is the probability of the events whose values are fixed. With an instrument, the
    last response `is_uptake`: that of the treatment, and not of an outcome of the user's.
    """

    label: str
    numbers: tuple[float, ...] | None
    is_risk: bool
    outcome: str = ""
    is_uptake: bool = False


@dataclass(frozen=True)
class Target:
    """The mean of each response in each *scenario*: an arm, with a stratum. Results list them arm by arm.

    Attributes
    ----------
    treatments, arms, rules
        Each arm gives a value to each treatment. In a policy each also has its rules.
    conditions, strata
        Each stratum gives a value to each condition.
    discrete, continuous, responses
        The outcomes, the discrete ones with their labels; and the means that are wanted of them.
    compared, contrast
        The positions of the treated arms and then of the control arm, or nothing; and the key in
        `CONTRASTS` of their main comparison.
    decomposition
        The pairs of arms whose differences are the direct, the indirect and the total effect.
    copies, fixed
        In a counterfactual, all these are names of values. `copies` gives the variable of each that is not
        its own, and the `fixed` values hold in every scenario.
    is_whole
        Whether the result is a distribution of the outcomes, and so sums to 1.
    """

    treatments: tuple[str, ...]
    conditions: tuple[str, ...]
    arms: list[Values]
    strata: list[Values]
    compared: tuple[int, ...]
    discrete: dict[str, list[object]]
    continuous: tuple[str, ...]
    responses: tuple[Response, ...] = ()
    contrast: str = "difference"
    decomposition: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    copies: tuple[tuple[str, str], ...] = ()
    fixed: tuple[tuple[str, object], ...] = ()
    is_whole: bool = True
    rules: tuple[tuple[TreatmentRule, ...], ...] = ()

    @property
    def cells(self) -> int:
        return math.prod(map(len, self.discrete.values()))

    @property
    def own_rules(self) -> tuple[TreatmentRule, ...]:
        """The rules of one of a target's `parts`."""
        return self.rules[0] if self.rules else ()

    @property
    def has_means(self) -> bool:
        """Whether its means are worth showing. Some are known only up to a factor, or to a constant."""
        return self.contrast not in ("cross-product ratio", "only difference")

    @property
    def outcomes(self) -> list[Response]:
        return [response for response in self.responses if not response.is_uptake]

    def variable(self, name: str) -> str:
        return dict(self.copies).get(name, name)

    def slot(self, name: str) -> Slot:
        variable = self.variable(name)
        return Slot(variable, 0, "" if name == variable else name)

    def functions(self) -> list[Function]:
        """Each response, as a function of its outcome."""
        found: list[Function] = []
        for _, numbers, is_risk, outcome, _ in self.responses:
            if not outcome:
                found.append(ONE)
            elif is_risk and numbers is not None and 1 in numbers:
                found.append(Is((self.slot(outcome),), ((numbers.index(1),),)))
            else:
                found.append(Number(self.slot(outcome), numbers))
        return found

    def scenarios(self, dataset: Dataset) -> list[Scenario]:
        """Each scenario as rows hold it. What no source has, or a rule sets, is left out."""
        ruled = {rule.treatment for rules in self.rules for rule in rules}
        names = (*self.treatments, *self.conditions, *dict(self.fixed))
        known = dataset.continuous.union(dataset.levels.labels)
        variables = {v: self.variable(v) for v in names if v not in ruled and self.variable(v) in known}
        found = []
        for arm, stratum in itertools.product(self.arms, self.strata):
            values = dict(zip(names, (*arm, *stratum, *dict(self.fixed).values()), strict=True))
            found.append({name: _in_rows(v, values[name], dataset) for name, v in variables.items()})
        return found

    def parts(self) -> list[Target]:
        """A target for each arm where one fit cannot serve all: under rules, or with many treatments."""
        if not self.rules and len(self.treatments) <= MOST_CROSSED:
            return [self]
        return [
            replace(self, arms=[arm], compared=(), rules=self.rules[place : place + 1])
            for place, arm in enumerate(self.arms)
        ]

    def places_of(self, treatment: str | None, arms: Collection[str]) -> list[int]:
        """The positions of the arms in which a treatment has one of these values; without values, of all."""
        if treatment is None or not arms:
            return list(range(len(self.arms)))
        column = self.treatments.index(treatment)
        return [place for place, arm in enumerate(self.arms) if arm_name(arm[column]) in arms]

    def of_arms(self, treatment: str | None, arms: Collection[str]) -> Target:
        places = self.places_of(treatment, arms)
        if len(places) == len(self.arms):
            return self
        compared = [places.index(place) for place in self.compared if place in places]
        own = tuple(compared) if len(compared) > 1 else ()
        return replace(self, arms=[self.arms[place] for place in places], compared=own)

    def required(self) -> list[int]:
        """The scenarios without which there is no result."""
        count, arms = len(self.strata), self.compared or range(len(self.arms))
        return [arm * count + stratum for arm in arms for stratum in range(count)]

    def require_one_difference(self, subject: str) -> None:
        if (
            len(self.required()) != 2
            or not self.compared
            or [bool(r.outcome) for r in self.responses] != [True]
        ):
            text = (
                "{subject} is for one difference: of two treatments, in one outcome, at one value of each "
                "condition. Choose them with {option.treatment_value}, {option.control_value}, "
                "{option.outcome_value} and {option.at}."
            )
            raise EstimationError(Message(text, subject=subject))

    def by_arm(self, estimate: Estimate) -> Estimate:
        """From scenario and column, to arm, stratum and column."""
        return estimate.reshape(len(self.arms), len(self.strata), -1)

    def curve_variable(self, dataset: Dataset) -> str | None:
        """Its first continuous treatment or, without one, condition, if the formula uses that."""
        # A rule has no dose to draw along, and a natural effect has two.
        names = self.conditions if self.rules or self.decomposition else self.treatments + self.conditions
        name = next((v for v in names if self.variable(v) in dataset.continuous), "")
        return name if any(self.variable(name) in rows.columns for rows in dataset.rows.values()) else None

    def along(self, dataset: Dataset) -> tuple[str, Target]:
        """That variable, and the target on a grid of its values."""
        if (name := self.curve_variable(dataset)) is None:
            raise EstimationError("A curve needs a continuous treatment or condition that the formula uses.")
        rows = next(rows for rows in dataset.rows.values() if self.variable(name) in rows.columns)
        seen = rows.columns[self.variable(name)]
        recorded = ~np.isnan(seen)
        ends = np.quantile(seen[recorded], CURVE_ENDS, weights=rows.mass[recorded], method="inverted_cdf")
        grid = np.linspace(ends[0], ends[1], CURVE_POINTS).tolist()

        def spread(points: list[Values], place: int) -> list[Values]:
            return list(dict.fromkeys((*p[:place], value, *p[place + 1 :]) for p in points for value in grid))

        if name in self.treatments:
            return name, replace(self, arms=spread(self.arms, self.treatments.index(name)), compared=())
        return name, replace(self, strata=spread(self.strata, self.conditions.index(name)))


def _in_rows(variable: str, value: object, dataset: Dataset) -> float:
    """A number as it is, and a label by its position."""
    if variable in dataset.continuous:
        return float(np.asarray(value))
    position = dataset.levels.position(variable, value)
    assert position is not None, "a target holds only labels that were read"
    return position


def read_label(name: str, value: object, labels: Sequence[object], argument: str) -> object:
    """The label that `value` spells. `argument` says who gave it."""
    if (place := find_label(value, labels)) is None:
        text = "{argument} is {value}, but in the data {name} is only {labels}."
        raise InputError(
            Message(text, argument=argument, value=show([value]), name=quote(name), labels=show(labels))
        )
    return labels[place]


def find_label(value: object, labels: Sequence[object]) -> int | None:
    """The label's position. The same spelling comes before the same number."""
    matches = [place for place, label in enumerate(labels) if label_key(label) == label_key(value)]
    return min(matches, key=lambda place: str(labels[place]) != str(value), default=None)


def constant_name(variable: str, value: int) -> str:
    """What a target calls a constant of the formula."""
    return f"{variable}={value}"
