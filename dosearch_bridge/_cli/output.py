"""What the command line prints."""

from __future__ import annotations

from typing import Any, NamedTuple


class Section(NamedTuple):
    """One part of the output, for people and for programs."""

    text: str
    json: Any
