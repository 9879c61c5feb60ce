"""What is done to the treatments with time: as the user says it, and as chances in each row of a cohort."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._estimation.over_time.cohort import Cohort
from dosearch_bridge._estimation.read_target import CONTROL_VALUE, TREATMENT_VALUE, Wanted
from dosearch_bridge._estimation.target import find_label
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._messages import Message
from dosearch_bridge._tables.levels import CodedColumn, Levels, no_and_yes, show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Problem
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.time.unrolling import roles_of
from dosearch_bridge.model.time.variables import TIME, lag_of, present, stem

NATURAL = "natural"


class Course(NamedTuple):
    """One arm: a value, a sequence, chances or a rule for each treatment with time, or else for none."""

    settings: Mapping[str, object]
    labels: Mapping[str, object]

    @property
    def length(self) -> float:
        """How many periods it says anything about."""
        return min((len(each) for each in self.settings.values() if isinstance(each, list)), default=np.inf)


def read_courses(
    problem: Problem, wanted: Wanted, values_of: Callable[[str], Sequence[object]]
) -> tuple[list[Course], Wanted]:
    """The control's and the treatment's, or only one; and what is left for the treatments at baseline."""
    query, roles = problem.query, roles_of(problem)
    timed, rules = roles.treatments, roles.rules
    do = query.do if isinstance(query, Counterfactual) else ()
    fixed = {name: value for name, value in do if isinstance(value, int)}
    open_ones = [name for name in query.actions if name not in fixed and name not in roles.ends]
    constant = {name: fixed[name] for name in timed if name in fixed}
    if set(open_ones).isdisjoint(timed):
        return [Course(constant, {})], wanted
    courses, at_baseline = [], list[object]()
    sides = (
        ("control", CONTROL_VALUE, wanted.control_value, 0),
        ("treatment", TREATMENT_VALUE, wanted.treatment_value, 1),
    )
    for side, argument, given, default in sides:
        if given is None and rules:
            if side == "control":
                at_baseline.append(None)
                continue
            text = "{query} needs a rule in {argument}: a function of what it reads, a value, or chances."
            raise InputError(Message(text, query=str(query), argument=argument))
        each = dict.fromkeys(open_ones) if given is None else _by_treatment(given, open_ones, argument)
        own = {
            name: _setting(name, each[name], default, values_of(name), rules)
            for name in each
            if name in timed
        }
        labels = {name: _label(setting, side) for name, setting in own.items()}
        is_natural = [
            isinstance(setting, str) and setting == NATURAL and NATURAL not in values_of(name)
            for name, setting in (own | constant).items()
        ]
        if any(is_natural) and not all(is_natural):
            raise InputError(f"The natural course leaves all of {listed(timed)} alone, and not only some.")
        courses.append(Course({} if all(is_natural) else own | constant, labels))
        rest = {name: value for name, value in each.items() if name not in timed}
        at_baseline.append(rest if rest and given is not None else None)
    return courses, wanted._replace(control_value=at_baseline[0], treatment_value=at_baseline[1])


def _by_treatment(given: object, treatments: Sequence[str], argument: str) -> dict[str, object]:
    if isinstance(given, Mapping) and {stem(str(key)) for key in given} == set(map(stem, treatments)):
        by_stem = {stem(str(key)): value for key, value in given.items()}
        return {name: by_stem[stem(name)] for name in treatments}
    if len(treatments) > 1 and not isinstance(given, str | Real):
        text = "{argument} must map each of {names} to its value, sequence or rule."
        raise InputError(Message(text, argument=argument, names=listed(treatments)))
    return dict.fromkeys(treatments, given)


def _setting(
    name: str, given: object, default: int, values: Sequence[object], rules: Mapping[str, object]
) -> object:
    if given is None and (words := no_and_yes(values)):
        return words[default]
    if given is None and any(find_label(value, [0, 1]) is None for value in values):
        text = "{name} takes the values {values}: give {option.treatment_value} and {option.control_value}."
        raise InputError(Message(text, name=quote(name), values=show(values)))
    if callable(given) and name not in rules:
        raise InputError(
            f"Say in the query what the rule for {quote(name)} reads, as in do({quote(name)} = rule(L(t)))."
        )
    is_sequence = isinstance(given, list | tuple | range | np.ndarray)
    if is_sequence or (isinstance(given, pd.Series) and name not in rules):
        if not (sequence := list(pd.Series(given, dtype=object))):
            raise InputError(f"The sequence for {quote(name)} is empty.")
        return sequence
    return default if given is None else given


def _label(setting: object, side: str) -> object:
    if isinstance(setting, str | Real):
        return setting
    return f"{side} {'sequence' if isinstance(setting, list) else 'rule'}"


@dataclass(frozen=True, eq=False)
class Assignment:
    """A course in one cohort. `chances` has a table for each treatment: by row, and by the value assigned.

    It is empty for the natural course, in which everybody gets what they got.
    """

    cohort: Cohort
    chances: Sequence[Array]

    @classmethod
    def of(cls, course: Course, cohort: Cohort) -> Assignment:
        treatments = cohort.roles.treatments if course.settings else ()
        return cls(cohort, [_chances(name, course, cohort) for name in treatments])

    def within(self, shorter: Cohort) -> Assignment:
        """In the first periods of its cohort."""
        return Assignment(shorter, [table[: len(shorter.unit)] for table in self.chances])

    @cached_property
    def as_observed(self) -> Array:
        """The chance that the course assigns what each row got."""
        return self.cohort.chance_of_treatments(self.chances)

    @cached_property
    def follows(self) -> Array:
        """Whether each row is at risk, and has had treatments that the course can give, up to its own."""
        cohort, found = self.cohort, self.as_observed > 0
        for rows in map(cohort.rows, range(1, cohort.count)):
            found[rows] &= found[cohort.previous[rows]]
        return np.asarray(found & cohort.at_risk)

    @cached_property
    def follows_lately(self) -> Array:
        """The same of this period and the one before, whatever came earlier."""
        found, previous = self.as_observed > 0, self.cohort.previous
        return np.asarray(found & (found[previous] | (previous < 0)) & self.cohort.at_risk)

    @cached_property
    def assigned(self) -> list[tuple[int, ...]]:
        """The combinations of values that it may assign, as places among the labels."""
        used = [np.flatnonzero(table.any(0)).tolist() for table in self.chances]
        return list(itertools.product(*used)) if used else []

    def chance_of(self, values: tuple[int, ...], rows: slice) -> Array:
        each = [table[rows, value] for table, value in zip(self.chances, values, strict=True)]
        return np.asarray(np.prod(each, axis=0))


def _chances(treatment: str, course: Course, cohort: Cohort) -> Array:
    assert cohort.timed is not None
    setting, labels = course.settings[treatment], cohort.timed.levels.labels[treatment]
    if isinstance(setting, list):
        rules = [TreatmentRule(treatment, (), each, cohort.timed.levels, frozenset()) for each in setting]
        return np.array([rule.table for rule in rules[: cohort.count]])[cohort.period]
    is_rule = callable(setting) or isinstance(setting, pd.Series)
    reads = cohort.roles.rules.get(treatment, ()) if is_rule else ()
    columns = {name: _as_read(name, cohort) for name in reads}
    coded = {name: column for name, column in columns.items() if isinstance(column, CodedColumn)}
    own = CodedColumn(np.arange(0), labels, tuple(labels))
    levels = Levels(cohort.timed.problem, {name: {"": c} for name, c in (coded | {treatment: own}).items()})
    arrays = [c.places(name, levels) if isinstance(c, CodedColumn) else c for name, c in columns.items()]
    rule = TreatmentRule(treatment, reads, setting, levels, frozenset(columns.keys() - coded.keys()))
    return rule.chances(arrays, len(cohort.unit))


def _as_read(name: str, cohort: Cohort) -> Array | CodedColumn:
    """Before the first period, a variable that can be 0 is 0. Another is None or, if continuous, NaN."""
    if name == TIME:
        return CodedColumn(cohort.period, list(cohort.clock.labels))
    column, labels = cohort.column(present(name)), cohort.labels(present(name))
    rows = cohort.earlier(lag_of(name))
    if labels is None:
        return np.where(rows >= 0, column[rows], np.nan)
    if not lag_of(name):
        return CodedColumn(column, labels)
    zero = find_label(0, labels)
    codes = np.where(rows >= 0, column[rows], len(labels) if zero is None else zero)
    return CodedColumn(codes, [*labels, None] if zero is None else labels)
