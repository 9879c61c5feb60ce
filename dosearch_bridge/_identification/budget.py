"""The limits of one call, and its progress display."""

from __future__ import annotations

import math
import sys
import threading
import time
from contextvars import ContextVar
from typing import TYPE_CHECKING

from dosearch_bridge._console import is_watched
from dosearch_bridge._control import Control

if TYPE_CHECKING:
    from tqdm import tqdm

QUIET_SECONDS = 2.0
LONG_SECONDS = 10.0

# Ctrl-C reaches only the main thread, so a batch tells its other threads through this event.
interruption: ContextVar[threading.Event | None] = ContextVar("interruption", default=None)


class Stopped(Exception):
    """A limit was reached. `limit` is "time" or "memory"."""

    def __init__(self, limit: str) -> None:
        self.limit = limit


class Budget:
    def __init__(self, control: Control, work: float = math.inf, query: object = "the query") -> None:
        self.spare_work = work
        self.started = time.perf_counter()
        self.deadline = self.started + control.seconds
        self.spare_bytes = int(min(control.memory_limit * 2**20, sys.maxsize))
        self._progress = control.progress
        self._show_at = math.inf if control.progress is False else self.started + QUIET_SECONDS
        self._bar: tqdm | None = None
        self._notice_at = math.inf if control.progress is False else self.started + LONG_SECONDS
        self._query, self._size = query, (0, 0)
        self._interruption = interruption.get()

    def check(self) -> None:
        now = time.perf_counter()
        if now >= self.deadline or self.spare_work < 0:
            raise Stopped("time")
        if now >= self._notice_at:
            self._give_notice(now - self.started)
        if self._interruption is not None and self._interruption.is_set():
            raise KeyboardInterrupt

    def report(self, terms: int, used_bytes: int) -> None:
        """Short searches stay silent."""
        self._size = terms, used_bytes
        if time.perf_counter() < self._show_at:
            return
        if self._bar is None:
            is_main_thread = threading.current_thread() is threading.main_thread()
            if not (self._progress or (is_watched() and is_main_thread)):
                self._show_at = math.inf
                return
            from tqdm.auto import tqdm

            self._bar = tqdm(bar_format="do-search: {desc} [{elapsed}]", leave=False)
        self._bar.set_description_str(self._size_in_words())
        self._show_at = time.perf_counter() + 0.2

    def _size_in_words(self) -> str:
        terms, used_bytes = self._size
        return f"{terms:,} terms, {used_bytes / 2**20:,.0f} MB"

    def _give_notice(self, seconds: float) -> None:
        """Once, and also into a log file, where there is no progress display."""
        self._notice_at = math.inf
        if self._bar is not None:
            self._bar.clear()
        if sys.stderr is not None:
            print(
                f"do-search: still searching for a derivation of {self._query} after {seconds:.0f} s "
                f"({self._size_in_words()}). This can take hours. To limit it, pass "
                "control={'seconds': 60}, or --control seconds=60 on the command line.",
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
