"""The check that every answer passes before it is printed."""

from __future__ import annotations

from dosearch_bridge._estimand import Estimand, has_valid_proof
from dosearch_bridge.errors import DosearchError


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
