"""From sources to the inputs of a problem, and from a problem's inputs to their sources."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from dosearch_bridge._data.follow_up.timing import LAYOUTS
from dosearch_bridge._data.source import (
    Source,
    as_source,
    frame_of,
    sampling_design,
    timing_arguments,
    timing_of,
)
from dosearch_bridge._data.studies import by_study, studies_in
from dosearch_bridge._data.values import has_missing
from dosearch_bridge._reading.declarations import read_missing_data, read_names
from dosearch_bridge._reading.terms import read_terms
from dosearch_bridge._tables.levels import open_variables, symbol
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Assumption, Distribution, FollowUp, Problem
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.time.follow_up import LOST
from dosearch_bridge.model.time.variables import in_period, stem


class Declared(NamedTuple):
    """What `dosearch(data=...)` said of one input, beyond its distribution."""

    name: str | None = None
    source: Source | None = None


class Declaration(NamedTuple):
    """`arguments` are the data, transportability, selection_bias and missing_data that the sources imply."""

    arguments: tuple[list[Distribution], list[str], list[str], tuple[tuple[str, str], ...]]
    sources: tuple[Declared, ...]


def declare(
    data: object, transportability: object, selection_bias: object, missing_data: object, md_sym: str
) -> Declaration:
    items: list[tuple[str | None, object]]
    if isinstance(data, Mapping):
        items = [(str(name), item) for name, item in data.items()]
    else:
        items = [(None, item) for item in (data if isinstance(data, list | tuple) else [data])]
    transport = list(read_names(transportability, "transportability"))
    selection = list(read_names(selection_bias, "selection_bias"))
    missing = read_missing_data(missing_data)
    terms, declared = [], []
    for name, item in items:
        if isinstance(item, Source | pd.DataFrame):
            source = as_source(item, name)
            terms.append(_with_proxies(source, missing))
            declared.append(Declared(source.name, source))
            transport += source.population
            selection += source.selection
            continue
        read = read_terms(item, "data", md_sym)
        if name is not None and len(read) != 1:
            raise InputError(f"In `data`, {name!r} must name one distribution, not {len(read)}.")
        terms += read
        declared += [Declared(name)] * len(read)
    return Declaration((terms, transport, selection, missing), tuple(declared))


def declared_by_study(
    problem: Problem, declared: Sequence[Declared], stated: Sequence[Assumption]
) -> tuple[Problem, list[Declared], list[Assumption]]:
    """With an input for each study of a frame that holds several."""
    problem, sources, stated = by_study(problem, [each.source for each in declared], stated)
    without_data = (each for each in declared if each.source is None)
    return problem, [next(without_data) if s is None else Declared(s.name, s) for s in sources], stated


def follow_up_of(sources: Iterable[Source | None]) -> FollowUp | None:
    """What ends follow-up in these sources, if any of them follows people over time."""
    timings = [timing for source in sources if source is not None and (timing := timing_of(source))]
    if not timings:
        return None
    losses = {name for timing in timings for name in timing.lost}
    if len(losses) > 1:
        raise InputError(f"The sources give losses to follow-up several names, {listed(losses)}. Use one.")
    events = dict.fromkeys(in_period(name) for timing in timings for name in timing.events)
    return FollowUp(tuple(events), in_period(losses.pop()) if losses else LOST)


def require_timing(source: Source, stems: Set[str]) -> None:
    """Its rows would otherwise count as so many people."""
    if (timed := stems & set(source.columns)) and timing_of(source) is None:
        raise InputError(
            f"{source.name or 'A source'} has {listed(timed)}, which has time, but does not say when. "
            f"Declare it as a Source with {LAYOUTS}. If it holds a population, name its baseline columns."
        )


def _with_proxies(source: Source, missing: tuple[tuple[str, str], ...]) -> Distribution:
    """A declared variable with missing values in this source is there as its proxy and its indicator."""
    term, frame = source.distribution, frame_of(source)
    indicators = {v: r for r, v in missing if v in source.columns and v in frame and has_missing(frame, v)}
    if assigned := indicators.keys() & set(term.actions):
        raise InputError(f"{listed(assigned)} was randomised, so it cannot have missing values.")

    def recorded(names: tuple[str, ...]) -> tuple[str, ...]:
        made = [
            indicators[name]
            for name in names
            if name in indicators and indicators[name] not in term.variables
        ]
        return (*[proxy_name(name) if name in indicators else name for name in names], *made)

    return replace(term, outcomes=recorded(term.outcomes), given=recorded(term.given))


def match_sources(problem: Problem, given: object, declared: Sequence[Declared]) -> list[Source | None]:
    """Each input's source, if it has one: from `given`, or else as declared."""
    declared = declared or [Declared()] * len(problem.data)
    if isinstance(given, Mapping):
        items = _by_name(problem, given, declared)
    elif given is None:
        items = [None] * len(problem.data)
    else:
        items = list(given) if isinstance(given, list | tuple) else [given]
        if len(items) < len(problem.data):  # The problem may have been saved with its studies split.
            items = [each for item in items for each in _each_study(item)]
        if len(items) != len(problem.data):
            raise InputError(
                f"Give one source for each input, in this order: {'; '.join(map(str, problem.data))}. "
                f"The call has {len(items)}."
            )
    sources: list[Source | None] = []
    for item, (name, source), term in zip(items, declared, problem.data, strict=True):
        if item is not None:
            source = _in_place_of(source, item)
            source = as_source(source, source.name or name)
            _check_design(source, term, problem)
        sources.append(source)
    return sources


