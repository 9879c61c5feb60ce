"""Pickles a class under its public name, with its attributes by name and a version.

A new dataclass field with a default needs nothing more: old pickles get the default. For any other change,
append a function to the class's `_STATE_UPGRADES`. It takes the attributes of one version, as a dict, and
returns those of the next. The version is one more than the number of these functions. Attributes named
in `_NOT_PICKLED` are left out: they are computed again when needed.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from enum import Enum
from typing import Any, ForwardRef, TypeVar

from dosearch_bridge.errors import InputError

Class = TypeVar("Class", bound=type)
State = dict[str, Any]
_VERSION_KEY = "__version__"


def stable_pickle(public_module: str | None = None) -> Callable[[Class], Class]:
    """A class decorator, to stand above `@dataclass`. `public_module` is the one that exports the class."""

    def decorate(cls: Any) -> Any:
        if public_module is not None:
            _move(cls, public_module)
        methods = [vars(cls)[name] for name in ("__reduce__", "__setstate__") if name in vars(cls)]
        # A frozen dataclass with slots is given a `__setstate__` that knows no versions.
        if not issubclass(cls, Enum) and all(method.__module__ == "dataclasses" for method in methods):
            cls.__getstate__, cls.__setstate__ = _get_state, _set_state
        return cls

    return decorate


def _move(cls: type, module: str) -> None:
    # `typing.get_type_hints` would look for the names in these texts in the new module.
    annotations = vars(cls).get("__annotations__", {})
    for name, text in annotations.items():
        if isinstance(text, str):
            annotations[name] = ForwardRef(text, module=cls.__module__, is_class=True)
    cls.__module__ = module


def _upgrades(thing: object) -> tuple[Callable[[State], State], ...]:
    return getattr(type(thing), "_STATE_UPGRADES", ())


def _get_state(self: object) -> State:
    state: Any = object.__getstate__(self)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, None)
    attributes = {**(in_dict or {}), **(in_slots or {}), _VERSION_KEY: len(_upgrades(self)) + 1}
    if isinstance(attributes.get("notes"), tuple):
        attributes["notes"] = tuple(map(str, attributes["notes"]))
    left_out = getattr(self, "_NOT_PICKLED", ())
    return {name: value for name, value in attributes.items() if name not in left_out}


def _set_state(self: Any, saved: State | list[Any]) -> None:
    fields = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
    if isinstance(saved, list):
        # Release 0.1.0 wrote a class with slots as the values of its fields, in their order.
        saved = dict(zip([field.name for field in fields], saved, strict=False))
    state, upgrades = dict(saved), _upgrades(self)
    version = state.pop(_VERSION_KEY, 1)
    if version > len(upgrades) + 1:
        raise InputError(f"A later release pickled this {type(self).__name__}. Upgrade dosearch-bridge.")
    for upgrade in upgrades[version - 1 :]:
        state = upgrade(state)
    for name, value in state.items():
        object.__setattr__(self, name, value)  # The class may be frozen.
    for field in fields:
        if not hasattr(self, field.name):
            object.__setattr__(self, field.name, _default(field))


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if field.default is dataclasses.MISSING:
        raise InputError(f"The pickle has no value for {field.name!r}.")
    return field.default
