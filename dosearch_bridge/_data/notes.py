"""What the reader of an estimate should know, as records."""

from __future__ import annotations

from typing import NamedTuple

from dosearch_bridge.errors import DosearchWarning


class Note(NamedTuple):
    """A sentence for the result. One with a `warning` class is also raised as that warning."""

    text: str
    warning: type[DosearchWarning] | None = None
