"""`--maybe`, or a partly directed graph: the distinct answers, each with its estimate."""

from __future__ import annotations

import textwrap
from argparse import Namespace
from typing import TYPE_CHECKING

from dosearch_bridge._cli.inputs import Arguments, chosen, is_partly_directed
from dosearch_bridge._cli.output import COMMAND_LINE, Exit, complain, fields, say, say_json
from dosearch_bridge._cli.results import HEADER, Result, result_of
from dosearch_bridge._messages import Message, message_of, worded
from dosearch_bridge._uncertain.call import dosearch_graphs
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    from dosearch_bridge._uncertain.results import GraphAnswers

# Any other flag speaks of one graph or writes one file. So a new flag is refused until it is listed here.
_TAKEN = """
    input_file graph data query transportability selection_bias missing_data con_vars control
    maybe orientations seconds format verify jobs explain markdown
    estimate treatment_value control_value outcome_value at method adjust continuous labels weights counts
    cluster unit strata randomized_within sheet decimal date_format na bootstrap confidence_level seed
    against show progress pool test_graph significance_level
"""


def is_asked(arguments: Arguments) -> bool:
    return "maybe" in arguments or "orientations" in arguments or is_partly_directed(arguments.get("graph"))


def run(arguments: Arguments, options: Namespace) -> int:
    _check_flags(options)
    found = dosearch_graphs(**arguments, **chosen(options, "seconds"))
    for_each = Namespace(**vars(options) | {"seconds": None})
    results = [result_of(answer.estimand, for_each) for answer in found.answers]
    if options.format == "json":
        say_json(_as_json(found, results), indent=2)
    else:
        say(_as_text(found, results))
    failures = [(n, result.error) for n, result in enumerate(results, 1) if result.estimand and result.error]
    for number, failure in failures:
        complain("error", Message("answer {number}: {failure}", number=number, failure=failure))
    codes = [result.exit_code for result in results] + [Exit.UNDECIDED] * bool(found.unexplored)
    return Exit.BAD_INPUT if Exit.BAD_INPUT in codes else max(codes)


def _check_flags(options: Namespace) -> None:
    flags = [
        COMMAND_LINE.option(name) for name in chosen(options, *vars(options)) if name not in _TAKEN.split()
    ]
    if flags or options.format == "latex":
        raise InputError(
            f"{flags[0] if flags else '--format latex'} is for one graph, and this graph is uncertain. "
            "Settle its open edges first, and leave out --maybe."
        )


def _as_text(found: GraphAnswers, results: list[Result]) -> str:
    paragraphs = [worded(found._summary(), COMMAND_LINE)]
    for number, (answer, result) in enumerate(zip(found.answers, results, strict=True), 1):
        texts = result.texts(is_latex=False)[1:]
        if result.error is not None:
            texts.append(f"No estimate. {worded(_reason(result), COMMAND_LINE)}")
        if texts:
            paragraphs.append(
                f"Answer {number}, {answer.when}:\n" + textwrap.indent("\n\n".join(texts), "   ")
            )
    return "\n\n".join(paragraphs)


def _reason(result: Result) -> str:
    """The usual advice on a query without a formula names flags that are for one graph."""
    from dosearch_bridge._uncertain.estimates import without_formula

    return message_of(result.error) if result.error and result.estimand else without_formula(result.estimand)


def _as_json(found: GraphAnswers, results: list[Result]) -> dict[str, object]:
    answers = [
        {"graphs": answer.count, "when": answer.when}
        | result.as_json()
        | ({} if result.error is None else {"error": _reason(result)})
        for answer, result in zip(found.answers, results, strict=True)
    ]
    return HEADER | {
        "format": "dosearch-bridge/graph-answers",
        "graphs": found.count,
        **fields(found, "unexplored", "left_out", "orientations", "deciding_edges", "notes"),
        "answers": answers,
    }