def _each_study(item: object) -> list[object]:
    if not isinstance(item, Source) or item.study is None:
        return [item]
    return list(studies_in(item, item.name or "a source").values())


def _in_place_of(declared: Source | None, item: object) -> Source:
    """A bare frame keeps the design that was declared for its input."""
    if declared is None or isinstance(item, Source):
        return as_source(item)
    design = sampling_design(declared) | timing_arguments(declared)
    if declared.randomized_within:
        design |= {"randomized": declared.randomized, "randomized_within": declared.randomized_within}
    return Source(item, **design)


def _by_name(problem: Problem, given: Mapping[object, object], declared: Sequence[Declared]) -> list[object]:
    """A key is a declared name, a distribution or P1, P2, ...; under another, the columns must decide."""
    names: dict[object, int] = {f"P{position + 1}": position for position in range(len(declared))}
    names |= {entry.name: position for position, entry in enumerate(declared) if entry.name is not None}
    items: list[object] = [None] * len(declared)
    waiting = {}
    for key, item in given.items():
        if key not in names and not isinstance(key, Distribution) and not str(key).startswith(("P(", "p(")):
            if all(entry.name is not None for entry in declared):
                known = [str(entry.name) for entry in declared]
                raise InputError(
                    f"No input is called {key!r}: they are {listed(known)}.{did_you_mean(str(key), known)}"
                )
            waiting[key] = as_source(item, str(key))
            continue
        position = names[key] if key in names else _position(key, problem)
        if items[position] is not None:
            raise InputError(f"Two sources are given for {problem.data[position]}.")
        items[position] = item
    while waiting:
        fits = {
            key: [
                i for i, term in enumerate(problem.data) if items[i] is None and _has(source, term, problem)
            ]
            for key, source in waiting.items()
        }
        key = min(fits, key=lambda key: len(fits[key]))
        if len(fits[key]) != 1:
            inputs = ", ".join(f"'P{number}' for {term}" for number, term in enumerate(problem.data, 1))
            raise InputError(
                f"The columns of {key!r} fit {'several inputs' if fits[key] else 'no input that is left'}. "
                f"Give the sources as a list, or use the keys {inputs}."
            )
        items[fits[key][0]] = waiting.pop(key)
    return items


def _position(key: object, problem: Problem) -> int:
    def shape(term: Distribution) -> tuple[set[object], ...]:
        return tuple(map(set, (term.outcomes, term.actions, term.given, term.values)))

    wanted = [shape(term) for term in read_terms(key, "sources")]
    found = [position for position, term in enumerate(problem.data) if [shape(term)] == wanted]
    if len(found) != 1:
        raise InputError(f"{key} is not exactly one of the inputs: {'; '.join(map(str, problem.data))}.")
    return found[0]


def _has(source: Source, term: Distribution, problem: Problem) -> bool:
    columns = {symbol(name, problem) for name in source.columns}
    columns.update(indicator for indicator, variable in problem.missing_data if variable in columns)
    return columns.issuperset(_column(name, problem) for name in open_variables(term, problem))


def _column(name: str, problem: Problem) -> str:
    return symbol(name, problem) if problem.follow_up is None else stem(symbol(name, problem))


def _check_design(source: Source, term: Distribution, problem: Problem) -> None:
    if problem.follow_up is None and timing_of(source) is not None:
        raise InputError(
            f"A source follows people over time, but {problem.query} has no time. Give the source to "
            "dosearch(), or write the outcome as Y(t)."
        )
    conditions = {symbol(name, problem) for name in term.given}
    actions = {_column(name, problem) for name in term.actions}
    stated = {symbol(name, problem) for name in source.distribution.given}
    has_other_arms = source.randomized and set(source.randomized) != actions
    if has_other_arms or not stated <= conditions | actions:
        raise InputError(f"By its design, a source gives {source.distribution}, but it stands for {term}.")
