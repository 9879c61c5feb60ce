"""Keeps numerical libraries to one thread. More would compete with the folds, and change the last digits."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_callers: list[int] = []


@contextmanager
def blas_alone() -> Iterator[None]:
    """This limit is the whole process's, so the first caller sets it and the last one lifts it.

    The last one restores the warning filters too, which scikit-learn's fits garble if they run in threads.
    """
    with _lock:
        if not _callers:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            _limit.enter_context(warnings.catch_warnings())
        _callers.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _callers.remove(threading.get_ident())
            if not _callers:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
