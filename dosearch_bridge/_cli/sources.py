"""From the files of `--estimate` and the flags about their columns to one `Source` for each input."""

from __future__ import annotations

import re
import warnings
from argparse import Namespace
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from pandas.api.types import is_numeric_dtype

from dosearch_bridge._cli.data_files.dates import days
from dosearch_bridge._cli.data_files.formats import read_table
from dosearch_bridge._cli.data_files.table import Table, WantedColumns
from dosearch_bridge._cli.data_files.variables import ColumnRoles, typed_frames
from dosearch_bridge._cli.inputs import Arguments
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation import Source
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import did_you_mean, listed

_DESIGN = ("weights", "counts", "cluster", "unit")
# A file may have several columns in each of these roles.
_STRATA = ("strata", "randomized_within")


class Data(NamedTuple):
    """`codes` has, for each column that is read as the codes of its value labels, each label's code."""

    sources: list[Source]
    codes: dict[str, dict[str, Hashable]]

    def value(self, name: str, text: str) -> Hashable:
        """What a flag's value means in the data: a value label stands for its code, a date for its day."""
        if text and re.match(r"\d{4}-\d\d-\d\d", text):
            columns = [source.data[name] for source in self.sources if name in source.data]
            if any(map(is_numeric_dtype, columns)):
                return text if (day := days([text])[0]) is None else day
        return self.codes.get(name, {}).get(text, text)


def read_data(problem: Problem, options: Namespace) -> Data:
    paths, sheets = options.estimate, options.sheet or [None]
    if len(paths) != len(problem.data):
        inputs = "; ".join(map(str, problem.data))
        raise InputError(f"Give --estimate FILE once for each input, in this order: {inputs}.")
    if len(sheets) not in (1, len(paths)):
        raise InputError("Give --sheet once, or once for each file.")
    places = list(zip(paths, sheets * (len(paths) // len(sheets)), strict=True))
    tables, terms = {}, {}
    # A file that serves several inputs is one sample, so it is read once.
    for place in dict.fromkeys(places):
        terms[place] = [term for term, other in zip(problem.data, places, strict=True) if other == place]
        tables[place] = read_table(place[0], _wanted(terms[place], problem, options), place[1])
    _check_flags_apply(list(tables.values()), options)
    typed = typed_frames(list(tables.values()), _roles(problem, options))
    frames = dict(zip(tables, typed, strict=True))
    sources = [
        Source(
            frames[place],
            name=place[0] if len(sheets) == 1 else f"{place[0]} ({place[1]})",
            **_design(tables[place], terms[place], options),
        )
        for place in places
    ]
    for column in _columns(options, "randomized_within"):
        if not any(column in source.randomized_within for source in sources):
            raise InputError(
                f"--randomized-within names {column!r}, but no file with that column is a trial. A trial's "
                'input has do(), as in --data "P(Y|do(X))".'
            )
    codes: dict[str, dict[str, Hashable]] = {}
    for table, frame in zip(tables.values(), typed, strict=True):
        for name in table.value_labels.keys() & set(table.names):
            present = set(frame[name].dropna().unique())
            labels = [(label, code) for code, label in table.value_labels[name].items() if code in present]
            texts = [label for label, _ in labels]
            # A label that is shared, or that looks like a code, names no single value.
            clear = {label: code for label, code in labels if texts.count(label) == 1 and not label.isdigit()}
            codes.setdefault(name, {}).update(clear)
    return Data(sources, codes)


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
    may_all_be_missing = all(problem.missingness.incomplete.intersection(names) for names in required)
    advice = "" if options.data else ' If the file is right, list what it measures, as in --data "P(X,Y)".'
    return WantedColumns(required, optional, may_all_be_missing, design, advice)


def _roles(problem: Problem, options: Namespace) -> ColumnRoles:
    def named(*flags: str) -> set[str]:
        return {problem.missingness.symbol(column) for column in _columns(options, *flags)}

    if both := named("labels") & named("continuous"):
        raise InputError(f"--labels and --continuous both name {listed(both)}. Keep one.")
    return ColumnRoles(
        labels=named("labels"),
        numbers=named("continuous", "weights", "counts"),
        counts=named("counts"),
        ids=named("cluster", "unit") | (named(*_STRATA) - problem.variables),
        outcomes=problem.query.outcomes if options.outcome_value is None else (),
        missingness=problem.missingness,
        missing_codes=options.na or (),
        decimal=options.decimal,
        date_formats=options.date_format or (),
    )


def _design(table: Table, terms: Sequence[Distribution], options: Namespace) -> Arguments:
    """For each role in the study's design, the columns that this file has for it."""
    held = {
        role: [column for column in dict.fromkeys(_columns(options, role)) if column in table.names]
        for role in _DESIGN + _STRATA
    }
    design: Arguments = {"strata": held["strata"]}
    for role in _DESIGN:
        if len(held[role]) > 1:
            raise InputError(
                f"--{role} names {listed(held[role])}, and {table.path} has both. A file takes one."
            )
        design[role] = next(iter(held[role]), None)
    # A survey may have the same column as a trial, but nothing was randomised within it there.
    if not held["randomized_within"] or not any(term.actions for term in terms):
        return design
    actions = terms[0].actions
    if any(set(term.actions) != set(actions) for term in terms) or not set(actions) <= set(table.names):
        raise InputError(
            f"For --randomized-within, {table.path} must be one trial, with a column for each treatment. "
            f"It stands for {'; '.join(map(str, terms))}."
        )
    return design | {"randomized": actions, "randomized_within": held["randomized_within"]}


def _check_flags_apply(tables: Sequence[Table], options: Namespace) -> None:
    present = {name for table in tables for name in table.names}
    for role in _DESIGN + _STRATA:
        for column in _columns(options, role):
            if column not in present:
                hint = did_you_mean(column, [name for table in tables for name in table.cells.columns])
                flag = role.replace("_", "-")
                raise InputError(f"--{flag} names {column!r}, but no file has that column.{hint}")
    idle = [
        f"--labels names {column!r}, which is no column that is read.{did_you_mean(column, present)}"
        for column in _columns(options, "labels")
        if column not in present and proxy_name(column) not in present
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
