"""How long the sources are followed: as long as was asked for, if enough units come so far."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dosearch_bridge._data.cautions import ALARM
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.follow_up.periods import Clock, clock_for
from dosearch_bridge._estimation.options import COUNTS
from dosearch_bridge._estimation.over_time.cohort import Cohort
from dosearch_bridge._estimation.over_time.periods import FEWEST_FOLLOWING, Periods
from dosearch_bridge._estimation.over_time.regimes import Assignment
from dosearch_bridge._estimation.over_time.scenarios import Group, response_in, scenarios_of
from dosearch_bridge._estimation.over_time.study import Study
from dosearch_bridge._estimation.pooling.gathering import Gathering
from dosearch_bridge._limits import MAX_TABLE_CELLS, check_limit
from dosearch_bridge._messages import Message, Note
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, PositivityError

# A study with few at risk serves beside others while this share of its survivors would still be followed.
FOLLOWED = 0.25


class _Holder(NamedTuple):
    """A source of the outcome, with each course in it, and the groups of the arms that it serves."""

    cohort: Cohort
    assignments: list[Assignment]
    groups: list[Group]


class _Reach(NamedTuple):
    """How many `periods` can be estimated; and what the next one lacks, if there is one."""

    periods: int
    lack: str


class Horizon:
    """How far each source is followed that the `gathered` routes read the outcome from."""

    def __init__(self, study: Study, gathered: Gathering, columns: Mapping[int, SourceColumns]) -> None:
        planner, first = gathered.planner, gathered.routes[0].plan
        target, serves = planner.target(first.formula, first.dataset), defaultdict[int, set[int]](set)
        for route in gathered.routes:
            for position in route.holders:
                serves[position].update(target.places_of(planner.treatment, route.arms))
        self._study, self.scenarios = study, scenarios_of(study, target)
        asked = {arm for _, arm in self.scenarios.pairs}
        followed = {i: study.followed_at(i) for i in sorted(serves) if serves[i] & asked}
        self._clock = clock_for([each.spells for each in followed.values()], study.times)
        self._wanted = _wanted_periods(study, self._clock)
        recursions = {recursion.source: recursion for recursion in study.answer.recursions}
        self._holders: dict[int, _Holder] = {}
        for position, each in followed.items():
            recursion = recursions[study.origins[position]]
            cohort = each.cohort(recursion, columns[position], self._clock, self._wanted, study.options)
            assignments = [Assignment.of(course, cohort) for course in study.courses]
            groups = self.scenarios.groups(cohort, serves[position])
            self._holders[position] = _Holder(cohort, assignments, groups)
        self._reaches = {
            position: min(self._reach(holder, group) for group in holder.groups)
            for position, holder in self._holders.items()
        }

    def too_short(self) -> dict[int, str]:
        """Those that do not come as far as was asked, or not even one period, with what they lack."""
        least = self._wanted if self._study.times else 1
        return {position: reach.lack for position, reach in self._reaches.items() if reach.periods < least}

    def sum_over_periods(self) -> tuple[dict[int, Periods], list[Note]]:
        """For each holder, up to one horizon for all."""
        study, (count, lack) = self._study, min(self._reaches.values())
        names = [holder.cohort.title for holder in self._holders.values()]
        notes = _check_horizon(count, lack, study.times, self._clock, names)
        size = study.unit_count * len(study.courses) * count
        check_limit(size, MAX_TABLE_CELLS, "units times regimes times periods")
        periods = {}
        for position, holder in self._holders.items():
            cohort = holder.cohort.until(count)
            assignments = [each.within(cohort) for each in holder.assignments]
            numbers = response_in(cohort, study).numbers or ()
            is_helped = all(self._beside(holder, group).any() for group in holder.groups)
            fewest = 0 if is_helped else FEWEST_FOLLOWING
            periods[position] = Periods(assignments, holder.groups, numbers, study.options, fewest)
        return periods, notes

    def _beside(self, holder: _Holder, group: Group) -> Array:
        """By period, how many of the group are at risk in the other sources, if no treatment has time."""
        counts = np.zeros(self._wanted, int)
        if self._study.roles.treatments:
            return counts
        for other in self._holders.values():
            for alike in other.groups:
                if other is not holder and alike.place == group.place:
                    counts += alike.by_period(other.cohort, other.cohort.at_risk)
        return counts

    def _reach(self, holder: _Holder, group: Group) -> _Reach:
        """Over many periods, chance alone leaves few who have followed all along.

        Models can go on from those who have followed lately, but not past a point at which every follower
        stops. Those at risk in other studies count too, unless losses have thinned this one. To leave a small
        study out for its deaths would bias the rest.
        """
        cohort, assignment = holder.cohort, holder.assignments[group.course]
        count = partial(group.by_period, cohort)
        following, lately = count(assignment.follows), count(assignment.follows_lately)
        goes_on = cohort.at_risk & (cohort.period > 0)
        followed_so_far = count(assignment.follows[cohort.previous] & goes_on)
        followed_last = count((assignment.as_observed[cohort.previous] > 0) & goes_on)
        chance_to_stop = (1 - lately / followed_last.clip(1)).clip(0)
        all_stop = (following == 0) & (chance_to_stop**followed_so_far < ALARM)
        is_short = (
            (following if self._study.options.method == COUNTS else lately) < FEWEST_FOLLOWING
        ) | all_stop
        if (beside := self._beside(holder, group)).any() and following[0]:
            survivors, staying = count(cohort.survives), count(cohort.survives & cohort.stays)
            chance_to_stay = np.where(survivors > 0, staying / survivors.clip(1), 1)
            is_followed = np.cumprod(np.append(1, chance_to_stay[:-1])) >= FOLLOWED
            is_short &= ~(is_followed & (following + beside >= FEWEST_FOLLOWING))
        if not is_short.any():
            return _Reach(cohort.count, "")
        period, who = int(is_short.argmax()), f" with {group.title}" if group.title else ""
        lack = f"at t = {cohort.clock.labels[period]}, only {following[period]} units of {cohort.title}{who}"
        return _Reach(period, f"{lack} are at risk, and an estimate needs {FEWEST_FOLLOWING}")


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
