"""A term P(outcomes | do(actions), given)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from dosearch_bridge.model.names import quote


@dataclass(frozen=True, slots=True)
class Distribution:
    """P(outcomes | do(actions), given).

    `values` pairs each variable that is fixed, such as an enabled indicator, with its value: 0 or 1.

    Examples
    --------
    >>> from dosearch_bridge import Distribution
    >>> print(Distribution(outcomes=("Y",), actions=("X",), given=("Z",)))
    P(Y|do(X),Z)
    """

    outcomes: tuple[str, ...]
    actions: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    values: tuple[tuple[str, int], ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        """Outcomes, actions and conditions, in that order."""
        return self.outcomes + self.actions + self.given

    def __str__(self) -> str:
        return f"P({arguments(self, quote)})"


def arguments(
    term: Distribution,
    write: Callable[[str], str],
    bar: str = "|",
    do: str = "do",
    comma: str = ",",
    one: str = "1",
) -> str:
    """What stands between a term's parentheses, in the notation given."""
    values = dict(term.values)

    def entries(names: tuple[str, ...]) -> list[str]:
        return [f"{write(v)}={one if values[v] else 0}" if v in values else write(v) for v in names]

    right = entries(term.given)
    if term.actions:
        right.insert(0, f"{do}({comma.join(entries(term.actions))})")
    left = comma.join(entries(term.outcomes))
    return left + bar + comma.join(right) if right else left
