"""`--estimate`: the effect, from one data file for each input."""

from __future__ import annotations

import json
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dosearch_bridge._cli.output import Section
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.answer import require_expression

if TYPE_CHECKING:
    from dosearch_bridge._cli.sources import Data
    from dosearch_bridge._estimand import Estimand
    from dosearch_bridge._estimation import Effect

_REPEATED: dict[str, Any] = {"action": "append"}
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
    ("--weights", "COLUMN", _REPEATED, "sampling weights, in each file that has this column; repeatable"),
    ("--counts", "COLUMN", _REPEATED, "the number of units in a row, likewise"),
    ("--cluster", "COLUMN", _REPEATED, "cluster ids, likewise"),
    ("--unit", "COLUMN", _REPEATED, "ids of the units that files share, likewise"),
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
        help="a CSV, Excel, Parquet, Stata, SPSS or SAS file; one for each input, in their order",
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
    # Imported here, so that identifying alone loads no pandas.
    from dosearch_bridge._cli.data_files import write_table
    from dosearch_bridge._cli.sources import read_data

    problem = estimand.problem
    at: dict[str, list[str]] = {}
    for entry in options.at or ():
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"--at takes NAME=VALUE, not {entry!r}.")
        at.setdefault(name.strip(), []).append(value.strip())
    data = read_data(problem, options)
    effect = estimand.estimate(
        data.sources,
        treatment_value=_arm(options.treatment_value, problem, data),
        control_value=_arm(options.control_value, problem, data),
        outcome_value=data.value(problem.query.outcomes[0], options.outcome_value),
        at={name: [data.value(name, text) for text in texts] for name, texts in at.items()},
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


def _arm(texts: list[str] | None, problem: Problem, data: Data) -> list[Any] | None:
    """A value for each treatment. A list of another length is left for `estimate` to judge."""
    treatments = [name for name in problem.query.actions if name not in dict(problem.query.values)]
    if texts is None or len(texts) != len(treatments):
        return texts
    return [data.value(name, text) for name, text in zip(treatments, texts, strict=True)]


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
