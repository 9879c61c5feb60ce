"""Terms as sets, and the error that a failed check raises."""

from __future__ import annotations

from typing import NamedTuple

Names = frozenset[str]


class Rejected(Exception):
    """A derivation or formula does not hold; the message says where."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


class Claim(NamedTuple):
    outcomes: Names
    actions: Names
    given: Names
    values: frozenset[tuple[str, int]]

    @property
    def variables(self) -> Names:
        return self.outcomes | self.actions | self.given

    @property
    def fixed(self) -> Names:
        return frozenset(name for name, _ in self.values)

    def part(self, outcomes: Names, conditions: Names = frozenset()) -> Claim:
        """The term for some outcomes, given others, at this term's values."""
        kept = outcomes | conditions | self.actions | self.given
        values = frozenset(pair for pair in self.values if pair[0] in kept)
        return Claim(outcomes, self.actions, self.given | conditions, values)

    def at(self, values: dict[str, int]) -> Claim:
        return self._replace(values=self.values.union(values.items()))
