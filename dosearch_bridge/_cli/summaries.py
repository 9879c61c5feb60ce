"""From a file that holds a paper's table to a `Source.summary`."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dosearch_bridge._cli.data_files.formats import read_table
from dosearch_bridge._cli.data_files.notation import MissingCodes, as_text
from dosearch_bridge._cli.data_files.table import WantedColumns
from dosearch_bridge._cli.data_files.variables import ColumnRoles, typed_frames
from dosearch_bridge._estimation import Source
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.names import quote

COUNTS = "n"


def read_summary(
    path: str, sheet: str | None, terms: Sequence[Distribution], problem: Problem, options: Namespace
) -> Source:
    """It has a row for the population or for each arm, and a column for each figure."""
    term, *others = terms
    if others or not problem.domain_nodes.issuperset(term.given):
        raise InputError(
            f"The summary {path} must stand for one input, with no condition but its population."
        )
    sizes = (*(options.counts or ()), COUNTS)
    studies = options.study or ()

    def of_figures(header: Sequence[str]) -> list[str]:
        return [column for column in header if any(_figure_in(column, name) for name in term.outcomes)]

    required, advice = (
        [sizes, *[(name,) for name in term.actions]],
        " A summary gives its size in a column n.",
    )
    table = read_table(path, WantedColumns(required, studies, if_absent=advice, by_pattern=of_figures), sheet)
    figures = [column for column in table.names if column not in (*term.actions, *studies)]
    for column in figures:
        if is_percentage := [cell for cell in table.cells[column] if re.search(r"\d\s*%", str(cell))]:
            raise InputError(f"In {path}, {quote(column)} is {is_percentage[0]}. Give a share, from 0 to 1.")
    (frame,) = typed_frames([table], ColumnRoles(numbers=figures, decimal=options.decimal))
    missing = MissingCodes(options.na or (), options.decimal)
    for column, cells in frame.items():
        if codes := list(filter(missing.matches, cells.dropna())):
            raise InputError(
                f"In {path}, {quote(column)} is {as_text(codes[0])}, which --na calls missing. A summary "
                "needs every cell: take that row or column out."
            )
    stated = _stated(frame[figures], term.outcomes, path)
    counts = next(name for name in sizes if name in frame)
    study = next((name for name in studies if name in frame), None)
    return Source.summary(frame, (), counts=counts, randomized=term.actions, study=study, name=path, **stated)


def _figure_in(column: str, variable: str) -> tuple[str, str] | None:
    """What a column gives of a variable: "sd" for age_sd, or "share" and the label for stage=II."""
    name, kinds = re.escape(variable), "(mean|sd|std|stdev|median|q1|q3|sem?|var|iqr|range|min|max)"
    pattern = rf"{kinds}[ _.]+{name}|{name}(?:[ _.]+{kinds}|\s*=\s*(.+))?"
    if (match := re.fullmatch(pattern, column, re.IGNORECASE)) is None:
        return None
    kind = (match[1] or match[2] or "mean").lower()
    return ("share", match[3]) if match[3] else ("sd" if kind.startswith("std") else kind, "")


def _stated(frame: pd.DataFrame, variables: Sequence[str], path: str) -> dict[str, Any]:
    """The arguments of `Source.summary` that the columns' names spell."""
    stated: dict[str, dict[str, Any]] = {
        kind: {} for kind in ("means", "sds", "medians", "shares", "quartiles")
    }
    for name in variables:
        own = {figure: column for column in frame if (figure := _figure_in(column, name))}
        if not own:
            examples = f"{name}, {name}_sd, {name}_median or {name}=LABEL"
            raise InputError(f"{path} has no column for {quote(name)}, such as {examples}.")
        if (("q1", "") in own) != (("q3", "") in own):
            raise InputError(f"{path} must give both quartiles of {quote(name)}, or neither.")
        for (kind, label), column in own.items():
            if kind == "share":
                stated["shares"].setdefault(name, {})[label] = column
            elif kind in ("q1", "q3"):
                stated["quartiles"][name] = own["q1", ""], own["q3", ""]
            elif f"{kind}s" in stated:
                stated[f"{kind}s"][name] = column
            else:
                raise InputError(
                    f"In {path}, {quote(column)} cannot be used. Give {name}_sd, or {name}_q1 and {name}_q3, "
                    "and take that column out."
                )
    return stated
