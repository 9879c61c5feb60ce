"""Errors and notes as data, which Python, the command line and the report each put into words.

A message keeps its template apart from its facts. So a front end never searches the text of one: it asks for
the words that suit its reader.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

from dosearch_bridge.errors import DosearchWarning


class Wording(NamedTuple):
    """How one front end speaks. `option` spells the name of an argument as its user would type it."""

    option: Callable[[str], str]
    is_command_line: bool = False
    shows_cells: bool = True


PYTHON = Wording("`{}`".format)


class Private(NamedTuple):
    """Words that point to a user's row, or quote its values. A report or a pickle gets `otherwise`."""

    text: str
    otherwise: str = ""


class Either(NamedTuple):
    """Advice that differs by more than the spelling of an option."""

    python: str
    command_line: str


class Message(str):
    """A `str.format` template with its facts. As a string, it is worded for Python.

    `{option.treatment_value}` stands for that argument. A fact may be a number, text, `Private`, `Either`,
    another message or an error. Users' text belongs in the facts, and never in the template.

    >>> message = Message("{name} is missing{row}. See {option.levels}.", name="Y", row=Private(" in row 3"))
    >>> print(message)
    Y is missing in row 3. See `levels`.
    >>> worded(message, Wording("--{}".format, shows_cells=False))
    'Y is missing. See --levels.'
    """

    template: str
    facts: dict[str, object]

    def __new__(cls, template: str, /, **facts: object) -> Self:
        # An error would keep its traceback alive, and with it every row of the data.
        facts = {name: message_of(f) if isinstance(f, BaseException) else f for name, f in facts.items()}
        message = super().__new__(cls, _filled(template, facts, PYTHON))
        message.template, message.facts = template, facts
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[object, ...], dict[str, object]]:
        return (self.template,), self._stored_facts()

    def __getstate__(self) -> None:
        """The arguments of `__new__` are all that it has."""

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def _stored_facts(self) -> dict[str, object]:
        """A pickle, like a report, holds nothing that is private."""
        return {name: f.otherwise if isinstance(f, Private) else f for name, f in self.facts.items()}


class Note(Message):
    """What the reader of a result should know. One with a `warning` class is also raised as that warning.

    Code tells notes apart by their `kind`, such as "poor_overlap".
    """

    kind: str
    warning: type[DosearchWarning] | None

    def __new__(
        cls, kind: str, template: str, warning: type[DosearchWarning] | None = None, /, **facts: object
    ) -> Self:
        note = super().__new__(cls, template, **facts)
        note.kind, note.warning = kind, warning
        return note

    def __getnewargs_ex__(self) -> tuple[tuple[object, ...], dict[str, object]]:
        return (self.kind, self.template, self.warning), self._stored_facts()


def concatenated(parts: Iterable[str], separator: str = "") -> Message:
    """Like `str.join`, but the parts that are messages stay messages."""
    facts = {f"part_{place}": part for place, part in enumerate(parts)}
    return Message(separator.join(f"{{{name}}}" for name in facts), **facts)


def message_of(error: BaseException) -> str:
    """The `Message` that an error or a warning was raised with, or else its plain text."""
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return str(error)


def worded(said: str | BaseException, wording: Wording) -> str:
    """A message, a note or an error in one front end's words. Plain text is the same in all."""
    message = message_of(said) if isinstance(said, BaseException) else said
    if isinstance(message, Message):
        return _filled(message.template, message.facts, wording)
    return message


def without_cells(said: str | BaseException) -> str:
    """In Python's words, as plain text that may be stored."""
    return worded(said, PYTHON._replace(shows_cells=False))


class _Options:
    def __init__(self, wording: Wording) -> None:
        self._wording = wording

    def __getattr__(self, name: str) -> str:
        return self._wording.option(name)


def _filled(template: str, facts: dict[str, object], wording: Wording) -> str:
    shown = {name: _shown(fact, wording) for name, fact in facts.items()}
    return template.format(option=_Options(wording), **shown)


def _shown(fact: object, wording: Wording) -> object:
    if isinstance(fact, Private):
        return _shown(fact.text if wording.shows_cells else fact.otherwise, wording)
    if isinstance(fact, Either):
        return _shown(fact.command_line if wording.is_command_line else fact.python, wording)
    if isinstance(fact, Message):
        return worded(fact, wording)
    return fact
