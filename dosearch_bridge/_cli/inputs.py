"""From files and flags to the arguments of `dosearch`."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import Any, TypeVar

from dosearch_bridge import _input_warnings
from dosearch_bridge._api import PROBLEM_KEYS
from dosearch_bridge._control import read_control
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._files import decode, read_bytes, read_stream, read_text
from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.detection import is_path, text_format
from dosearch_bridge._graph_formats.dispatch import read_graph_file, read_graph_text
from dosearch_bridge._limits import MAX_TEXT_CHARACTERS
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph, Problem
from dosearch_bridge.model.names import closest
from dosearch_bridge.model.problem import PROBLEM_FILE
from dosearch_bridge.model.storage.answers import ANSWER_FILE
from dosearch_bridge.model.storage.files import parse_json
from dosearch_bridge.model.storage.problems import GRAPH_FILE

# Keyword arguments as the user gave them. The function that takes them checks their types.
Arguments = dict[str, Any]
T = TypeVar("T")

_LISTS = ("transportability", "selection_bias", "missing_data", "assume")
_TEXT_CONTROLS = ("md_sym", "con_vars")
_FLAG_WORDS = {"true": True, "false": False}


def chosen(options: Namespace, *names: str) -> Arguments:
    """Those of these flags that are given, as keyword arguments. The others keep the library's defaults."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def first_given(flags: str, options: Namespace) -> str | None:
    """Among flags that are set apart by spaces."""
    return next((flag for flag in flags.split() if chosen(options, flag[2:].replace("-", "_"))), None)


def assignments(entries: list[str] | None, flag: str, form: str) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for entry in entries or ():
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"{flag} takes {form}, not {entry!r}.")
        values.setdefault(name.strip(), []).append(value.strip())
    return values


def one_each(entries: list[str] | None, flag: str, form: str) -> dict[str, str]:
    values = assignments(entries, flag, form)
    return without_conflict([(name, value) for name in values for value in values[name]], flag)


def without_conflict(pairs: Iterable[tuple[str, T]], flag: str) -> dict[str, T]:
    values: dict[str, T] = {}
    for name, value in pairs:
        if values.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice, as {values[name]} and as {value}. Keep one.")
    return values


def read_content(file: str | None) -> tuple[bytes, str]:
    """A file's bytes, or those of standard input, and a name for messages."""
    if file not in (None, "-"):
        return read_bytes(str(file)), str(file)
    if sys.stdin is None or (file is None and sys.stdin.isatty()):
        raise InputError("Give a graph file, or --graph. See: dosearch --help")
    return read_stream(sys.stdin.buffer, "Standard input"), "Standard input"


def read_input(options: Namespace) -> Arguments | Estimand:
    """What FILE or --graph holds. A whole `Problem` stands under "data", as in `dosearch`."""
    control = _control(options) if hasattr(options, "control") else None
    with _input_warnings.Switch(read_control(control).warn):
        return _read_input(options)


def _read_input(options: Namespace) -> Arguments | Estimand:
    if options.graph is not None:
        if options.input_file is not None:
            raise InputError(
                "Give FILE or --graph, not both. FILE holds a graph; data go in --estimate FILE."
            )
        if not is_path(options.graph):
            return {"graph": _graph_argument(options.graph)}
        return {"graph": _graph_argument(read_text(options.graph), options.graph)}
    if "->" in (options.input_file or "") and not os.path.exists(options.input_file):
        raise InputError("FILE is a file's name. To give the graph itself, use --graph.")
    content, name = read_content(options.input_file)
    text = decode(content, name)
    kind = text_format(text[:MAX_TEXT_CHARACTERS])  # Only JSON may be longer.
    if kind == "table":
        raise InputError(
            f"{name} looks like a table, and has no arrow. A graph has one edge a line, as in X -> Y. "
            "Data go in --estimate FILE."
        )
    if kind != "json":
        return {"graph": _graph_argument(text, name)}
    if text.startswith('{"') and '\n{"' in text and text[: text.index("\n")].rstrip().endswith("}"):
        raise InputError(f"{name} holds a problem on each line. Give it to --batch.")
    document = parse_json(text)
    if document.get("format") == ANSWER_FILE.name:
        return Estimand(**vars(ANSWER_FILE.read(document)))
    return arguments_of(document)


