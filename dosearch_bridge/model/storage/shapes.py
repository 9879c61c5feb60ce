"""Shapes of JSON. A codec writes a value, and reads it back only if it has the right shape."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import check_name, did_you_mean

T = TypeVar("T")
U = TypeVar("U")
Word = TypeVar("Word", bound=str)
Sortable = TypeVar("Sortable", bound=str | tuple[str, ...])


class Codec(NamedTuple, Generic[T]):
    """Between a value and what the module `json` takes and gives."""

    write: Callable[[T], object]
    read: Callable[[object], T]


class ShapeError(Exception):
    """Gathers the path to a fault on its way out, so that reading a sound file builds no paths."""

    def __init__(self, cause: str, path: str = "") -> None:
        super().__init__(cause)
        self.cause, self.path = cause, path


def read_at(step: str | int, read: Callable[[object], T], value: object) -> T:
    try:
        return read(value)
    except (ShapeError, InputError) as error:
        inner = error if isinstance(error, ShapeError) else ShapeError(str(error))
        prefix = f"[{step}]" if isinstance(step, int) else f".{step}"
        raise ShapeError(inner.cause, prefix + inner.path) from None


def unexpected(wanted: str, value: object) -> NoReturn:
    found = {"dict": "an object", "list": "a list"}.get(type(value).__name__) or ascii(value)[:60]
    raise ShapeError(f"expected {wanted}, found {found}.")


def plain(wanted: str, kind: type[T], test: Callable[[T], bool] | None = None) -> Codec[T]:
    """A value of exactly this type, so that true is no whole number."""

    def read(value: object) -> T:
        if type(value) is kind and (test is None or test(value)):
            return value
        unexpected(wanted, value)

    return Codec(kind, read)


def _read_name(value: object) -> str:
    if not isinstance(value, str):
        unexpected("a name", value)
    return check_name(value)


def _read_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        unexpected("a number", value)
    return value


NAME = Codec[str](str, _read_name)
NUMBER = Codec[float](float, _read_number)
TEXT = plain("text", str, lambda text: text == text.encode(errors="replace").decode())
FLAG = plain("true or false", bool)
BIT = plain("0 or 1", int, lambda number: number in (0, 1))
INTEGER = plain("a whole number", int)
INDEX = plain("a position from 0", int, lambda number: number >= 0)


def one_of(values: Iterable[Word]) -> Codec[Word]:
    """Members of a string enum, or plain strings."""
    known = {str(value): value for value in values}

    def read(value: object) -> Word:
        if not isinstance(value, str) or value not in known:
            unexpected(f"one of {', '.join(known)}", value)
        return known[value]

    return Codec(str, read)


def list_of(item: Codec[T]) -> Codec[Sequence[T]]:
    """It is read as a tuple."""

    def read(values: object) -> tuple[T, ...]:
        if not isinstance(values, list):
            unexpected("a list", values)
        return tuple([read_at(position, item.read, value) for position, value in enumerate(values)])

    return Codec(lambda values: [item.write(value) for value in values], read)


def set_of(item: Codec[Sortable]) -> Codec[frozenset[Sortable]]:
    items = list_of(item)
    return Codec(lambda values: items.write(sorted(values)), lambda values: frozenset(items.read(values)))


def pair(first: Codec[T], second: Codec[U]) -> Codec[tuple[T, U]]:
    def read(value: object) -> tuple[T, U]:
        if not isinstance(value, list) or len(value) != 2:
            unexpected("a list of two", value)
        return read_at(0, first.read, value[0]), read_at(1, second.read, value[1])

    return Codec(lambda value: [first.write(value[0]), second.write(value[1])], read)


def mapping_of(key: Codec[T], value: Codec[U]) -> Codec[Mapping[T, U]]:
    """As a list of pairs, since JSON's keys can only be text."""
    entries = list_of(pair(key, value))

    def read(written: object) -> dict[T, U]:
        pairs = entries.read(written)
        if len(dict(pairs)) < len(pairs):
            raise ShapeError("one key has two entries.")
        return dict(pairs)

    return Codec(lambda mapping: entries.write(sorted(mapping.items())), read)


def record(make: Callable[..., T], required: Mapping[str, Codec[Any]], **optional: Codec[Any]) -> Codec[T]:
    """An object with these attributes. An optional one is left out when it is None or empty."""
    codecs = {**required, **optional}

    def write(thing: T) -> dict[str, object]:
        document = {key: codec.write(getattr(thing, key)) for key, codec in required.items()}
        for key, codec in optional.items():
            value = getattr(thing, key)
            if value is not None and (written := codec.write(value)) not in ([], ""):
                document[key] = written
        return document

    def read(document: object) -> T:
        if not isinstance(document, dict):
            unexpected("an object", document)
        for key in document:
            if key not in codecs:
                raise ShapeError(f"the key {key[:60]!a} is unknown.{did_you_mean(key, codecs)}")
        for key in required:
            if key not in document:
                raise ShapeError(f"the key {key!r} is missing.")
        return make(**{key: read_at(key, codecs[key].read, value) for key, value in document.items()})

    return Codec(write, read)


def headed(heading: Mapping[str, object], document: object) -> dict[str, object]:
    """What a record wrote, after keys that say what it is."""
    assert isinstance(document, dict)
    return {**heading, **document}


def later(find: Callable[[], Codec[T]]) -> Codec[T]:
    """A codec that is defined further down, for shapes that hold their own kind."""

    def read(value: object) -> T:
        try:
            return find().read(value)
        except RecursionError:
            raise ShapeError("it is nested too deeply.") from None

    return Codec(lambda value: find().write(value), read)


def tagged(
    kinds: Mapping[str, tuple[type[T], Mapping[str, Codec[Any]]]], optional: Collection[str] = ()
) -> Codec[T]:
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

    def write(thing: T) -> dict[str, object]:
        tag = tags[type(thing)]
        return headed({"type": tag}, records[tag].write(thing))

    def read(document: object) -> T:
        if not isinstance(document, dict):
            unexpected("an object", document)
        tag = read_at("type", read_tag, document.get("type"))
        return records[tag].read({key: value for key, value in document.items() if key != "type"})

    return Codec(write, read)
