"""`dosearch FILE`: one problem."""

from __future__ import annotations

from argparse import Namespace

from dosearch_bridge._api import dosearch
from dosearch_bridge._cli import graphs
from dosearch_bridge._cli.inputs import chosen, combined, flag_arguments, read_input
from dosearch_bridge._cli.output import complain, say, say_json
from dosearch_bridge._cli.results import HEADER, result_of
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge.errors import InputError


def run(options: Namespace) -> int:
    flags = flag_arguments(options) | chosen(options, "maybe", "orientations")
    with partly_directed.allowed():
        given = read_input(options)
    if not isinstance(given, Estimand):
        arguments = combined(given, flags)
        if graphs.is_asked(arguments):
            return graphs.run(arguments, options)
        estimand = dosearch(**arguments)
    elif flags:
        raise InputError(
            "A saved answer is not searched again, so it takes no problem flags and no --control."
        )
    else:
        estimand = given
    result = result_of(estimand, options)
    if options.format == "json":
        say_json(HEADER | result.as_json(), indent=2)
    else:
        say("\n\n".join(result.texts(is_latex=options.format == "latex")))
    if result.error is not None:
        complain("error", result.error)
    return result.exit_code
