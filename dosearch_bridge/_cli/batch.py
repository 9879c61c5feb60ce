"""`dosearch --batch FILE`: a problem a line in, an answer a line out."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

from dosearch_bridge._batch import dosearch_many
from dosearch_bridge._cli.inputs import (
    Arguments,
    arguments_of,
    combined,
    flag_arguments,
    read_content,
    read_input,
)
from dosearch_bridge._cli.output import Exit, complain, say_json
from dosearch_bridge._cli.results import HEADER, result_of
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._files import byte_lines, decode
from dosearch_bridge._storage.shapes import parse_json
from dosearch_bridge.errors import DosearchError, InputError

_CHUNK = 500  # lines solved between two prints, so that an interrupted batch keeps what it has done
_VERDICTS = (Exit.IDENTIFIED, Exit.NOT_IDENTIFIABLE, Exit.NOT_FOUND, Exit.UNDECIDED)


@dataclass
class _Row:
    """`state` is the arguments, and then the answer or what went wrong."""

    place: dict[str, Any]
    state: Arguments | Estimand | Exception


def run(options: Namespace) -> int:
    if options.save is not None or options.format not in (None, "json"):
        raise InputError("--batch prints JSON Lines, so it takes no --save and no other --format.")
    options.format = "json"
    shared = _shared_arguments(options)
    content, name = read_content(options.batch)
    lines = [(number, line) for number, line in enumerate(byte_lines(content, name), 1) if line.strip()]
    if not lines:
        raise InputError(f"{name} holds no problem.")
    if lines[0][1].strip() == b"[" and lines[-1][1].strip() == b"]":
        raise InputError(f"{name} is one JSON list. --batch takes an object a line, as from: jq -c '.[]'")
    failures: list[Exit] = []
    for start in range(0, len(lines), _CHUNK):
        rows = [_read_row(number, line, shared) for number, line in lines[start : start + _CHUNK]]
        _solve(rows, options.jobs)
        failures += [code for row in rows if (code := _print(row, options)) not in _VERDICTS]
    if failures:
        complain("error", f"{len(failures)} of {len(lines)} lines failed; their answers say why.")
    return min(failures, default=Exit.OK)


def _shared_arguments(options: Namespace) -> Arguments:
    flags = flag_arguments(options)
    if options.input_file is None and options.graph is None:
        return flags
    given = read_input(options)
    if isinstance(given, Estimand):
        raise InputError("With --batch, FILE is what every line shares, such as a graph: not a saved answer.")
    return combined(given, flags)


def _read_row(number: int, line: bytes, shared: Arguments) -> _Row:
    place: dict[str, Any] = {"line": number}
    try:
        document = parse_json(decode(line, f"Line {number}"), first_line=number)
        if isinstance(document, dict) and isinstance(document.get("id"), str | int | float):
            place["id"] = document["id"]
        return _Row(place, combined(arguments_of(document), shared))
    except DosearchError as error:
        return _Row(place, error)


def _solve(rows: list[_Row], jobs: int) -> None:
    problems = {position: row.state for position, row in enumerate(rows) if isinstance(row.state, dict)}
    for position, answer in zip(problems, dosearch_many(problems.values(), n_jobs=jobs), strict=True):
        rows[position].state = answer


def _print(row: _Row, options: Namespace) -> Exit:
    if not isinstance(row.state, Estimand):
        say_json(HEADER | row.place | {"status": "error", "error": str(row.state) or repr(row.state)})
        return Exit.BAD_INPUT
    result = result_of(row.state, options)
    say_json(HEADER | row.place | result.as_json())
    return result.exit_code
