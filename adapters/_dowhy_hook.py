"""Registers with DoWhy whenever it is imported, without importing it.

wrapt offers such a hook, but importing wrapt takes longer than importing all of this package.
"""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.abc import Loader


def install() -> None:
    """Called once, when the package is imported."""
    if sys.modules.get("dowhy") is not None:
        _register()
    elif _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


def uninstall() -> None:
    """Leave a later `import dowhy` alone."""
    if _Finder in sys.meta_path:
        # A new list, since an import that is under way may be walking the old one.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not _Finder]


def unregister() -> None:
    """Give DoWhy its own methods back, or leave it alone if it is not imported yet.

    Examples
    --------
    >>> from dowhy import CausalModel
    >>> from dosearch_bridge.adapters.dowhy import register, unregister
    >>> ours = CausalModel.identify_effect
    >>> unregister()
    >>> CausalModel.identify_effect is ours
    False
    >>> register()
    """
    from dosearch_bridge.adapters.dowhy._registration import restore_methods

    uninstall()
    restore_methods()


def _register() -> None:
    # A DoWhy that cannot be wrapped must still import, in silence. `register()` would name the cause.
    with contextlib.suppress(Exception):
        from dosearch_bridge.adapters.dowhy._registration import wrap_methods

        wrap_methods()


class _Finder:
    """Lets the other finders locate DoWhy, and wraps the loader that they choose."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "dowhy":
            return None
        # Only those after this one: another package's hook, placed before it, may be the caller.
        for finder in sys.meta_path[sys.meta_path.index(_Finder) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                if spec.loader is not None:
                    spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> object:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register()
