"""Smallest sets with a property that supersets keep."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item", bound=Hashable)


def shrink(items: Sequence[Item], suffices: Callable[[frozenset[Item]], bool]) -> frozenset[Item]:
    """A subset of sufficient `items` from which none can be dropped. Earlier items are dropped first."""
    kept = frozenset(items)
    blocks = [items] if items else []
    while blocks:
        block = blocks.pop()
        if suffices(rest := kept.difference(block)):
            kept = rest
        elif len(block) > 1:
            blocks += [block[len(block) // 2 :], block[: len(block) // 2]]
    return kept


def minimal_sets(
    items: Sequence[Item], suffices: Callable[[frozenset[Item]], bool], tick: Callable[[], object]
) -> Iterator[frozenset[Item]]:
    """Every such subset, by Reiter's hitting-set tree: another one must lack a member of each one found.

    `tick` is called at every step, and may raise to end the search.
    """
    found: list[frozenset[Item]] = []
    hopeless: list[frozenset[Item]] = []
    waiting: deque[frozenset[Item]] = deque([frozenset()])
    seen = set(waiting)
    while waiting:
        tick()
        banned = waiting.popleft()
        if any(fewer <= banned for fewer in hopeless):
            continue
        subset = next((known for known in found if banned.isdisjoint(known)), None)
        if subset is None:
            allowed = [item for item in items if item not in banned]
            if not suffices(frozenset(allowed)):
                hopeless.append(banned)
                continue
            subset = shrink(allowed, suffices)
            found.append(subset)
            yield subset
        for item in items:
            if item in subset and (more := banned | {item}) not in seen:
                seen.add(more)
                waiting.append(more)
