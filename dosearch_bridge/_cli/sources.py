"""From the files of `--estimate` and the flags about their columns to one `Source` for each input."""

from __future__ import annotations

import re
import warnings
from argparse import Namespace
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from dosearch_bridge._cli.data_files.dates import days
from dosearch_bridge._cli.data_files.formats import read_table
from dosearch_bridge._cli.data_files.table import Table, WantedColumns
from dosearch_bridge._cli.data_files.variables import ColumnRoles, typed_frames
from dosearch_bridge._cli.follow_up import END_FLAGS, ENDS, LAYOUT_FLAGS, TIMES, named_lists
from dosearch_bridge._cli.inputs import Arguments, first_given
from dosearch_bridge._cli.summaries import read_summary
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.follow_up.timing import LAYOUTS, by_period, numbered_columns
from dosearch_bridge._estimation import Source
from dosearch_bridge._messages import Message
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.time.variables import TIME, is_timed, stem

_DESIGN = ("weights", "counts", "cluster", "unit", "study")
# A file may have several columns in each of these roles.
_STRATA = ("strata", "randomized_within")


class Data(NamedTuple):
    """`codes` has, for each column that is read as the codes of its value labels, each label's code.

    `spread` is as in `ColumnRoles`.
    """

    sources: list[Source]
    codes: dict[str, dict[str, Hashable]]
    spread: Mapping[str, str]
    has_time: bool

    def columns(self, name: str) -> list[pd.Series]:
        """Those that hold this variable, in any file."""
        name = stem(name) if self.has_time else name
        names = [name, proxy_name(name), *[column for column, own in self.spread.items() if own == name]]
        with_rows = [source for source in self.sources if not source.figures or name in source.randomized]
        return [source.data[column] for source in with_rows for column in names if column in source.data]

    def value(self, name: str, text: str) -> Hashable:
        """What a flag's value means in the data: a value label stands for its code, a date for its day."""
        if self.has_time and name == TIME:
            return _number_or_text(text)
        if text and re.match(r"\d{4}-\d\d-\d\d", text) and any(map(is_numeric_dtype, self.columns(name))):
            return text if (day := days([text])[0]) is None else day
        return self.codes.get(stem(name) if self.has_time else name, {}).get(text, text)


