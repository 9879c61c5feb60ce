"""Whether anybody would see a progress display."""

from __future__ import annotations

import sys


def is_watched() -> bool:
    """True on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
