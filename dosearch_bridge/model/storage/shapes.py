"""Between the model's classes and JSON. A field's annotation says how it is written, and what may be read.

A dataclass is an object with a key for each field. One that has a default is left out when it is empty.
Tuples and sets are lists, and a mapping is a list of pairs, since JSON's keys can only be text.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import StrEnum
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, NoReturn, Union, get_args, get_origin, get_type_hints

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import check_name, did_you_mean


class Codec(NamedTuple):
    """Between a value and what the module `json` takes and gives."""

    write: Callable[[Any], Any]
    read: Callable[[object], Any]


class ShapeError(Exception):
    """Gathers the path to a fault on its way out, so that reading a sound file builds no paths."""

    def __init__(self, cause: str, path: str = "") -> None:
        super().__init__(cause)
        self.cause, self.path = cause, path


def read_at(step: str | int, codec: Codec, value: object) -> Any:
    try:
        return codec.read(value)
    except (ShapeError, InputError) as error:
        inner = error if isinstance(error, ShapeError) else ShapeError(str(error))
        prefix = f"[{step}]" if isinstance(step, int) else f".{step}"
        raise ShapeError(inner.cause, prefix + inner.path) from None


def unexpected(wanted: str, value: object) -> NoReturn:
    found = {"dict": "an object", "list": "a list"}.get(type(value).__name__) or ascii(value)[:60]
    raise ShapeError(f"expected {wanted}, found {found}.")


def plain(wanted: str, kind: type, test: Callable[[Any], object] | None = None) -> Codec:
    """A value of exactly this type, so that true is no whole number."""

    def read(value: object) -> object:
        if type(value) is not kind or (test and not test(value)):
            unexpected(wanted, value)
        return value

    return Codec(kind, read)


def one_of(words: Iterable[str]) -> Codec:
    """Members of a string enum, or plain strings."""
    known = {str(word): word for word in words}
    word = plain(f"one of {', '.join(known)}", str, known.__contains__)
    return Codec(str, lambda value: known[word.read(value)])


def _read_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        unexpected("a number", value)
    return value


_SCALARS: dict[object, Codec] = {
    str: plain("a name", str, check_name),
    int: plain("a whole number", int),
    float: Codec(float, _read_number),
    bool: plain("true or false", bool),
}


class Shapes(dict[object, Codec]):
    """The codec of each type. One that was not set is derived when it is first needed."""

    def __missing__(self, hint: object) -> Codec:
        self[hint] = _SCALARS.get(hint) or self._derived(hint)
        return self[hint]

    def _derived(self, hint: object) -> Codec:
        if isinstance(hint, type):
            return one_of(hint) if issubclass(hint, StrEnum) else self.record(hint)
        origin, members = get_origin(hint), get_args(hint)
        if origin in (Union, UnionType):
            return self.union(hint)
        if origin is Mapping:
            return _mapping(_list(_pair(self[members[0]], self[members[1]])))
        if origin is frozenset:
            items = _list(self[members[0]])
            return Codec(lambda values: items.write(sorted(values)), lambda v: frozenset(items.read(v)))
        if origin is Sequence or members[1] is ...:
            return _list(self[members[0]])
        return _pair(self[members[0]], self[members[1]])

    def record(
        self,
        kind: type,
        /,
        required: Sequence[str] = (),
        check: Callable[[Any, dict[str, Any]], None] | None = None,
        order: Sequence[str] = (),
        **unusual: Codec,
    ) -> Codec:
        """`required` replaces the fields that have no default. `check` sees what was read, and from what.

        The required keys are written first, then those in `order`, and then the other fields.
        """
        required = required or [f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING]

        @cache  # Not at once: a class may hold its own kind, and most programs read no JSON.
        def fields() -> dict[str, Codec]:
            hints = _annotations(kind)
            return {key: unusual.get(key) or self[hints[key]] for key in (*required, *order, *hints)}

        def write(thing: object) -> dict[str, object]:
            document = {}
            for key, codec in fields().items():
                value = getattr(thing, key)
                if value is not None and ((written := codec.write(value)) not in ([], "") or key in required):
                    document[key] = written
            return document

        def read(document: object) -> object:
            if not isinstance(document, dict):
                unexpected("an object", document)
            codecs = fields()
            for key in document:
                if key not in codecs:
                    raise ShapeError(f"the key {key[:60]!a} is unknown.{did_you_mean(key, codecs)}")
            for key in required:
                if key not in document:
                    raise ShapeError(f"the key {key!r} is missing.")
            parts = {key: read_at(key, codecs[key], value) for key, value in document.items()}
            thing = kind(**parts)
            if check:
                check(thing, parts)
            return thing

        return Codec(write, read)

    def union(self, hint: object) -> Codec:
        """None is never written. Classes are told apart by the key "type", and plain values by their own."""
        kinds = [kind for kind in get_args(hint) if kind is not NoneType]
        if len(kinds) == 1:
            return self[kinds[0]]
        if int in kinds:
            codecs = {dict if dataclasses.is_dataclass(kind) else kind: self[kind] for kind in kinds}
            return Codec(
                lambda value: next(self[kind] for kind in kinds if isinstance(value, kind)).write(value),
                lambda value: codecs.get(type(value), codecs[int]).read(value),
            )
        tags = {kind: _tag(kind.__name__) for kind in kinds}
        by_tag, read_tag = {tag: kind for kind, tag in tags.items()}, one_of(tags.values())

        def read(document: object) -> object:
            if not isinstance(document, dict):
                unexpected("an object", document)
            kind = by_tag[read_at("type", read_tag, document.get("type"))]
            return self[kind].read({key: value for key, value in document.items() if key != "type"})

        return Codec(lambda thing: {"type": tags[type(thing)], **self[type(thing)].write(thing)}, read)


_annotations = cache(get_type_hints)


@cache
def _tag(class_name: str) -> str:
    """`TwoModels` is "two_models", and `ByCases` is "cases"."""
    return re.sub(r"\B(?=[A-Z])", "_", class_name.removeprefix("By")).lower()


def _list(item: Codec) -> Codec:
    def read(values: object) -> tuple[object, ...]:
        if not isinstance(values, list):
            unexpected("a list", values)
        return tuple([read_at(position, item, value) for position, value in enumerate(values)])

    return Codec(lambda values: list(map(item.write, values)), read)


def _pair(first: Codec, second: Codec) -> Codec:
    def read(value: object) -> tuple[object, object]:
        if not isinstance(value, list) or len(value) != 2:
            unexpected("a list of two", value)
        return read_at(0, first, value[0]), read_at(1, second, value[1])

    return Codec(lambda value: [first.write(value[0]), second.write(value[1])], read)


def _mapping(entries: Codec) -> Codec:
    def read(written: object) -> dict[object, object]:
        pairs = entries.read(written)
        if len(dict(pairs)) < len(pairs):
            raise ShapeError("one key has two entries.")
        return dict(pairs)

    return Codec(lambda mapping: entries.write(sorted(mapping.items())), read)
