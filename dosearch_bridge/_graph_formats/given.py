"""Looks at what a caller gave as a graph, before any format is known."""

from __future__ import annotations

import io
import os
from typing import IO, TypeGuard

from dosearch_bridge._files import decode, read_text
from dosearch_bridge.errors import InputError


def text_of(given: object) -> str:
    """The text itself, or that of a path, of bytes or of an open file."""
    if isinstance(given, os.PathLike):
        return read_text(given)
    if is_open_file(given):
        try:
            given = given.read()
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read the open file: {error}.") from None
    if isinstance(given, bytes):
        return decode(given, "The graph")
    if not isinstance(given, str):
        raise InputError(f"Expected a graph's text or a pathlib.Path, not a {type(given).__name__}.")
    return given


def is_open_file(given: object) -> TypeGuard[IO[str] | IO[bytes]]:
    """The files of `tempfile` and `codecs` are no `IOBase`."""
    return isinstance(given, io.IOBase) or (hasattr(given, "read") and hasattr(given, "readline"))


def libraries_of(thing: object) -> set[str]:
    """The packages that define its class and base classes. Asking this way imports none of them."""
    return {str(base.__module__).partition(".")[0] for base in type(thing).__mro__}
