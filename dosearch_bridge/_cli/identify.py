"""`dosearch FILE`: one problem. With `--maybe` or a partly directed graph, it has several answers."""

from __future__ import annotations

import textwrap
from argparse import Namespace

from dosearch_bridge._api import dosearch
from dosearch_bridge._cli.follow_up import with_follow_up
from dosearch_bridge._cli.inputs import (
    Arguments,
    chosen,
    combined,
    flag_arguments,
    is_partly_directed,
    read_input,
)
from dosearch_bridge._cli.output import COMMAND_LINE, Exit, complain, fields, say, say_json
from dosearch_bridge._cli.results import HEADER, Result, result_of
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._messages import Message, message_of, worded
from dosearch_bridge._uncertain.call import dosearch_graphs
from dosearch_bridge.errors import InputError

# Any other flag speaks of one graph or writes one file. So a new flag is refused until it is listed here.
_FOR_UNCERTAIN_GRAPHS = """
    input_file graph data query transportability selection_bias missing_data con_vars control
    maybe orientations seconds format verify jobs explain markdown
    estimate treatment_value control_value outcome_value at method adjust continuous labels weights counts
    cluster unit strata randomized_within sheet decimal date_format na bootstrap confidence_level seed
    against show progress pool test_graph significance_level
"""


def run(options: Namespace) -> int:
    flags = flag_arguments(options) | chosen(options, "maybe", "orientations")
    with partly_directed.allowed():
        given = read_input(options)
    if not isinstance(given, Estimand):
        arguments = combined(given, flags)
        if "maybe" in arguments or "orientations" in arguments or is_partly_directed(arguments.get("graph")):
            return _run_uncertain(arguments, options)
        given = dosearch(**with_follow_up(arguments, options))
    elif flags:
        raise InputError(
            "A saved answer is not searched again, so it takes no problem flags and no --control."
        )
    result = result_of(given, options)
    if options.format == "json":
        say_json(HEADER | result.as_json(), indent=2)
    else:
        say("\n\n".join(result.texts(is_latex=options.format == "latex")))
    if result.error is not None:
        complain("error", result.error)
    return result.exit_code


def _run_uncertain(arguments: Arguments, options: Namespace) -> int:
    refused = [name for name in chosen(options, *vars(options)) if name not in _FOR_UNCERTAIN_GRAPHS.split()]
    refused += ["assume"] * ("assume" in arguments)
    if refused or options.format == "latex":
        raise InputError(
            f"{COMMAND_LINE.option(refused[0]) if refused else '--format latex'} is for one graph, and this "
            "graph is uncertain. Settle its open edges first, and leave out --maybe."
        )
    found = dosearch_graphs(**arguments, **chosen(options, "seconds"))
    for_each = Namespace(**vars(options) | {"seconds": None})
    results = [result_of(answer.estimand, for_each) for answer in found.answers]
    paragraphs, answers = [worded(found._summary(), COMMAND_LINE)], []
    for number, (answer, result) in enumerate(zip(found.answers, results, strict=True), 1):
        texts = result.texts(is_latex=False)[1:]
        answers.append({"graphs": answer.count, "when": answer.when} | result.as_json())
        if result.error is not None:
            answers[-1]["error"] = reason = _reason(result)
            texts.append(f"No estimate. {worded(reason, COMMAND_LINE)}")
        if texts:
            paragraphs.append(
                f"Answer {number}, {answer.when}:\n" + textwrap.indent("\n\n".join(texts), "   ")
            )
    if options.format == "json":
        header = HEADER | {"format": "dosearch-bridge/graph-answers", "graphs": found.count}
        about = fields(found, "unexplored", "left_out", "orientations", "deciding_edges", "notes")
        say_json(header | about | {"answers": answers}, indent=2)
    else:
        say("\n\n".join(paragraphs))
    for number, result in enumerate(results, 1):
        if result.estimand and result.error:
            complain("error", Message("answer {number}: {failure}", number=number, failure=result.error))
    codes = [result.exit_code for result in results] + [Exit.UNDECIDED] * bool(found.unexplored)
    return Exit.BAD_INPUT if Exit.BAD_INPUT in codes else max(codes)


def _reason(result: Result) -> str:
    """The usual advice on a query without a formula names flags that are for one graph."""
    from dosearch_bridge._uncertain.estimates import without_formula

    return message_of(result.error) if result.error and result.estimand else without_formula(result.estimand)
