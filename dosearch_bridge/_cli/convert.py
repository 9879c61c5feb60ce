"""`dosearch convert`: a graph from one format to another."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import PurePath

from dosearch_bridge import adapters
from dosearch_bridge._cli.inputs import read_input
from dosearch_bridge._cli.output import Exit, say_file
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._files import write_text
from dosearch_bridge._graph_formats.any_graph import read_graph_for
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import ROLES
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.storage.problems import GRAPH_FILE

# The endings that are not the name of their format.
_SUFFIXES = {"gv": "dot", "r": "dosearch"}


def run(options: Namespace) -> int:
    suffix = PurePath(options.output or "").suffix[1:].lower()
    target = options.to or _SUFFIXES.get(suffix, suffix)
    if target not in WRITERS:
        raise InputError(f"Say which format to write, with --to: {', '.join(WRITERS)}.")
    if target != "dosearch" and (options.data or options.query):
        raise InputError("--data and --query serve only --to dosearch.")
    given = read_input(options)
    if isinstance(given, Estimand) or given.keys() != {"graph"}:
        raise InputError("This file holds a whole problem, and convert writes only graphs.")
    graph = read_graph_for(given["graph"], lambda: variables_named(options.data, options.query, md_sym="1"))
    text = WRITERS[target](graph, options)
    if options.output in (None, "-"):
        say_file(text)
    else:
        write_text(options.output, text)
    return Exit.OK


def _edge_list(graph: Graph, options: Namespace) -> str:
    for role in ROLES:
        if marked := getattr(graph, role):
            raise InputError(
                f"A list of edges cannot hold the {role} mark on {listed(marked)}. --to dosearch turns the "
                "marks into data and a query."
            )
    return f"{graph}\n"


def _r_call(graph: Graph, options: Namespace) -> str:
    arguments = adapters.to_dosearch(graph, data=options.data, query=options.query)
    lines = [f"  {key} = {json.dumps(text, ensure_ascii=False)}" for key, text in arguments._asdict().items()]
    return "dosearch::dosearch(\n" + ",\n".join(lines) + "\n)\n"


WRITERS: dict[str, Callable[[Graph, Namespace], str]] = {
    "dagitty": lambda graph, options: adapters.to_dagitty(graph),
    "dot": lambda graph, options: adapters.to_dot(graph),
    "gml": lambda graph, options: adapters.to_gml(graph),
    "edges": _edge_list,
    "json": lambda graph, options: GRAPH_FILE.dumps(graph),
    "dosearch": _r_call,
}
