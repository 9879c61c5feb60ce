"""`dosearch --batch FILE`: a problem a line in, an answer a line out."""

from __future__ import annotations

import re
import signal
import threading
from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import NamedTuple

from dosearch_bridge._batch import SolverThreads
from dosearch_bridge._cli import explain
from dosearch_bridge._cli.follow_up import with_follow_up
from dosearch_bridge._cli.inputs import (
    Arguments,
    arguments_of,
    combined,
    first_given,
    flag_arguments,
    read_content,
    read_input,
)
from dosearch_bridge._cli.output import Exit, FailedProofError, complain, exit_code_of, say_json
from dosearch_bridge._cli.results import HEADER, result_of, verdict_of
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._files import END_MARK, detect
from dosearch_bridge._limits import MAX_BATCH_LINES, check_limit
from dosearch_bridge.errors import DosearchError, InputError
from dosearch_bridge.model.storage.files import parse_json

_READ_AHEAD = 500  # lines that may wait behind a slow one, which bounds the memory
_VERDICTS = (Exit.IDENTIFIED, Exit.NOT_IDENTIFIABLE, Exit.NOT_FOUND, Exit.UNDECIDED)


class _Row(NamedTuple):
    """`place` is the line's number and id."""

    place: dict[str, object]
    answer: Future[Estimand | Exception]


def run(options: Namespace) -> int:
    if options.format not in (None, "json"):
        raise InputError("--batch prints JSON Lines, so it takes no other --format.")
    if flag := first_given("--save --report --draw-graph --draw-derivation --maybe --orientations", options):
        raise InputError(f"--batch takes no {flag}, which is for one problem.")
    shared = _shared_arguments(options)
    lines = _read_lines(*read_content(options.batch))
    if len(lines) > 1 and (flag := first_given("--table --plot --save-weights", options)):
        raise InputError(f"Each line of --batch would overwrite {flag}. The estimates are in the answers.")
    waiting: deque[_Row] = deque()
    codes: list[Exit] = []

    def print_first(interrupted: bool = False) -> None:
        # On Windows, Ctrl-C cannot end a wait without a timeout.
        while not waiting[0].answer.done():
            wait([waiting[0].answer], timeout=0.1)
        document, code = _describe(waiting[0].answer.result(), options, interrupted)
        with _ctrl_c_postponed():
            say_json(HEADER | waiting.popleft().place | document)
            codes.append(code)

    try:
        with SolverThreads(options.jobs) as threads:
            for number, line in lines:
                waiting.append(_start(number, line, shared, threads, options))
                while waiting and (waiting[0].answer.done() or len(waiting) > _READ_AHEAD):
                    print_first()
            while waiting:
                print_first()
    except KeyboardInterrupt:
        # The answers that stand behind an unfinished line are printed too.
        waiting = deque(
            row for row in waiting if not row.answer.cancelled() and row.answer.exception() is None
        )
        while waiting:
            print_first(interrupted=True)
        complain("interrupted", f"{len(codes)} of {len(lines)} lines are answered.")
        raise
    failures = [code for code in codes if code not in _VERDICTS]
    if failures:
        complain("error", f"{len(failures)} of {len(lines)} lines failed; their answers say why.")
    return min(failures, default=Exit.OK)


def _read_lines(content: bytes, name: str) -> list[tuple[int, str]]:
    """Those that are not blank, with their numbers. A bad byte spoils only its own line."""
    check_limit(max(content.count(b"\n"), content.count(b"\r")), MAX_BATCH_LINES, f"lines in {name}")
    encoding = detect(content, name).encoding or "utf-8"
    text = content.removesuffix(END_MARK).decode(encoding, "backslashreplace")
    lines = [(number, line) for number, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip()]
    if not lines:
        raise InputError(f"{name} holds no problem.")
    if lines[0][1].strip() == "[" and lines[-1][1].strip() == "]":
        raise InputError(f"{name} is one JSON list. --batch takes an object a line, as from: jq -c '.[]'")
    return lines


def _shared_arguments(options: Namespace) -> Arguments:
    flags = flag_arguments(options)
    if options.input_file is None and options.graph is None:
        return flags
    given = read_input(options)
    if isinstance(given, Estimand):
        raise InputError("With --batch, FILE is what every line shares, such as a graph: not a saved answer.")
    return combined(given, flags)


def _start(number: int, line: str, shared: Arguments, threads: SolverThreads, options: Namespace) -> _Row:
    place: dict[str, object] = {"line": number}
    try:
        document = parse_json(line, first_line=number)
        if isinstance(document, dict) and isinstance(document.get("id"), str | int | float):
            place["id"] = document["id"]
        return _Row(place, threads.submit(with_follow_up(combined(arguments_of(document), shared), options)))
    except DosearchError as error:
        refused: Future[Estimand | Exception] = Future()
        refused.set_result(error)
        return _Row(place, refused)


def _describe(
    answer: Estimand | Exception, options: Namespace, interrupted: bool
) -> tuple[dict[str, object], Exit]:
    if isinstance(answer, Exception):
        return {"status": "error", "error": answer if str(answer) else repr(answer)}, Exit.BAD_INPUT
    try:
        result = verdict_of(answer, options) if interrupted else result_of(answer, options)
    except DosearchError as error:
        unproved = {"verified": False} if isinstance(error, FailedProofError) else {}
        return {"status": "error", "error": error, **unproved}, exit_code_of(error)
    if interrupted and (options.estimate or explain.is_asked(options)):
        result.error = DosearchError("Interrupted before the estimate or explanation was made.")
    return result.as_json(), result.exit_code


@contextmanager
def _ctrl_c_postponed() -> Iterator[None]:
    """So that no answer is cut short, or printed twice."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = threading.Event()
    previous = signal.signal(signal.SIGINT, lambda number, frame: pressed.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed.is_set():
        signal.raise_signal(signal.SIGINT)
