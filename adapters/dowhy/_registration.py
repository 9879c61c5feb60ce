"""Wraps DoWhy's methods, since it has no registry. A call that does not involve us passes through."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from types import ModuleType
from typing import Any

from dosearch_bridge._extras import import_extra
from dosearch_bridge.adapters.dowhy._names import KEYWORDS, METHOD, NAMED_MODIFIERS
from dosearch_bridge.adapters.dowhy._recording import construct_graph
from dosearch_bridge.errors import InputError, MissingExtraError

_OLDEST = (0, 13)

# Each wrapper in place, with the method that it replaced.
_wrapped: dict[tuple[type, str], tuple[Any, Any]] = {}
_active = False


def import_dowhy() -> ModuleType:
    dowhy = import_extra("dowhy", "dowhy")
    version = tuple(map(int, re.findall(r"\d+", dowhy.__version__)[:2]))
    # A checkout of DoWhy calls itself 0.0.0.
    if (0, 0) < version < _OLDEST:
        raise MissingExtraError(
            f"This needs DoWhy 0.13 or later, not {dowhy.__version__}. Run: pip install --upgrade dowhy"
        )
    return dowhy


def register() -> None:
    """Make "dosearch" a method of `dowhy.CausalModel`.

    Importing `dosearch_bridge` arranges this already, so it is needed only after `unregister`.

    Examples
    --------
    >>> import pandas as pd
    >>> from dowhy import CausalModel
    >>> from dosearch_bridge.adapters.dowhy import register
    >>> frame = pd.DataFrame({"Z": [0, 0, 1, 1] * 50, "X": [0, 1, 0, 1] * 50}).eval("Y = 2 * X + Z")
    >>> model = CausalModel(frame, "X", "Y", graph="digraph { Z -> X; Z -> Y; X -> Y }")
    >>> register()
    >>> model.identify_effect(method="dosearch")
    <DosearchEstimand P(Y|do(X)): identified>
    """
    global _active
    model = import_dowhy().CausalModel
    from dowhy.causal_graph import CausalGraph

    handlers: dict[tuple[type, str], Callable[..., Any]] = {
        (CausalGraph, "__init__"): construct_graph,
        (model, "identify_effect"): _identify_effect,
        (model, "get_effect_modifiers"): _get_effect_modifiers,
        **{(model, name): _lazily(name) for name in ("estimate_effect", "do", "refute_estimate")},
    }
    # All are looked up first, so that a DoWhy which lacks one is left untouched.
    originals = {place: getattr(*place) for place in handlers if place not in _wrapped}
    for place, original in originals.items():
        _wrapped[place] = (_wrap(original, handlers[place]), original)
        setattr(*place, _wrapped[place][0])
    _active = True


def restore_methods() -> None:
    global _active
    _active = False
    for place, (wrapper, original) in list(_wrapped.items()):
        # Where another package has wrapped ours, it stays and only passes calls on.
        if getattr(*place) is wrapper:
            setattr(*place, original)
            del _wrapped[place]


def _wrap(original: Callable[..., Any], handler: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return handler(original, *args, **kwargs) if _active else original(*args, **kwargs)

    return wrapper


def _lazily(name: str) -> Callable[..., Any]:
    """The handlers subclass DoWhy's types, which cannot be done while DoWhy is being imported."""

    def handler(*args: Any, **kwargs: Any) -> Any:
        from dosearch_bridge.adapters.dowhy import _model_methods

        return getattr(_model_methods, name)(*args, **kwargs)

    return handler


def _get_effect_modifiers(original: Callable[..., Any], self: Any) -> Any:
    """DoWhy's method stores its answer over the modifiers that the model was built with."""
    vars(self).setdefault(NAMED_MODIFIERS, self._effect_modifiers)
    return original(self)


def _identify_effect(original: Callable[..., Any], self: Any, *args: Any, **kwargs: Any) -> Any:
    if "method" in kwargs:
        method = kwargs.pop("method")
        if len(args) > 1 or kwargs.setdefault("method_name", method) != method:
            raise InputError("`method` and `method_name` are one argument: give one of them.")
    if (args[1] if len(args) > 1 else kwargs.get("method_name")) == METHOD:
        return _lazily("identify_effect")(original, self, *args, **kwargs)
    if ours := [name for name in KEYWORDS if name in kwargs]:
        raise InputError(f"identify_effect takes `{ours[0]}` only with method={METHOD!r}.")
    return original(self, *args, **kwargs)
