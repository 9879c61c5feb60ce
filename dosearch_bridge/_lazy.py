"""Lets a package offer names whose modules are slow to import, and import them on first use."""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any


def lazy_getattr(package: str, import_home: Callable[[str], ModuleType]) -> Callable[[str], Any]:
    """A `__getattr__` for the package. `import_home` gives the module that holds a name of its `__all__`."""

    def __getattr__(name: str) -> Any:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_home(name), name)
        setattr(sys.modules[package], name, value)
        return value

    return __getattr__
