"""A whole JSON file: its format and version, and its text."""

from __future__ import annotations

import json
from typing import Any, Generic, TypeVar, cast

from dosearch_bridge._files import error_at
from dosearch_bridge._limits import MAX_FILE_BYTES, MAX_JSON_VALUES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.storage import versions
from dosearch_bridge.model.storage.shapes import Codec, ShapeError, read_at
from dosearch_bridge.model.storage.versions import Document, Upgrade

T = TypeVar("T")


class FileFormat(Generic[T]):
    """An object that says its format and version. `holds` is a format inside it, under that one's kind."""

    def __init__(self, kind: str, shape: Codec, holds: FileFormat[Any] | None = None) -> None:
        self.name = f"dosearch-bridge/{kind}"
        self._kind, self._shape, self._holds = kind, shape, holds

    def write(self, thing: T) -> Document:
        return {"format": self.name, "version": versions.VERSION, **self._shape.write(thing)}

    def read(self, given: object) -> T:
        document = given if isinstance(given, dict) else {}
        found = document.get("format")
        if found != self.name:
            its = f"its format is {found[:60]!a}" if isinstance(found, str) else 'it has no "format"'
            raise InputError(f"This is no saved {self._kind} ({self.name!r}): {its}.")
        version, latest = document.get("version"), versions.VERSION
        if type(version) is not int or not 1 <= version <= latest:
            known = "1" if latest == 1 else f"1 to {latest}"
            cure = " Upgrade dosearch-bridge." if type(version) is int and version > latest else ""
            raise InputError(f'The saved {self._kind} must have "version": {known}.{cure}')
        body = {key: value for key, value in document.items() if key not in ("format", "version")}
        try:
            for upgrade in versions.UPGRADES[version - 1 :]:
                body = self._upgraded(body, upgrade)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            # Only today's shape can be checked, so a damaged old file shows as an upgrade that fails.
            raise InputError(
                f"The saved {self._kind} does not have the shape of version {version}."
            ) from error
        try:
            return cast("T", read_at(self._kind, self._shape, body))
        except ShapeError as error:
            raise InputError(f"In the saved {error.path[1:]}: {error.cause}") from None
        except RecursionError:
            raise InputError(f"The saved {self._kind} is nested too deeply.") from None

    def _upgraded(self, body: Document, upgrade: Upgrade) -> Document:
        """The body one version later: first the format that it holds, then its own keys."""
        if (inner := self._holds) is not None:
            body = {**body, inner._kind: inner._upgraded(body[inner._kind], upgrade)}
        return upgrade[self._kind](body) if self._kind in upgrade else body

    def dumps(self, thing: T) -> str:
        return _laid_out(self.write(thing), "") + "\n"

    def loads(self, text: str) -> T:
        return self.read(parse_json(text))


def parse_json(text: object, first_line: int = 1) -> Any:
    if not isinstance(text, str):
        raise InputError(f"Expected JSON text, not a {type(text).__name__}.")
    check_limit(len(text), MAX_FILE_BYTES, "characters of JSON")
    if len(text) > MAX_JSON_VALUES:
        check_limit(sum(map(text.count, "[{,:")), MAX_JSON_VALUES, "keys and values in the JSON")
    try:
        return json.loads(text.removeprefix("\ufeff"), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        line = error.doc[error.pos - error.colno + 1 :].partition("\n")[0]
        is_habit = error.doc[error.pos : error.pos + 1] in tuple("}]/#")
        cause = f"{error.msg}.{' JSON has no comments and no trailing commas.' if is_habit else ''}"
        raise error_at("JSON", line, error.lineno + first_line - 1, error.colno, cause) from None
    except InputError:
        raise
    except RecursionError:
        raise InputError("The JSON is nested too deeply.") from None
    except ValueError:
        raise InputError("The JSON holds a number with too many digits.") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> Document:
    document: Document = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"The JSON gives the key {key[:60]!a} twice in one object.")
        document[key] = value
    return document


def _laid_out(value: object, indent: str) -> str:
    """A line for each key and for each row of a table, so that files are short and diff well."""
    inner = indent + "  "
    if type(value) is dict:
        lines = [f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}" if lines else "{}"
    if type(value) is list and value and type(value[0]) is dict:
        return (
            "[\n" + ",\n".join(inner + json.dumps(row, ensure_ascii=False) for row in value) + f"\n{indent}]"
        )
    return json.dumps(value, ensure_ascii=False)
