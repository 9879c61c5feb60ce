"""Wraps DoWhy's methods, since it has no registry. A call that does not ask for us passes through."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable
from types import ModuleType

from dosearch_bridge._extras import import_extra
from dosearch_bridge._graph_formats.objects.dowhy_originals import construct_and_record, state_with_record
from dosearch_bridge.adapters.dowhy._names import GRAPH_REFUTER, METHOD
from dosearch_bridge.errors import MissingExtraError

Method = Callable[..., object]

_OLDEST = (0, 13)
# The methods of `CausalModel` that we answer, each with the position of `method_name`, counting `self`.
_MODEL_METHODS = {"identify_effect": 2, "estimate_effect": 2, "do": 3, "refute_estimate": 3}

# Each wrapper in place, with the method that it replaced.
_wrapped: dict[tuple[type, str], tuple[Method, Method]] = {}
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
    import_dowhy()
    wrap_methods()


def wrap_methods() -> None:
    global _active
    from dowhy.causal_graph import CausalGraph
    from dowhy.causal_model import CausalModel

    handlers: dict[tuple[type, str], Method] = {
        (CausalGraph, "__init__"): construct_and_record,
        (CausalGraph, "__getstate__"): state_with_record,
    }
    for name in _MODEL_METHODS:
        handlers[CausalModel, name] = functools.partial(_answer, name)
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


def _wrap(original: Method, handler: Method) -> Method:
    @functools.wraps(original)
    def wrapper(*args: object, **kwargs: object) -> object:
        return handler(original, *args, **kwargs) if _active else original(*args, **kwargs)

    vars(wrapper)["__signature__"] = inspect.signature(original)  # `getfullargspec` ignores `wraps`.
    return wrapper


def _answer(name: str, original: Method, /, *args: object, **kwargs: object) -> object:
    given = [*args[1 : _MODEL_METHODS[name] + 1]]
    given += map(kwargs.get, ("method", "method_name", "identified_estimand", "estimand"))
    if not any(map(_is_ours, given)):
        return original(*args, **kwargs)
    import_dowhy()
    # Not earlier: it subclasses DoWhy's types, which cannot be done while DoWhy is being imported.
    from dosearch_bridge.adapters.dowhy import _model_methods

    return getattr(_model_methods, name)(original, *args, **kwargs)


def _is_ours(argument: object) -> bool:
    """Whether this is the name of one of our methods, or our estimand."""
    if isinstance(argument, str):
        return argument.partition(".")[0] in (METHOD, GRAPH_REFUTER)
    return hasattr(type(argument), METHOD)
