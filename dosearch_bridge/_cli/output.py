"""What the command line prints, and how it exits."""

from __future__ import annotations

import errno
import json
import math
import re
import sys
from enum import IntEnum
from typing import NamedTuple, TextIO

from dosearch_bridge._estimand import Estimand, has_valid_proof
from dosearch_bridge._messages import Message, Wording, worded
from dosearch_bridge.errors import DosearchError, EstimationError, InputError, RefutedError

# An argument of the library has the flag of the same name, but for these.
_RENAMED = {"random_state": "seed", "n_jobs": "jobs", "limit": "suggestions"} | {
    name: f"can-{name}" for name in ("measure", "randomize", "assume")
}
COMMAND_LINE = Wording(lambda name: "--" + _RENAMED.get(name, name).replace("_", "-"), is_command_line=True)
_ASCII = {
    "Σ": "sum",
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


_AS_FLAGS = {
    r"`(treatment|control|outcome)_value`": r"--\1-value",
    r"`(at|adjust|bootstrap|continuous|monotone|instrument|pool|seconds)`": r"--\1",
    r"`outcome_range`": "--outcome-range",
    r"such as \(0, 100\)": "such as 0 100",
    r"List them from low to high in `levels`": "Code them as numbers in the file",
    r" `levels` can list them\.": "",
    r"`(confidence|significance)_level`": r"--\1-level",
    r"\bbootstrap=0": "--bootstrap 0",
    r"Leave `method` out": "Leave --method out",
    r"Ask a route: effect.routes.*": "Leave out --pool to get them for one route.",
    r", and a time for each of \[.*\]": ", as in P(Y1,Y2,Y3|do(X))",
    r"by a function and": "by a rule such as NAME+1 and",
    r"`random_state`": "--seed",
    r"\bmissing_data=(?=')": "--missing-data ",
    r"the input \(a `Source` does that for you\)": "--data, if you give that",
    r"Source\(randomized_within=\.\.\.\)": "--randomized-within",
    r"\bat=\{'(.*?)': \[0, 1\]\}": r"--at \1=0 --at \1=1",
    r"\bmethod='(\w+)'": r"--method \1",
    r"say continuous=\[\], or give the column a categorical dtype": "name the column in --labels",
}


def pointing_to_flags(advice: str) -> str:
    """Advice on a query without a formula, with flags in place of the methods that it names."""
    for pattern, flag in _AS_FLAGS.items():
        advice = re.sub(pattern, flag, advice)
    advice = re.sub(r"\borientations='(\w+)'", r"--orientations \1", advice)
    advice = re.sub(r"`(maybe|seconds)`", r"--\1", advice)
    advice = re.sub(r"\bestimate\(instrument='(.*?)'\)", r"--instrument \1", advice)
    advice = re.sub(r"\b(with_)?counterexample\(\)", "--counterexample", advice)
    advice = re.sub(r"\bexplain\(\)", "--explain", advice)
    advice = re.sub(r"control=\{'(\w+_limit)': (\w+)\}", lambda m: f"--control {m[1]}={m[2].upper()}", advice)
    return re.sub(r"\bbounds\(\)", "--bounds", advice)


def fields(result: object, *names: str) -> dict[str, object]:
    """Attributes that go into the JSON under their own names."""
    return {name: getattr(result, name) for name in names}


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
        message = pointing_to_flags(worded(message, COMMAND_LINE))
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
        return pointing_to_flags(worded(value, COMMAND_LINE))
    return None if isinstance(value, float) and not math.isfinite(value) else value
