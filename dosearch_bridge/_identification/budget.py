"""The limits of one call, and its progress display."""

from __future__ import annotations

import math
import sys
import threading
import time
from contextvars import ContextVar
from typing import Any

from dosearch_bridge._console import is_watched
from dosearch_bridge._control import Control

QUIET_SECONDS = 2.0

# Ctrl-C reaches only the main thread, so a batch tells its other threads through this event.
interruption: ContextVar[threading.Event | None] = ContextVar("interruption", default=None)


class Stopped(Exception):
    """A limit was reached. `limit` is "time" or "memory"."""

    def __init__(self, limit: str) -> None:
        self.limit = limit


class Budget:
    def __init__(self, control: Control, work: float = math.inf) -> None:
        self.spare_work = work
        self.started = time.perf_counter()
        self.deadline = self.started + control.time_limit * 3600
        self.spare_bytes = int(min(control.memory_limit * 2**20, sys.maxsize))
        self._progress = control.progress
        self._show_at = math.inf if control.progress is False else self.started + QUIET_SECONDS
        self._bar: Any = None
        self._interruption = interruption.get()

    def check(self) -> None:
        if time.perf_counter() >= self.deadline or self.spare_work < 0:
            raise Stopped("time")
        if self._interruption is not None and self._interruption.is_set():
            raise KeyboardInterrupt

    def report(self, terms: int, used_bytes: int) -> None:
        """Short searches stay silent."""
        if time.perf_counter() < self._show_at:
            return
        if self._bar is None:
            if not (self._progress or _someone_is_watching()):
                self._show_at = math.inf
                return
            from tqdm.auto import tqdm

            self._bar = tqdm(bar_format="do-search: {desc} [{elapsed}]", leave=False)
        self._bar.set_description_str(f"{terms:,} terms, {used_bytes / 2**20:,.0f} MB")
        self._show_at = time.perf_counter() + 0.2

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _someone_is_watching() -> bool:
    return is_watched() and threading.current_thread() is threading.main_thread()
