"""How long the sources are followed: as long as was asked for, if enough units come so far."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dosearch_bridge._data.cautions import ALARM
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.follow_up.periods import Clock, clock_for
from dosearch_bridge._estimation.options import COUNTS
from dosearch_bridge._estimation.over_time.periods import FEWEST_FOLLOWING, Periods
from dosearch_bridge._estimation.over_time.regimes import Assignment
from dosearch_bridge._estimation.over_time.scenarios import Group, Scenarios, response_in
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._limits import MAX_TABLE_CELLS, check_limit
from dosearch_bridge._messages import Message, Note
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, PositivityError

# A study with few at risk serves beside others while this share of its survivors would still be followed.
FOLLOWED = 0.25


class Horizon:
    """How far each of the outcome's `holders` is followed, in the arms at baseline that it `serves`."""

    def __init__(
        self,
        study: Study,
        scenarios: Scenarios,
        holders: Mapping[int, SourceColumns],
        serves: Mapping[int, Collection[int]],
    ) -> None:
        self._study = study
        self._followed = {position: study.followed[study.origins[position]] for position in holders}
        self._clock = clock = clock_for([each.spells for each in self._followed.values()], study.times)
        recursions = {recursion.source: recursion for recursion in study.answer.recursions}
        self._wanted, self._assignments, self._groups, self._reach = _wanted_periods(study, clock), {}, {}, {}
        for position, each in self._followed.items():
            recursion = recursions[study.origins[position]]
            cohort = each.cohort(recursion, holders[position], clock, self._wanted, study.options)
            self._assignments[position] = [Assignment.of(course, cohort) for course in study.courses]
            self._groups[position] = scenarios.groups(cohort, serves[position])
        self._are_pooled = len(holders) > 1 and not study.roles.treatments
        for position, own in self._assignments.items():
            self._reach[position] = min(
                _reach(group, own, study.options.method == COUNTS, self._beside(position, group))
                for group in self._groups[position]
            )

    def _beside(self, position: int, group: Group) -> Array:
        """By period, how many of the group are at risk in the other sources."""
        counts = np.zeros(self._wanted, int)
        for other, groups in self._groups.items() if self._are_pooled else ():
            cohort = self._assignments[other][0].cohort
            for alike in [each for each in groups if each.place == group.place and other != position]:
                counts[: cohort.count] += alike.by_period(cohort, cohort.at_risk)
        return counts

    def too_short(self) -> dict[int, str]:
        """Those that do not come as far as was asked, or not even one period, with what they lack."""
        least = self._wanted if self._study.times else 1
        return {position: lack for position, (count, lack) in self._reach.items() if count < least}

    def sum_over_periods(self) -> tuple[dict[int, Periods], Clock, list[Note]]:
        """For each holder, up to one horizon for all."""
        study, (count, lack) = self._study, min(self._reach.values())
        names = [each.name for each in self._followed.values()]
        notes = _check_horizon(count, lack, study.times, self._clock, names)
        units = sum(len(each.units) for each in study.followed.values())
        check_limit(units * len(study.courses) * count, MAX_TABLE_CELLS, "units times regimes times periods")
        periods = {}
        for position, own in self._assignments.items():
            numbers, groups = response_in(own[0].cohort, study).numbers or (), self._groups[position]
            fewest = (
                0
                if self._are_pooled and all(self._beside(position, g).any() for g in groups)
                else FEWEST_FOLLOWING
            )
            periods[position] = Periods(_cut_at(own, count), groups, numbers, study.options, fewest)
        return periods, self._clock.until(count), notes


def asked_periods(times: Sequence[float], clock: Clock) -> list[int]:
    """A time after the last period counts as that one."""
    for time in times:
        if time < clock.ends[-1] and time not in clock.ends:
            text = "{option.at} asks for t = {time}, but the periods end at {ends}."
            raise InputError(Message(text, time=show([time]), ends=show(clock.labels)))
    return [min(int(np.searchsorted(clock.ends, time)), len(clock.ends) - 1) for time in times]


def _wanted_periods(study: Study, clock: Clock) -> int:
    length = min(course.length for course in study.courses)
    if not study.times:
        return int(min(length, len(clock.ends)))
    if (count := asked_periods(study.times, clock)[-1] + 1) > length:
        raise InputError(
            f"A sequence has {length} values, but t = {show(study.times[-1:])} ends period {count}."
        )
    return count


def _reach(
    group: Group, assignments: Sequence[Assignment], is_counted: bool, beside: Array
) -> tuple[int, str]:
    """How many periods can be estimated; and what the next one lacks, if there is one.

    Over many periods, chance alone leaves few who have followed all along. Models can go on from those who
    have followed lately, but not past a point at which every follower stops.

    Those at risk `beside` it in other studies count too, unless losses have thinned it. To leave a small
    study out for its deaths would bias the rest.
    """
    assignment = assignments[group.course]
    cohort = assignment.cohort
    following, lately = (
        group.by_period(cohort, rows) for rows in (assignment.follows, assignment.follows_lately)
    )
    could_go_on = [
        group.by_period(cohort, rows[cohort.previous] & cohort.at_risk & (cohort.period > 0))
        for rows in (assignment.follows, assignment.as_observed > 0)
    ]
    by_chance = (1 - lately / could_go_on[1].clip(1)).clip(0) ** could_go_on[0]
    all_stop = (following == 0) & (by_chance < ALARM)
    survivors, staying = (group.by_period(cohort, cohort.survives & rows) for rows in (True, cohort.stays))
    is_followed = (
        np.cumprod(np.append(1, np.where(survivors > 0, staying / survivors.clip(1), 1))[:-1]) >= FOLLOWED
    )
    is_helped = is_followed & (following + beside[: cohort.count] >= FEWEST_FOLLOWING) & (following[0] > 0)
    is_short = (((following if is_counted else lately) < FEWEST_FOLLOWING) | all_stop) & ~(
        is_helped & beside.any()
    )
    if not is_short.any():
        return cohort.count, ""
    period, who = int(is_short.argmax()), f" with {group.title}" * bool(group.title)
    lack = f"at t = {cohort.clock.labels[period]}, only {following[period]} units of {cohort.title}{who}"
    return period, f"{lack} are at risk, and an estimate needs {FEWEST_FOLLOWING}"


def _check_horizon(
    count: int, lack: str, times: Sequence[float], clock: Clock, names: Sequence[str]
) -> list[Note]:
    if not count:
        raise PositivityError(f"Too few are followed for any estimate: {lack}.")
    last = clock.labels[count - 1]
    if times and times[-1] > last:
        lack = lack or f"nobody in {' or '.join(names)} is followed so long"
        raise PositivityError(
            f"Too few reach t = {show(times[-1:])}: {lack}. The last time "
            f"that can be estimated is t = {last}."
        )
    text = "The estimates stop at t = {last}, since {lack}."
    return [Note("horizon", text, last=last, lack=lack)] if lack else []


def _cut_at(assignments: Sequence[Assignment], count: int) -> list[Assignment]:
    cohort = assignments[0].cohort.until(count)
    return [
        replace(each, cohort=cohort, chances=[c[: len(cohort.unit)] for c in each.chances])
        for each in assignments
    ]
