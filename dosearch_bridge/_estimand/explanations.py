"""The methods of `Estimand` that say why, why not, and what next."""

from __future__ import annotations

from dosearch_bridge.model import Answer


class Explanations(Answer):
    """Proofs in words, pictures and advice."""
