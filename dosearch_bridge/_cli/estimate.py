"""`--estimate`: the effect, from one data file for each input."""

from __future__ import annotations

import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dosearch_bridge._cli.output import Section
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.names import proxy_name

if TYPE_CHECKING:
    from dosearch_bridge._estimand import Estimand
    from dosearch_bridge._estimation import Effect, Source

_REPEATED: dict[str, Any] = {"action": "append"}
_DESIGN = ("weights", "counts", "cluster")
_FLAGS: tuple[tuple[str, str, dict[str, Any], str], ...] = (
    (
        "--treatment-value",
        "VALUE",
        _REPEATED,
        "by default, 1; repeat it for several treatments, in their order",
    ),
    ("--control-value", "VALUE", _REPEATED, "by default, 0"),
    ("--outcome-value", "VALUE", {}, "the value of a discrete outcome whose risk is wanted"),
    ("--at", "NAME=VALUE", _REPEATED, "a value of a condition, or a further one of a treatment; repeatable"),
    ("--continuous", "COLUMN", _REPEATED, "by default, numbers with over 20 distinct values; repeatable"),
    ("--labels", "COLUMN", _REPEATED, "a column whose cells are labels, as they are written; repeatable"),
    ("--weights", "COLUMN", {}, "sampling weights, in each file that has this column"),
    ("--counts", "COLUMN", {}, "the number of units in a row, likewise"),
    ("--cluster", "COLUMN", {}, "cluster ids, likewise"),
    ("--sheet", "NAME", _REPEATED, "the sheet of every workbook; or repeat it, once for each file"),
    ("--decimal", "MARK", {"choices": (".", ",")}, "the decimal mark, where the numbers leave it open"),
    ("--na", "TEXT", _REPEATED, "a further way to write a missing value; repeatable"),
    ("--bootstrap", "N", {"type": int}, "the number of draws, or 0 for no intervals"),
    ("--confidence-level", "LEVEL", {"type": float}, "by default, 0.95"),
    ("--seed", "N", {"type": int}, "makes the intervals repeatable"),
    ("--table", "FILE", {}, "save the estimates as CSV"),
)


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("estimation")
    group.add_argument(
        "--estimate",
        action="append",
        metavar="FILE",
        help="a CSV, Excel or Parquet file; one for each input, in their order",
    )
    for flag, value, details, meaning in _FLAGS:
        group.add_argument(flag, metavar=value, help=meaning, **details)


def run(estimand: Estimand, options: Namespace) -> Mapping[str, Section]:
    if not options.estimate:
        for flag, *_ in _FLAGS:
            if getattr(options, flag[2:].replace("-", "_")) is not None:
                raise InputError(f"{flag} needs data: give --estimate FILE for each input.")
        return {}
    require_expression(estimand)
    from dosearch_bridge._estimation.spreadsheet import write_table

    at: dict[str, list[str]] = {}
    for entry in options.at or ():
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"--at takes NAME=VALUE, not {entry!r}.")
        at.setdefault(name.strip(), []).append(value.strip())
    effect = estimand.estimate(
        _read_sources(estimand.problem, options),
        treatment_value=options.treatment_value,
        control_value=options.control_value,
        outcome_value=options.outcome_value,
        at=at,
        continuous=options.continuous,
        bootstrap=options.bootstrap,
        confidence_level=0.95 if options.confidence_level is None else options.confidence_level,
        random_state=options.seed,
        n_jobs=options.jobs,
    )
    if options.table is not None:
        write_table(effect.to_frame(), options.table)
    text = textwrap.indent(str(effect), "% ") if options.format == "latex" else str(effect)
    return {"estimate": Section(text, _as_json(effect))}


def _read_sources(problem: Problem, options: Namespace) -> list[Source]:
    from dosearch_bridge._estimation import Source
    from dosearch_bridge._estimation.cells import Spelling
    from dosearch_bridge._estimation.spreadsheet import Wanted, read_table

    paths, sheets = options.estimate, options.sheet or [None]
    if len(paths) != len(problem.data):
        inputs = "; ".join(map(str, problem.data))
        raise InputError(f"Give --estimate FILE once for each input, in this order: {inputs}.")
    if len(sheets) not in (1, len(paths)):
        raise InputError("Give --sheet once, or once for each file.")
    places = list(zip(paths, sheets * (len(paths) // len(sheets)), strict=True))
    design = {role: column for role in _DESIGN if (column := getattr(options, role)) is not None}
    spelling = Spelling(options.decimal, options.na or (), [*(options.labels or ()), options.cluster])
    incomplete = {variable for _, variable in problem.missing_data}
    frames = {}
    # A file that serves several inputs is one sample, so it is read once.
    for place in dict.fromkeys(places):
        terms = [term for term, other in zip(problem.data, places, strict=True) if other == place]
        required = list(dict.fromkeys(names for term in terms for names in _column_names(term, problem)))
        optional = problem.domain_nodes.union(design.values(), *[term.variables for term in terms])
        wanted = Wanted(required, optional, all(incomplete.intersection(names) for names in required))
        frames[place] = read_table(place[0], wanted, spelling, place[1])
    for role, column in design.items():
        if not any(column in frame for frame in frames.values()):
            raise InputError(f"--{role} names {column!r}, but no file has that column.")
    return [
        Source(
            frames[place],
            name=place[0] if len(sheets) == 1 else f"{place[0]} ({place[1]})",
            **{role: column for role, column in design.items() if column in frames[place]},
        )
        for place in places
    ]


def _column_names(term: Distribution, problem: Problem) -> list[tuple[str, ...]]:
    """For each variable that a file must hold, the columns that can supply it."""
    indicators = dict(problem.missing_data)
    closed = problem.domain_nodes.union(name for name, _ in term.values if name not in term.outcomes)
    names = []
    for name in term.variables:
        variable = problem.proxies[name][0] if name in problem.proxies else indicators.get(name, name)
        if name not in closed:
            spellings = (variable, proxy_name(variable)) if variable in indicators.values() else ()
            names.append(tuple(dict.fromkeys((name, *spellings))))
    return names


def _as_json(effect: Effect) -> dict[str, Any]:
    def records(frame: Any) -> list[dict[str, Any]]:
        return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))

    document = {
        "treatment_value": effect.treatment_value,
        "control_value": effect.control_value,
        "confidence_level": effect.confidence_level,
        "draws": len(effect.draws),
        "results": records(effect.to_frame()),
        "factors": records(effect.factors),
        "checks": records(effect.checks),
        "notes": list(effect.notes),
    }
    # A label from a Parquet file may be a date.
    return dict(json.loads(json.dumps(document, default=str)))
