"""What the command line prints, and how it exits."""

from __future__ import annotations

import errno
import json
import math
import sys
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple, TextIO

from dosearch_bridge._estimand import Estimand, has_valid_proof
from dosearch_bridge._messages import Message, Wording, worded
from dosearch_bridge.errors import DosearchError, EstimationError, InputError, RefutedError

# An argument of the library has the flag of the same name, but for these.
_RENAMED = {"random_state": "seed", "n_jobs": "jobs", "limit": "suggestions", "assume": "can_assume"} | {
    name: f"can-{name}" for name in ("measure", "randomize", "assume")
}
COMMAND_LINE = Wording(lambda name: "--" + _RENAMED.get(name, name).replace("_", "-"), is_command_line=True)
_ASCII = {
    "Σ": "sum",
    "Π": "prod",
    "≤": "<=",
    "⊥": "_||_",
    "⫫": "_||_",
    "→": "->",
    "←": "<-",
    "↔": "<->",
    "−": "-",
    "–": "-",
    "…": "...",
}


class Section(NamedTuple):
    """One part of the output, for people and for programs. Without `latex`, its text is a comment there."""

    text: str
    json: object = None
    latex: str | None = None


class FailedProofError(DosearchError):
    """An answer's proof does not hold."""


def confirm_before_printing(estimand: Estimand, subject: str) -> bool:
    """True if the proof holds, and False if the answer claims nothing that needs one."""
    if estimand.status not in ("identified", "not_identifiable"):
        return False
    if not has_valid_proof(estimand):
        raise FailedProofError(
            f"{subject} has no valid proof, so it is not shown. If it comes from a saved file, solve its "
            "problem again. Otherwise this is a bug in dosearch-bridge: please report it."
        )
    return True


class Exit(IntEnum):
    """1 is left to Python, for a crash. The names from 3 to 5 are those of the statuses."""

    IDENTIFIED = OK = 0
    BAD_INPUT = 2
    NOT_IDENTIFIABLE = 3
    NOT_FOUND = 4
    UNDECIDED = 5
    NOT_ESTIMATED = 6
    NOT_VERIFIED = 7
    GRAPH_REJECTED = 8
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def exit_code_of(error: DosearchError) -> Exit:
    if isinstance(error, FailedProofError):
        return Exit.NOT_VERIFIED
    return Exit.NOT_ESTIMATED if isinstance(error, EstimationError | RefutedError) else Exit.BAD_INPUT


def fields(result: object, *names: str) -> dict[str, object]:
    """Attributes that go into the JSON under their own names."""
    return {name: getattr(result, name) for name in names}


def with_flags(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(worded(note, COMMAND_LINE) for note in notes)


def say(text: str) -> None:
    """Prints for people, in whatever characters the console has."""
    _write(_spelt_for(sys.stdout, text) + "\n")


def say_json(document: object, indent: int | None = None) -> None:
    _write(json.dumps(_as_json(document), indent=indent, default=str) + "\n")


def say_file(text: str) -> None:
    """Prints a file's content. Redirected, it is UTF-8 whatever the console is, so no name changes."""
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    say(text.removesuffix("\n"))


def complain(kind: str, message: str | Exception) -> None:
    if sys.stderr is not None:
        message = worded(message, COMMAND_LINE)
        print(_spelt_for(sys.stderr, f"dosearch: {kind}: {message}"), file=sys.stderr)


def _write(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if error.errno in (errno.EPIPE, errno.EINVAL):
            raise BrokenPipeError from None
        raise InputError(f"Cannot write the output: {error.strerror}.") from None


def _spelt_for(stream: TextIO | None, text: str) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    missing = {
        ord(sign): spelling for sign, spelling in _ASCII.items() if not sign.encode(encoding, "ignore")
    }
    return text.translate(missing).encode(encoding, "backslashreplace").decode(encoding)


def _as_json(value: object) -> object:
    """JSON has no NaN and no infinity. Messages name the flags."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, Message | Exception):
        return worded(value, COMMAND_LINE)
    return None if isinstance(value, float) and not math.isfinite(value) else value
