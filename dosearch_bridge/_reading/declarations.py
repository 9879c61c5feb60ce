"""Reads the lists of special nodes: `"T1, T2"` and `"R_X : X, R_Y : Y"`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

from dosearch_bridge._limits import MAX_TEXT_CHARACTERS
from dosearch_bridge._reading.tokens import END, Line, split_lines
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import check_name

# Most declarations look like "R_X : X, R_Y : Y", and one pattern reads those quicker than tokens do.
_PLAIN_PAIR = re.compile(r" *(\w+) *: *(\w+) *")
_PLAIN_PAIRS = re.compile(rf"{_PLAIN_PAIR.pattern}(?:,{_PLAIN_PAIR.pattern})*")


def read_names(given: object, argument: str) -> tuple[str, ...]:
    """Names from text with commas, or from a list, whose items are taken whole."""
    if given is None:
        return ()
    if isinstance(given, str):
        names = [line.name() for line in _entries(given, argument)]
    elif isinstance(given, Iterable):
        names = list(given)
    else:
        raise InputError(f"`{argument}` must be text or a list of names, not {given!r}.")
    return tuple(sorted(set(map(check_name, names))))


def read_missing_data(given: object) -> tuple[tuple[str, str], ...]:
    """(indicator, variable) pairs from text, a mapping from indicator to variable, or a list."""
    if given is None:
        return ()
    if isinstance(given, Mapping):
        given = given.items()
    elif isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    pairs = []
    for item in given:
        if isinstance(item, str) and len(item) < MAX_TEXT_CHARACTERS and _PLAIN_PAIRS.fullmatch(item):
            pairs += _PLAIN_PAIR.findall(item)
        elif isinstance(item, str):
            for line in _entries(item, "missing_data"):
                indicator = line.name()
                line.expect(":", "':' and a variable, as in R_X : X")
                pairs.append((indicator, line.name()))
        elif isinstance(item, tuple | list) and len(item) == 2 and all(isinstance(n, str) for n in item):
            pairs.append((item[0], item[1]))
        else:
            raise InputError(f"`missing_data` takes entries such as 'R_X : X', not {item!r}.")
    return tuple(sorted(set(pairs)))


def _entries(text: str, argument: str) -> Iterator[Line]:
    """Yields the cursor at the start of each entry, for the caller to read that entry."""
    for number, row in enumerate(split_lines(text), 1):
        line = Line(row, argument, number)
        while not line.take(END):
            yield line
            if not line.take(",", ";") and line.peek().kind != END:
                line.unexpected("','")
