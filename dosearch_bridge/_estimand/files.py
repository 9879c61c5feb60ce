"""The methods of `Estimand` that save and load it."""

from __future__ import annotations

from dosearch_bridge.model import Answer


class Files(Answer):
    """Versioned JSON."""
