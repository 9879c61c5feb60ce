"""Lets the methods that know nothing of values use sources that fix a context variable.

P(X, Y | A = 1) says nothing of A = 0. But if A is 1 wherever it appears, in every source and in the
query, it acts as a selection node does, and those methods are sound.
"""

from __future__ import annotations

from typing import NamedTuple

from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge._identification.bitmasks.plan import Plan, fix, margin


class Stratum(NamedTuple):
    """The variables that stand at 1, and at 0, wherever they appear."""

    ones: int = 0
    zeros: int = 0

    @property
    def variables(self) -> int:
        return self.ones | self.zeros


WHOLE_POPULATION = Stratum()


def strata_to_try(sources: list[Plan], query: Term, contexts: int) -> list[Stratum]:
    """The whole population, then the sources' values, as far as the query allows them."""
    open_in_query = query.outcomes | (query.variables & ~query.valued)
    ones = zeros = 0
    for source in sources:
        term = source.term
        fresh = term.valued & contexts & ~(open_in_query | ones | zeros)
        ones |= fresh & (query.ones | (term.ones & ~query.zeros))
        zeros |= fresh & ~ones
    return [WHOLE_POPULATION, Stratum(ones, zeros)] if ones | zeros else [WHOLE_POPULATION]


def restricted(source: Plan, stratum: Stratum, contexts: int) -> Plan | None:
    """The source within the stratum, or None if it fixes a context variable in any other way."""
    term = source.term
    if contexts & ((term.ones & ~stratum.ones) | (term.zeros & ~stratum.zeros)):
        return None
    if conditions := term.outcomes & stratum.variables:
        outcomes = term.outcomes & ~conditions
        # Conditioning sums over the outcomes that stay, so none of them may be fixed.
        if not outcomes or outcomes & term.valued:
            return None
        source = margin(source, outcomes, conditions)
    return fix(source, stratum.ones & term.variables, stratum.zeros & term.variables)
