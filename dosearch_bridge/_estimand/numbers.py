"""The methods of `Estimand` that lead to numbers."""

from __future__ import annotations

from dosearch_bridge.model import Answer


class Numbers(Answer):
    """Evaluation and estimation."""