def read_data(problem: Problem, options: Namespace) -> Data:
    paths, sheets = options.estimate, options.sheet or [None]
    if len(paths) != len(problem.data):
        inputs = "; ".join(map(str, problem.data))
        raise InputError(f"Give --estimate FILE once for each input, in this order: {inputs}.")
    if len(sheets) not in (1, len(paths)):
        raise InputError("Give --sheet once, or once for each file.")
    _check_layout_is_given(problem, options)
    places = list(zip(paths, sheets * (len(paths) // len(sheets)), strict=True))
    if stray := [path for path in options.summary or () if path not in paths]:
        raise InputError(f"--summary names {stray[0]!r}, which is none of the files of --estimate.")
    # A file that serves several inputs is one sample, so it is read once.
    terms: dict[tuple[str, str | None], list[Distribution]] = {}
    for place, term in zip(places, problem.data, strict=True):
        terms.setdefault(place, []).append(term)
    summaries, tables = {}, {}
    for (path, sheet), own in terms.items():
        if path in (options.summary or ()):
            summaries[path, sheet] = read_summary(path, sheet, own, problem, options)
        else:
            tables[path, sheet] = read_table(path, _wanted(own, problem, options), sheet)
    every = list(tables.values())
    spread = _spread(options, [name for table in every for name in table.names])
    _check_flags_apply(
        every, options, [*spread.values(), *(_columns(options, "counts") if summaries else ())]
    )
    typed = typed_frames(every, _roles(problem, options)._replace(spread=spread))
    frames, codes = dict(zip(tables, typed, strict=True)), _codes(every, typed, spread)
    sources = [
        summaries.get(place)
        or Source(
            frames[place],
            name=place[0] if len(sheets) == 1 else f"{place[0]} ({place[1]})",
            **_design(tables[place], terms[place], problem, options),
            **(_timing(tables[place], terms[place], codes, options) if problem.follow_up else {}),
        )
        for place in places
    ]
    for column in _columns(options, "randomized_within"):
        if not any(column in source.randomized_within for source in sources):
            raise InputError(
                f"--randomized-within names {column!r}, but no file with that column is a trial. A trial's "
                'input has do(), as in --data "P(Y|do(X))".'
            )
    return Data(sources, codes, spread, problem.follow_up is not None)


def _codes(
    tables: Sequence[Table], frames: Sequence[pd.DataFrame], spread: Mapping[str, str]
) -> dict[str, dict[str, Hashable]]:
    codes: dict[str, dict[str, Hashable]] = {}
    for table, frame in zip(tables, frames, strict=True):
        for name in table.value_labels.keys() & set(table.names):
            present = set(frame[name].dropna().unique())
            labels = [(label, code) for code, label in table.value_labels[name].items() if code in present]
            texts = [label for label, _ in labels]
            # A label that is shared, or that looks like a code, names no single value.
            clear = {label: code for label, code in labels if texts.count(label) == 1 and not label.isdigit()}
            codes.setdefault(spread.get(name, name), {}).update(clear)
    return codes


def medians(
    names: Sequence[str], problem: Problem, data: Data, continuous: Collection[str]
) -> dict[str, list[float]]:
    """For each of these variables that is continuous, its median over the rows of the first file with it."""
    files = [SourceColumns(source, position, problem) for position, source in enumerate(data.sources)]
    found = {}
    for name in names:
        holders = [file for file in files if name in file.variables]
        if any(name in continuous or file.looks_continuous(name) for file in holders):
            found[name] = [float(np.nanmedian(holders[0].numbers(name)))]
    return found


def _columns(options: Namespace, *flags: str) -> list[str]:
    return [column for flag in flags for column in getattr(options, flag) or ()]


def _wanted(terms: Sequence[Distribution], problem: Problem, options: Namespace) -> WantedColumns:
    required = list(dict.fromkeys(names for term in terms for names in _column_names(term, problem)))
    design = _columns(options, *_DESIGN, *_STRATA)
    optional = problem.domain_nodes.union(design, *[term.variables for term in terms])
    wide = named_lists(options, "wide")
    if problem.follow_up is not None:
        required = _required_over_time(required, problem, options)
        ends = [name for flag in ENDS for name in named_lists(options, flag)]
        design += [*_columns(options, *TIMES, "status"), *ends, *chain(*wide.values())]
        optional = frozenset(map(stem, optional)).union(design)
    may_all_be_missing = bool(required or not wide) and all(
        problem.missingness.incomplete.intersection(names) for names in required
    )
    advice = "" if options.data else ' If the file is right, list what it measures, as in --data "P(X,Y)".'
    return WantedColumns(required, optional, may_all_be_missing, design, advice, partial(_spread, options))


def _required_over_time(
    required: Sequence[tuple[str, ...]], problem: Problem, options: Namespace
) -> list[tuple[str, ...]]:
    """L(t) is in the column L, unless it is spread over several. An event may be in a column of types."""
    assert problem.follow_up is not None
    events = {*named_lists(options, "event"), *named_lists(options, "competing")}
    elsewhere = {*named_lists(options, "wide"), stem(problem.follow_up.lost)}
    statuses = _columns(options, "status")
    columns = [tuple(map(stem, names)) for names in required]
    return [
        (*statuses, *names) if names[0] in events else names for names in columns if names[0] not in elsewhere
    ]


def _spread(options: Namespace, present: Collection[str]) -> dict[str, str]:
    """For each column that holds one period of a variable, that variable."""
    return {
        column: name
        for name, columns in named_lists(options, "wide").items()
        for column in columns or [match[0] for match in numbered_columns(name, present)]
    }


def _roles(problem: Problem, options: Namespace) -> ColumnRoles:
    def named(*flags: str) -> set[str]:
        return {problem.missingness.symbol(_column(name, problem)) for name in _columns(options, *flags)}

    outcomes = {_column(name, problem) for name in problem.query.outcomes}
    outcomes -= named_lists(options, "event").keys()
    if both := named("labels") & named("continuous"):
        raise InputError(f"--labels and --continuous both name {listed(both)}. Keep one.")
    return ColumnRoles(
        labels=named("labels"),
        numbers=named("continuous", "weights", "counts", *TIMES),
        times=named(*TIMES),
        counts=named("counts"),
        ids=named("cluster", "unit", "study") | (named(*_STRATA) - problem.variables),
        outcomes=outcomes if options.outcome_value is None else (),
        missingness=problem.missingness,
        missing_codes=options.na or (),
        decimal=options.decimal,
        date_formats=options.date_format or (),
    )


def _column(name: str, problem: Problem) -> str:
    return name if problem.follow_up is None else stem(name)


def _held(role: str, table: Table, options: Namespace) -> list[str]:
    return [column for column in dict.fromkeys(_columns(options, role)) if column in table.names]


def _one_held(role: str, table: Table, options: Namespace) -> str | None:
    if len(held := _held(role, table, options)) > 1:
        raise InputError(f"--{role} names {listed(held)}, and {table.path} has both. A file takes one.")
    return next(iter(held), None)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _timing(
    table: Table,
    terms: Sequence[Distribution],
    codes: Mapping[str, Mapping[str, Hashable]],
    options: Namespace,
) -> Arguments:
    """How this file follows people. One whose inputs have no time holds a population."""
    timed = {stem(name) for term in terms for name in term.variables if is_timed(name)}
    if not timed:
        return {}
    timing: Arguments = {role: _one_held(role, table, options) for role in TIMES}
    wide = named_lists(options, "wide")
    # Among several files, a wide one is known by its columns.
    if wide and (len(options.estimate) == 1 or not any(timing.values())):
        timing["wide"] = list(wide)
        if any(wide.values()):
            timing["wide"] = {
                name: columns or list(by_period(name, table.names, table.path).values())
                for name, columns in wide.items()
            }
    statuses = [name for name in _columns(options, "status") if name in wide]
    timing["status"] = _one_held("status", table, options) or next(iter(statuses), None)
    for role in ENDS:
        ends = {}
        for name, texts in named_lists(options, role).items():
            if name in timed or role == "lost":
                meant = codes.get(timing["status"] or name, {})
                ends[name] = [meant.get(text, text) for text in texts] or None
        timing[role] = ends or None
    origin = None if options.origin is None else _number_or_text(options.origin)
    return timing | {"period": options.period, "origin": origin}


def _check_layout_is_given(problem: Problem, options: Namespace) -> None:
    if problem.follow_up is not None and not first_given(LAYOUT_FLAGS, options):
        text = "{query} has time, so say how the files give it: by {layouts}."
        raise InputError(Message(text, query=str(problem.query), layouts=LAYOUTS))
    if (needy := first_given("--duration --status", options)) and not options.event:
        raise InputError(f"{needy} needs --event, to say how follow-up ended.")
    flag = first_given(f"{LAYOUT_FLAGS} {END_FLAGS} --status --period --origin", options)
    if problem.follow_up is None and flag:
        raise InputError(f"{flag} is for follow-up over time, and {problem.query} has no Y(t).")


def _design(table: Table, terms: Sequence[Distribution], problem: Problem, options: Namespace) -> Arguments:
    """For each role in the study's design, the columns that this file has for it."""
    held = {role: _held(role, table, options) for role in _STRATA}
    design: Arguments = {role: _one_held(role, table, options) for role in _DESIGN}
    design["strata"] = held["strata"]
    # A survey may have the same column as a trial, but nothing was randomised within it there.
    if not held["randomized_within"] or not any(term.actions for term in terms):
        return design
    actions = [_column(name, problem) for name in terms[0].actions]
    is_one_trial = all(set(term.actions) == set(terms[0].actions) for term in terms)
    if not is_one_trial or not set(actions) <= set(table.names):
        raise InputError(
            f"For --randomized-within, {table.path} must be one trial, with a column for each treatment. "
            f"It stands for {'; '.join(map(str, terms))}."
        )
    return design | {"randomized": actions, "randomized_within": held["randomized_within"]}


def _check_flags_apply(tables: Sequence[Table], options: Namespace, elsewhere: Collection[str]) -> None:
    """The names `elsewhere` are no columns of these tables, but count as present."""
    present = set(elsewhere).union(*[table.names for table in tables])
    for role in (*_DESIGN, *_STRATA, *TIMES, "status"):
        for column in _columns(options, role):
            if column not in present:
                hint = did_you_mean(column, [name for table in tables for name in table.cells.columns])
                flag = role.replace("_", "-")
                raise InputError(f"--{flag} names {column!r}, but no file has that column.{hint}")
    idle = [
        f"--labels names {column!r}, which is no column that is read.{did_you_mean(column, present)}"
        for column in _columns(options, "labels")
        if present.isdisjoint([column, proxy_name(column), stem(column)])
    ]
    if options.sheet and not any(table.is_workbook for table in tables):
        idle.append("--sheet has no effect, since no file is an Excel workbook.")
    for message in idle:
        warnings.warn(message, DosearchWarning, stacklevel=2)


def _column_names(term: Distribution, problem: Problem) -> list[tuple[str, ...]]:
    """For each variable that a file must hold, the columns that can supply it."""
    missingness = problem.missingness
    closed = problem.domain_nodes.union(name for name, _ in term.values if name not in term.outcomes)
    names = []
    for name in term.variables:
        variable = missingness.variable_of.get(name, missingness.symbol(name))
        if name not in closed:
            spellings = (variable, proxy_name(variable)) if variable in missingness.incomplete else ()
            names.append(tuple(dict.fromkeys((name, *spellings))))
    return names
