"""Pickles a class under its public name, as a state: a dict of its attributes, with a version.

A new dataclass field with a default needs nothing more: old pickles get the default. For any other change of
the state, append a function to the class's row in `migrations.py`.

A class whose state is not simply its attributes has up to three ways to say so:

- `_NOT_PICKLED` names attributes that are left out, since they are computed again when needed.
- `_to_state(self)` returns the state. A copy does not go through it, and so loses nothing.
- `_from_state(self, state)` fills in an empty object from a state of the latest version.
"""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable
from enum import Enum
from typing import ForwardRef, TypeVar

from dosearch_bridge._messages import without_cells
from dosearch_bridge._pickling.migrations import MIGRATIONS, Migration, State
from dosearch_bridge.errors import InputError

__all__ = ["State", "from_state", "stable_pickle", "state_of"]

Stored = TypeVar("Stored")
_VERSION_KEY = "__version__"


def stable_pickle(public_module: str | None = None) -> Callable[[type[Stored]], type[Stored]]:
    """A class decorator, to stand above `@dataclass`. `public_module` is the one that exports the class."""

    def decorate(cls: type[Stored]) -> type[Stored]:
        if public_module is not None:
            _move(cls, public_module)
        if not issubclass(cls, Enum):
            # A user's subclass has another name, and needs the same migrations.
            added: dict[str, object] = {
                "_PICKLED_AS": cls.__name__,
                "__getstate__": state_of,
                "__setstate__": _set_state,
            }
            if hasattr(cls, "_to_state"):
                copiers = {"__copy__": _copy, "__deepcopy__": _deep_copy}
                added |= {name: copier for name, copier in copiers.items() if not hasattr(cls, name)}
            for name, value in added.items():
                setattr(cls, name, value)
        return cls

    return decorate


def state_of(thing: object) -> State:
    """What its pickle holds. Within another state, it stores the object without the name of its class."""
    if hasattr(thing, "_to_state"):
        state = thing._to_state()
    else:
        left_out = getattr(thing, "_NOT_PICKLED", ())
        state = {name: value for name, value in _attributes(thing).items() if name not in left_out}
    if isinstance(state.get("notes"), tuple):
        state["notes"] = tuple(map(without_cells, state["notes"]))
    return {**state, _VERSION_KEY: len(_migrations(thing)) + 1}


def from_state(cls: type[Stored], state: State) -> Stored:
    """The object that `state_of` stored, in this release or an earlier one."""
    thing = cls.__new__(cls)
    _set_state(thing, state)
    return thing


def _move(cls: type, module: str) -> None:
    # `typing.get_type_hints` would look for the names in these texts in the new module.
    annotations = vars(cls).get("__annotations__", {})
    for name, text in annotations.items():
        if isinstance(text, str):
            annotations[name] = ForwardRef(text, module=cls.__module__, is_class=True)
    cls.__module__ = module


def _migrations(thing: object) -> tuple[Migration, ...]:
    return MIGRATIONS.get(getattr(thing, "_PICKLED_AS", ""), ())


def _attributes(thing: object) -> State:
    state = object.__getstate__(thing)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, None)
    return {**(in_dict or {}), **(in_slots or {})}


def _copy(thing: Stored) -> Stored:
    twin = object.__new__(type(thing))
    vars(twin).update(vars(thing))
    return twin


def _deep_copy(thing: Stored, memo: dict[int, object]) -> Stored:
    twin = memo[id(thing)] = object.__new__(type(thing))
    vars(twin).update(copy.deepcopy(vars(thing), memo))
    return twin


def _set_state(thing: object, saved: State | list[object]) -> None:
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    if isinstance(saved, list):
        # Release 0.1.0 wrote a class with slots as the values of its fields, in their order.
        saved = dict(zip([field.name for field in fields], saved, strict=False))
    state, migrations = dict(saved), _migrations(thing)
    version = state.pop(_VERSION_KEY, 1)
    if version > len(migrations) + 1:
        raise InputError(f"A later release pickled this {type(thing).__name__}. Upgrade dosearch-bridge.")
    for migrate in migrations[version - 1 :]:
        state = migrate(state)
    if hasattr(thing, "_from_state"):
        thing._from_state(state)
        return
    for name, value in state.items():
        object.__setattr__(thing, name, value)  # The class may be frozen.
    for field in fields:
        if not hasattr(thing, field.name):
            object.__setattr__(thing, field.name, _default(field))


def _default(field: dataclasses.Field[object]) -> object:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if field.default is dataclasses.MISSING:
        raise InputError(f"The pickle has no value for {field.name!r}.")
    return field.default
