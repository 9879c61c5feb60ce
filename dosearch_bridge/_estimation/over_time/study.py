"""What is asked of which sources over time, once the arguments and the data have been read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.follow_up.timing import LAYOUTS
from dosearch_bridge._data.matching import follow_up_of
from dosearch_bridge._data.source import Source, timing_of
from dosearch_bridge._estimation.options import STANDARDIZATION, Options
from dosearch_bridge._estimation.over_time.reading import Followed, in_order_of_values
from dosearch_bridge._estimation.over_time.regimes import read_courses
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._side_queries import ask_over_time
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, NotIdentifiedError
from dosearch_bridge.model import Answer, FollowUp, Problem
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.time.baseline import at_baseline
from dosearch_bridge.model.time.unrolling import roles_of
from dosearch_bridge.model.time.variables import TIME, is_timed, stem


class Study:
    """`answer` is proved for the events that the sources declare, and for the courses that are asked for.

    `baseline` is the problem that it leaves, whose inputs come from the sources at the positions `origins`.
    `wanted` says what to estimate in that. `times` are those that were asked for, in order.
    """

    def __init__(
        self, answer: Answer, sources: Sequence[Source | None], wanted: Wanted, options: Options
    ) -> None:
        _refuse_other_methods(options)
        self.sources, self.options = sources, options
        self.problem = problem = _with_events(answer.problem, sources)
        self.roles = roles_of(problem)
        self.followed = dict(self._read_followed())
        self.unit_count = sum(len(each.units) for each in self.followed.values())
        self.courses, wanted = read_courses(problem, wanted, self._values_of)
        self.outcome_value = wanted.outcome_value
        if self.roles.is_event and wanted.outcome_value not in (None, 1, "1"):
            raise InputError(Message("The outcome is an event, so it takes no {option.outcome_value}."))
        self.times, at = _split_at(wanted.at)
        self.wanted = wanted._replace(outcome_value=None, at=at)
        is_natural = bool(self.roles.treatments) and not all(course.settings for course in self.courses)
        if problem != answer.problem or is_natural or options.adjust is not None:
            answer = self._proved_anew(is_natural)
        self.answer = answer
        self.baseline, self.origins = at_baseline(problem, answer.recursions)
        self._ordinary = dict(self._read_ordinary())

    def followed_at(self, position: int) -> Followed:
        """The source behind this input of the problem at baseline."""
        return self.followed[self.origins[position]]

    def columns(self, weights: Mapping[int, Array]) -> dict[int, SourceColumns]:
        """For each input of the problem at baseline. `weights` multiply those of the user's sources."""
        shares_units = sum(source is not None and source.unit is not None for source in self.sources) > 1
        sources = {i: each.at_baseline(shares_units, weights.get(i)) for i, each in self.followed.items()}
        sources |= self._ordinary
        return {
            position: SourceColumns(sources[origin], position, self.baseline)
            for position, origin in enumerate(self.origins)
            if origin in sources
        }

    def columns_to_compare(self) -> dict[int, SourceColumns]:
        """The inputs with the outcome, which here is how each unit's follow-up went, so that copies show."""
        found = {}
        for position, columns in self.columns({}).items():
            if self.roles.outcome in columns.variables:
                frame = columns.frame.assign(**{self.roles.outcome: self.followed_at(position).signatures})
                found[position] = SourceColumns(replace(columns.source, data=frame), position, self.baseline)
        return found

    def _read_followed(self) -> Iterator[tuple[int, Followed]]:
        count = 0
        for position, (source, term) in enumerate(zip(self.sources, self.problem.data, strict=True)):
            if source is None:
                continue
            if (timing := timing_of(source)) is not None:
                followed = Followed(source, timing, position, self.problem, count)
                yield position, followed
                count += len(followed.units)
            elif any(map(is_timed, term.variables)):
                text = "{term} has time, so its {data} {layouts}."
                data = Either("data must be a Source with", "file needs")
                raise InputError(Message(text, term=str(term), data=data, layouts=LAYOUTS))

    def _read_ordinary(self) -> Iterator[tuple[int, Source]]:
        """Sources that are one frame must remain so."""
        in_order: dict[int, Source] = {}
        for position, source in enumerate(self.sources):
            if source is not None and position not in self.followed:
                first = in_order.setdefault(
                    id(source.data), in_order_of_values(source, self.problem.variables)
                )
                yield position, replace(source, data=first.data, name=source.name or f"input {position + 1}")

    def _values_of(self, name: str) -> list[object]:
        spells = [each.spells for each in self.followed.values() if each.spells.has(stem(name))]
        return list(
            dict.fromkeys(value for each in spells for value in each.column(stem(name)).dropna().unique())
        )

    def _proved_anew(self, is_natural: bool) -> Answer:
        adjust = self.options.adjust
        if (answer := ask_over_time(self.problem, is_natural, adjust)) is not None:
            return answer
        if ask_over_time(self.problem, False, None) is None:
            text = "With the events of its sources, the g-formula does not give {query}. {cure} to see why."
            cure = Either("Give those sources to dosearch()", "Give --event with the graph itself")
            raise NotIdentifiedError(Message(text, query=str(self.problem.query), cure=cure))
        if is_natural and ask_over_time(self.problem, True, None) is None:
            raise NotIdentifiedError(
                f"The g-formula gives {self.problem.query}, but not the natural course: no source shows the "
                "treatments as they would be by themselves, in that population and with no loss to follow-up."
            )
        raise InputError(
            f"Adjusting for {listed(adjust or ()) or 'nothing'} does not give {self.problem.query}: by the "
            "graph that leaves a back-door path open, from a treatment or from a loss to follow-up."
        )


def _refuse_other_methods(options: Options) -> None:
    if options.instrument is not None:
        raise InputError(Message("An effect over time takes no {option.instrument}."))
    if options.method == STANDARDIZATION:
        method = Either("method='standardization'", "--method standardization")
        text = "An effect over time cannot be had by {method}. Leave it out."
        raise InputError(Message(text, method=method))


def _with_events(problem: Problem, sources: Sequence[Source | None]) -> Problem:
    """A problem that was stated as text learns only now which of its variables end follow-up."""
    declared, stated = follow_up_of(sources), problem.follow_up
    assert stated is not None
    if declared is None or set(declared.events) <= set(stated.events):
        return problem
    data = []
    for term, source in zip(problem.data, sources, strict=True):
        own = follow_up_of([source]) or FollowUp()
        data.append(replace(term, outcomes=tuple(dict.fromkeys(term.outcomes + own.events))))
    events = tuple(dict.fromkeys(stated.events + declared.events))
    return replace(problem, data=tuple(data), follow_up=replace(declared, events=events))


def _split_at(at: Mapping[str, object] | None) -> tuple[list[float], Mapping[str, object] | None]:
    if not isinstance(at, Mapping) or TIME not in at:
        return [], at
    given = at[TIME]
    times = np.atleast_1d(np.array(list(given) if isinstance(given, set | range) else given, object)).tolist()
    if not times or not all(isinstance(time, Real) and math.isfinite(time) for time in times):
        text = "{option.at} must give t one number or more, in the unit of the data's times, not {given!r}."
        raise InputError(Message(text, given=given))
    others = {name: values for name, values in at.items() if name != TIME}
    return sorted({round(float(time), 9) for time in times}), others
