"""A derivation's steps, merged into the lines that a person would write."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from dosearch_bridge.model import Distribution, Rule, Step

DO_CALCULUS = frozenset(Rule(number + sign) for number in "123" for sign in "+-")
MARGINS = frozenset({Rule.SUM_OUT, Rule.CONDITION})
READINGS = frozenset({Rule.FIX, Rule.UNPROXY})


@dataclass(frozen=True)
class ProofLine:
    """`steps`, positions in the derivation, lead from those at `premises` to the last one's term.

    The first step's rule says what kind of line it is.
    """

    steps: tuple[int, ...]
    premises: tuple[int, ...]


def merge_steps(derivation: Sequence[Step]) -> dict[int, ProofLine]:
    """The lines that the last step needs, in order, by the position of the step that each ends with."""
    uses = Counter(premise for step in derivation for premise in step.premises)
    lines: list[ProofLine] = []

    def absorbs(step: Step, premise: int) -> bool:
        first, last = derivation[lines[premise].steps[0]].rule, derivation[premise].rule
        if step.rule in MARGINS and first in MARGINS:
            return True  # a margin of a margin is one of the original, whoever else uses it
        if uses[premise] > 1:
            return False
        if first is Rule.PRODUCT:
            return step.rule is Rule.SUM_OUT or step.rule is last is Rule.PRODUCT
        return any(step.rule in kind and first in kind for kind in (DO_CALCULUS, READINGS))

    for position, step in enumerate(derivation):
        parts = [lines[p] if absorbs(step, p) else ProofLine((), (p,)) for p in step.premises]
        steps = (*[s for part in parts for s in part.steps], position)
        lines.append(ProofLine(steps, tuple(p for part in parts for p in part.premises)))
    needed = {len(lines) - 1}
    for position in reversed(range(len(lines))):
        if position in needed:
            needed.update(lines[position].premises)
    return {position: line for position, line in enumerate(lines) if position in needed}


def rejoined(names: Iterable[str], copies: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Derivations split a transportability node T into T[child]. Where all of those stand, write T."""
    names = tuple(names)
    whole = {copy: node for node, split in copies.items() if set(split) <= set(names) for copy in split}
    return tuple(dict.fromkeys(whole.get(name, name) for name in names))


def rejoined_term(term: Distribution, copies: Mapping[str, Sequence[str]]) -> Distribution:
    return replace(term, given=rejoined(term.given, copies))
