"""Sets of names as the bits of an integer, since a long proof joins large sets many thousands of times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_

Mask = int


class NameBits(dict[str, Mask]):
    """Each name's bit. A name gets the next free one when it is first asked for."""

    def __missing__(self, name: str) -> Mask:
        self[name] = 1 << len(self)
        return self[name]

    def mask(self, names: Iterable[str]) -> Mask:
        return union(map(self.__getitem__, names))


def union(masks: Iterable[Mask]) -> Mask:
    return reduce(or_, masks, 0)


def repeated(masks: Iterable[Mask]) -> Mask:
    """The members of two or more of the sets."""
    once = twice = 0
    for mask in masks:
        twice |= once & mask
        once |= mask
    return twice


def neighbours(nodes: Mask, table: Mapping[int, Mask]) -> Mask:
    """The union of the nodes' entries, in a table keyed by the `bit_length` of each node's bit."""
    found = 0
    while nodes:
        last = nodes.bit_length()
        found |= table[last]
        nodes ^= 1 << (last - 1)
    return found
