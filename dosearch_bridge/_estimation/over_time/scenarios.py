"""The arms, subgroups and outcome of an effect over time, and the units that show each."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from dosearch_bridge._estimation.over_time.cohort import Cohort
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.read_target import responses_of
from dosearch_bridge._estimation.results.text import assignment
from dosearch_bridge._estimation.target import Response, Target, find_label
from dosearch_bridge._messages import Message
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError


class Group(NamedTuple):
    """The units with a scenario's baseline values. They show it for as long as they follow its `course`."""

    place: int  # among the target's scenarios
    title: str
    course: int
    members: Array

    def by_period(self, cohort: Cohort, rows: Array) -> Array:
        """By period, how many of these rows are its members'."""
        return np.bincount(cohort.period[rows & self.members[cohort.unit]], minlength=cohort.count)


class Scenarios(NamedTuple):
    """The whole `target`, but for its times. `pairs` has each arm's course, and its arm at baseline."""

    target: Target
    pairs: list[tuple[int, int]]

    def groups(self, cohort: Cohort, served: Collection[int]) -> list[Group]:
        """One for each stratum and arm that is `served`. Only discrete variables single units out."""
        target, groups = self.target, []
        ruled = {rule.treatment for rules in target.rules for rule in rules}
        for place, (number, stratum) in enumerate(itertools.product(range(len(target.arms)), target.strata)):
            arm, (course, at_baseline) = target.arms[number], self.pairs[number]
            if at_baseline not in served:
                continue
            values = dict(zip(target.treatments + target.conditions, arm + stratum, strict=True))
            members = np.ones(len(cohort.units), bool)
            for name in (values.keys() - ruled) & cohort.units.columns.keys():
                if (labels := cohort.labels(name)) is not None:
                    members &= cohort.units.columns[name] == find_label(values[name], labels)
            groups.append(Group(place, assignment(values), course, members))
        return groups


def scenarios_of(study: Study, baseline: Target) -> Scenarios:
    """With treatments of both kinds, the treated course goes with the treated arm at baseline."""
    courses, compared = study.courses, baseline.compared
    pairs = [(0, arm) for arm in range(len(baseline.arms))]
    if courses[0].labels:
        at_baseline = baseline.compared[::-1] or (0,) * len(courses)
        if len(at_baseline) != len(courses):
            text = "Give {option.treatment_value} and {option.control_value} for every treatment."
            raise InputError(Message(text))
        pairs, compared = list(enumerate(at_baseline)), (1, 0) if len(courses) == 2 else ()
    arms = [(*courses[course].labels.values(), *baseline.arms[arm]) for course, arm in pairs]
    plain = Target(**{field.name: getattr(baseline, field.name) for field in fields(Target)})
    treatments = (*courses[0].labels, *baseline.treatments)
    return Scenarios(replace(plain, treatments=treatments, arms=arms, compared=compared), pairs)


def response_in(cohort: Cohort, study: Study) -> Response:
    """The outcome's mean or, if it is an event or a label, its risk."""
    outcome = study.roles.outcome
    if study.roles.is_event:
        return Response(outcome, (0.0, 1.0), True, outcome)
    labels = cohort.labels(outcome)
    discrete, continuous = ({}, (outcome,)) if labels is None else ({outcome: labels}, ())
    response, *others = responses_of(discrete, continuous, study.outcome_value)
    if others:
        text = "{name} takes the values {labels}: name one in {option.outcome_value}."
        raise InputError(Message(text, name=outcome, labels=show(labels or ())))
    return response


def with_outcome(target: Target, study: Study, cohort: Cohort) -> Target:
    response = response_in(cohort, study)
    if response.is_risk:
        return replace(target, discrete={response.outcome: [0, 1]}, continuous=(), responses=(response,))
    return replace(target, responses=(response,))
