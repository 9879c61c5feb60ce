"""A sequence whose items are found as they are asked for, since a graph can have very many."""

from __future__ import annotations

import itertools
import threading
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TypeVar, overload

from dosearch_bridge._pickling.state import State
from dosearch_bridge._rendering.pointers import source_name
from dosearch_bridge.model import Answer

Item = TypeVar("Item")
MOST_PRINTED = 20


class Listing(Sequence[Item]):
    """Only `len`, `list` and an index from the end need every item. A pickle holds only the question."""

    _rest: Iterator[Item]
    _lock: threading.Lock

    def __init__(self, answer: Answer) -> None:
        names = [source_name(answer, i) or f"source {i + 1}" for i in range(len(answer.problem.data))]
        self._from_state({"problem": answer.problem, "source_names": names})

    @abstractmethod
    def _find(self) -> Iterator[Item]: ...

    @abstractmethod
    def _text(self, limit: int, more: str) -> str:
        """The first items in words. `more` is the last line if others follow."""

    def __iter__(self) -> Iterator[Item]:
        for place in itertools.count():
            if not self._has(place + 1):
                return
            yield self._found[place]

    @overload
    def __getitem__(self, place: int) -> Item: ...

    @overload
    def __getitem__(self, place: slice) -> list[Item]: ...

    def __getitem__(self, place: int | slice) -> Item | list[Item]:
        ends = [place.start or 0, place.stop] if isinstance(place, slice) else [place]
        is_from_the_start = all(end is not None and end >= 0 for end in ends)
        self._has(max(ends) + 1 if is_from_the_start else len(self))
        return self._found[place]

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return self._has(1)

    def __repr__(self) -> str:
        return self._text(MOST_PRINTED, "There are more. Loop over the result to get them.")

    def _has(self, count: int) -> bool:
        with self._lock:
            try:
                self._found += itertools.islice(self._rest, max(count - len(self._found), 0))
            except BaseException:
                # A generator ends for good at Ctrl-C, and the list would then pass for complete.
                self._rest = itertools.islice(self._find(), len(self._found), None)
                raise
        return len(self._found) >= count

    def _to_state(self) -> State:
        return {"problem": self._problem, "source_names": self._source_names}

    def _from_state(self, state: State) -> None:
        self._problem, self._source_names = state["problem"], state["source_names"]
        self._found: list[Item] = []
        self._rest, self._lock = self._find(), threading.Lock()

    def __deepcopy__(self, memo: dict[int, object]) -> Listing[Item]:
        return self.__copy__()

    def __copy__(self) -> Listing[Item]:
        return self
