"""Variable names: what they may hold, how they are written, and what a typo meant."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence, Set

from dosearch_bridge.errors import InputError

_PUNCTUATION = r"""\s,;:()|="<>{}\[\]#“”„‘→←↔⟶⟵⟷–—\x00-\x1f\x7f-\x9f\ufeff\u200b\ud800-\udfff"""
_LETTER = rf"[^{_PUNCTUATION}-]"
_HYPHEN = r"-(?![->])"  # It belongs to a name (IL-6) unless it starts an edge mark.
BARE_NAME = rf"(?!')(?:{_LETTER}|{_HYPHEN}){_LETTER}*(?:{_HYPHEN}{_LETTER}*)*"
PERIOD = r"t(?:[-+][0-9]{1,4})?|<t"
# Before a parenthesis these are words of the notation, so that do(t) still sets a variable called t.
CALLS = ("P", "p", "do", "rule")
_BARE = re.compile(rf"{BARE_NAME}|(?!(?:{'|'.join(CALLS)})\(){BARE_NAME}\((?:{PERIOD}|[0-9]{{1,4}})\)")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_MOST_LOOKALIKES = 20


def check_name(name: object) -> str:
    """The name, if a variable can have it."""
    if not isinstance(name, str):
        raise InputError(f"A variable's name must be text, not {name!r}.")
    if not name:
        raise InputError("A variable's name cannot be empty.")
    if not name.isprintable() and _UNPRINTABLE.search(name):
        raise InputError(f"The name {name!r} holds a control character.")
    return name


def quote(name: str) -> str:
    """The name as it is typed in a distribution or an edge list."""
    if name.isidentifier() or _BARE.fullmatch(name):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def listed(names: Iterable[str]) -> str:
    """Names for a message, in alphabetical order."""
    return ", ".join(quote(name) for name in sorted(names))


def repeats(names: Sequence[str]) -> list[str]:
    """The names that stand more than once."""
    if len(set(names)) == len(names):
        return []
    return [name for name, count in Counter(names).items() if count > 1]


def in_series(items: Sequence[str]) -> str:
    """a, b and c."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    folded = {_fold(other): other for other in sorted(known)}
    matches = difflib.get_close_matches(_fold(name), folded, n=1, cutoff=0.7)
    return folded[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence to end a message with, or nothing."""
    match = closest(name, known)
    return "" if match is None else f" Did you mean {quote(match)}?"


def lookalikes(names: Set[str]) -> list[tuple[str, str]]:
    """Pairs of names that differ only in case, in spaces, or in how their accents are encoded."""
    together = "\n".join(names)
    if together.isascii() and " " not in together and len(set(together.lower().split("\n"))) >= len(names):
        return []  # The usual case, settled without a loop in Python.
    first: dict[str, str] = {}
    pairs = []
    for name in sorted(names):
        twin = first.setdefault(" ".join(unicodedata.normalize("NFC", name).casefold().split()), name)
        if twin != name:
            pairs.append((twin, name))
    return pairs[:_MOST_LOOKALIKES]


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name[:100]).casefold().strip()
