"""Shapes of JSON. A codec writes a value, and reads it back only if it has the right shape."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import check_name, did_you_mean

T = TypeVar("T")


class Codec(NamedTuple):
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


class ShapeError(Exception):
    """Gathers the path to a fault on its way out, so that reading a sound file builds no paths."""

    def __init__(self, cause: str, path: str = "") -> None:
        super().__init__(cause)
        self.cause, self.path = cause, path


def read_at(step: str | int, read: Callable[[Any], T], value: Any) -> T:
    try:
        return read(value)
    except (ShapeError, InputError) as error:
        inner = error if isinstance(error, ShapeError) else ShapeError(str(error))
        prefix = f"[{step}]" if isinstance(step, int) else f".{step}"
        raise ShapeError(inner.cause, prefix + inner.path) from None


def expect(holds: bool, wanted: str, value: Any) -> None:
    if not holds:
        found = {"dict": "an object", "list": "a list"}.get(type(value).__name__) or ascii(value)[:60]
        raise ShapeError(f"expected {wanted}, found {found}.")


def plain(wanted: str, test: Callable[[Any], bool], write: Callable[[Any], Any]) -> Codec:
    def read(value: Any) -> Any:
        expect(test(value), wanted, value)
        return value

    return Codec(write, read)


def _is_name(value: Any) -> bool:
    check_name(value if isinstance(value, str) else "-")
    return isinstance(value, str)


TEXT = plain("text", lambda v: isinstance(v, str) and v == v.encode(errors="replace").decode(), str)
NAME = plain("a name", _is_name, str)
FLAG = plain("true or false", lambda v: type(v) is bool, bool)
BIT = plain("0 or 1", lambda v: type(v) is int and v in (0, 1), int)
INTEGER = plain("a whole number", lambda v: type(v) is int, int)
INDEX = plain("a position from 0", lambda v: type(v) is int and v >= 0, int)
NUMBER = plain("a number", lambda v: type(v) in (int, float) and abs(v) < 1e300, float)


def one_of(values: Iterable[Any]) -> Codec:
    """Members of a string enum, or plain strings."""
    known = {str(value): value for value in values}

    def read(value: Any) -> Any:
        expect(isinstance(value, str) and value in known, f"one of {', '.join(known)}", value)
        return known[value]

    return Codec(str, read)


def list_of(item: Codec, collect: Callable[[Any], Any] = tuple, order: Callable[[Any], Any] = iter) -> Codec:
    def read(values: Any) -> Any:
        expect(type(values) is list, "a list", values)
        return collect([read_at(position, item.read, value) for position, value in enumerate(values)])

    return Codec(lambda values: [item.write(value) for value in order(values)], read)


def set_of(item: Codec) -> Codec:
    return list_of(item, frozenset, sorted)


def pair(first: Codec, second: Codec) -> Codec:
    def read(value: Any) -> Any:
        expect(type(value) is list and len(value) == 2, "a list of two", value)
        return read_at(0, first.read, value[0]), read_at(1, second.read, value[1])

    return Codec(lambda value: [first.write(value[0]), second.write(value[1])], read)


def mapping_of(key: Codec, value: Codec) -> Codec:
    """As a list of pairs, since JSON's keys can only be text."""

    def collect(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ShapeError("one key has two entries.")
        return dict(pairs)

    return list_of(pair(key, value), collect, lambda mapping: sorted(mapping.items()))


def record(make: Callable[..., Any], required: Mapping[str, Codec], **optional: Codec) -> Codec:
    """An object with these attributes. An optional one is left out when it is None or empty."""
    codecs = {**required, **optional}

    def write(thing: Any) -> dict[str, Any]:
        document = {key: codec.write(getattr(thing, key)) for key, codec in required.items()}
        for key, codec in optional.items():
            value = getattr(thing, key)
            if value is not None and (written := codec.write(value)) not in ([], ""):
                document[key] = written
        return document

    def read(document: Any) -> Any:
        expect(type(document) is dict, "an object", document)
        for key in document:
            if key not in codecs:
                raise ShapeError(f"the key {key[:60]!a} is unknown.{did_you_mean(key, codecs)}")
        for key in required:
            if key not in document:
                raise ShapeError(f"the key {key!r} is missing.")
        return make(**{key: read_at(key, codecs[key].read, value) for key, value in document.items()})

    return Codec(write, read)


def later(find: Callable[[], Codec]) -> Codec:
    """A codec that is defined further down, for shapes that hold their own kind."""

    def read(value: Any) -> Any:
        try:
            return find().read(value)
        except RecursionError:
            raise ShapeError("it is nested too deeply.") from None

    return Codec(lambda value: find().write(value), read)


def tagged(kinds: Mapping[str, tuple[type, Mapping[str, Codec]]], optional: Collection[str] = ()) -> Codec:
    """One of several classes, told apart by the key "type". Their keys are required unless `optional`."""
    records = {
        tag: record(
            kind,
            {key: codec for key, codec in fields.items() if key not in optional},
            **{key: codec for key, codec in fields.items() if key in optional},
        )
        for tag, (kind, fields) in kinds.items()
    }
    tags = {kind: tag for tag, (kind, _) in kinds.items()}
    read_tag = one_of(kinds).read

    def read(document: Any) -> Any:
        expect(type(document) is dict, "an object", document)
        tag = read_at("type", read_tag, document.get("type"))
        return records[tag].read({key: value for key, value in document.items() if key != "type"})

    return Codec(lambda thing: {"type": tags[type(thing)], **records[tags[type(thing)]].write(thing)}, read)