def _graph_argument(text: str, file_name: str | None = None) -> Graph | str:
    """The graph, read now so that a fault is reported once for a whole batch.

    DOT with labels stays text: only each problem's variables show whether a node goes by its label.
    """
    if partly_directed.is_allowed() and "--" in text and text_format(text) == "edges":
        return text  # Whether this is R's hidden common cause depends on the call that it goes to.
    graph = read_graph_text(text) if file_name is None else read_graph_file(text, file_name)
    return text if text_format(text) == "dot" and "label" in text else graph


def is_partly_directed(graph: object) -> bool:
    """For what `read_input` gave as the graph."""
    if isinstance(graph, str) and text_format(graph) == "dot":
        with partly_directed.allowed(), _input_warnings.Switch(False):
            graph = read_graph_text(graph)
    return isinstance(graph, partly_directed.PartlyDirected)


def arguments_of(document: object) -> Arguments:
    """From a saved graph or problem, or an object with dosearch's arguments beside any other keys."""
    if not isinstance(document, dict):
        raise InputError('A problem must be a JSON object, with keys such as "data", "query" and "graph".')
    if document.get("format") == GRAPH_FILE.name:
        return {"graph": GRAPH_FILE.read(document)}
    if str(document.get("format")).startswith("dosearch-bridge/"):
        return {"data": PROBLEM_FILE.read(document)}
    for key in sorted(document.keys() - set(PROBLEM_KEYS)):
        if meant := closest(key, set(PROBLEM_KEYS) - document.keys()):
            raise InputError(f"The problem has the unknown key {key!r}. Did you mean {meant!r}?")
    arguments = {
        key: document[key]
        for key in (*PROBLEM_KEYS, "maybe", "orientations")
        if document.get(key) is not None
    }
    if not isinstance(control := arguments.get("control", {}), dict):
        raise InputError('"control" must be an object, such as {"time_limit": 0.5}.')
    if isinstance(graph := arguments.get("graph"), str):
        if is_path(graph):
            raise InputError(f'"graph" names a file, {graph!r}, but a problem must hold its graph\'s text.')
        with _input_warnings.Switch(_input_warnings.are_on() and control.get("warn") is not False):
            arguments["graph"] = _graph_argument(graph)
    return arguments


def flag_arguments(options: Namespace) -> Arguments:
    for text in options.data or ():
        if "(" not in text and os.path.isfile(text):
            raise InputError(
                f'--data takes a distribution, such as "P(X,Y,Z)". For a file of data, use --estimate {text}.'
            )
    arguments: Arguments = {"data": options.data, "query": options.query, "control": _control(options)}
    arguments |= {key: ", ".join(getattr(options, key) or ()) or None for key in _LISTS}
    return {key: value for key, value in arguments.items() if value is not None}


def combined(first: Arguments, second: Arguments) -> Arguments:
    """Each argument may come from one side only. Of two values for one control, the second holds."""
    if twice := sorted(first.keys() & second.keys() - {"control"}):
        if isinstance(first.get("data"), Problem):
            raise InputError("A saved problem is complete: it takes no --data.")
        raise InputError(f"{twice[0]!r} is given both in the problem and on the command line.")
    return first | second | {"control": first.get("control", {}) | second.get("control", {})}


def _control(options: Namespace) -> Arguments | None:
    settings = assignments(options.control, "--control", "KEY=VALUE, such as time_limit=0.5")
    pairs = [(key.replace("-", "_"), text) for key in settings for text in settings[key]]
    control: Arguments = without_conflict(
        [(key, _control_value(key, text)) for key, text in pairs], "--control"
    )
    if options.con_vars:
        control["con_vars"] = ", ".join(filter(None, [control.get("con_vars"), *options.con_vars]))
    read_control(control)
    return control or None


def _control_value(key: str, text: str) -> object:
    if key in _TEXT_CONTROLS:
        return text
    values = [_scalar(item.strip().strip('"')) for item in text.strip("[]").split(",")]
    return values[0] if len(values) == 1 else values


def _scalar(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return _FLAG_WORDS.get(text.lower(), text)
