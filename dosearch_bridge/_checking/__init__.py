"""Checks an answer's proof. Nothing here comes from the search, whose faults it is meant to catch."""

from __future__ import annotations

from dosearch_bridge._checking.claims import Rejected
from dosearch_bridge._checking.replay import replay
from dosearch_bridge.model import Answer, Status


def is_proved(answer: Answer) -> bool:
    if answer.status is Status.NOT_IDENTIFIABLE:
        # Only witnesses need networkx, which takes longer to import than most proofs take to check.
        from dosearch_bridge._checking.witness import witness_holds

        claims_no_formula = answer.expression is None and not answer.derivation
        return (
            claims_no_formula and answer.witness is not None and witness_holds(answer.problem, answer.witness)
        )
    if answer.status is not Status.IDENTIFIED or answer.witness is not None:
        return False
    try:
        replay(answer.problem, answer.derivation, answer.expression)
    except Rejected:
        return False
    return True
