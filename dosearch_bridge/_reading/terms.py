"""Reads distributions: `P(Y,Z|do(X),W)`, or a mapping from name to role."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from numbers import Real

from dosearch_bridge._reading.tokens import END, NAME, Line, split_lines, whole_number
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution
from dosearch_bridge.model.names import check_name

_NAMES = r"[\w*]+(?:,[\w*]+)*"
# The usual spelling in one match. Reading by tokens would take longer than most searches do.
_PLAIN = re.compile(
    rf"[Pp]\(({_NAMES})(?:\|(?:({_NAMES})|do\(({_NAMES})\)(?:,({_NAMES}))?|({_NAMES}),do\(({_NAMES})\)))?\)"
)
_ROLES: dict[object, int] = {0: 0, 1: 1, 2: 2, "outcome": 0, "action": 1, "condition": 2}


def read_terms(given: object, argument: str, md_sym: str = "1") -> list[Distribution]:
    """Distributions from text with one a line, a role mapping, or a list of such."""
    is_table = hasattr(given, "iloc")  # Iterating over a DataFrame would give its labels.
    if isinstance(given, str | Distribution | Mapping):
        given = [given]
    elif not isinstance(given, Iterable) or isinstance(given, bytes | set | frozenset) or is_table:
        raise InputError(
            f"`{argument}` must be text such as 'P(Y|do(X))', a mapping from name to role, or a list "
            f"of those, not a {type(given).__name__}."
        )
    terms = []
    for position, item in enumerate(given, 1):
        if isinstance(item, str):
            for number, text in enumerate(split_lines(item), position):
                if plain := _read_plain(text):
                    terms.append(plain)
                else:
                    terms += _read_line(Line(text, argument, number), md_sym, argument == "query")
        elif isinstance(item, Distribution):
            terms.append(item)
        elif isinstance(item, Mapping):
            terms.append(_read_roles(item, f"{argument}, item {position}", md_sym))
        else:
            raise InputError(f"{argument}, item {position}: a {type(item).__name__} is no distribution.")
    return terms


def _read_plain(text: str) -> Distribution | None:
    match = _PLAIN.fullmatch(text)
    if match is None:
        return None
    outcomes, alone, first, after, before, last = match.groups()
    actions, conditions = first or last, alone or after or before
    given = tuple(conditions.split(",")) if conditions else ()
    return Distribution(tuple(outcomes.split(",")), tuple(actions.split(",")) if actions else (), given)


def _read_line(line: Line, md_sym: str, is_query: bool) -> list[Distribution]:
    terms = []
    while not line.take(END):
        terms.append(_read_term(line, md_sym, is_query))
        line.take(";", ",")
    return terms


def _read_term(line: Line, md_sym: str, is_query: bool) -> Distribution:
    if line.peek().kind != NAME or line.peek().text not in ("P", "p"):
        line.unexpected("a distribution such as P(Y|do(X))")
    line.take(NAME)
    values: dict[str, int] = {}

    def variable() -> str:
        name = line.name()
        if line.take("="):
            values[name] = _read_value(line, md_sym, is_query)
        return name

    outcomes, actions, given = line.arguments(variable, variable, variable)
    return Distribution(tuple(outcomes), tuple(actions), tuple(given), tuple(sorted(values.items())))


def _read_value(line: Line, md_sym: str, is_query: bool) -> int:
    token = line.expect(NAME, "a value")
    value = whole_number(token.text, md_sym)
    if value is None and is_query:
        line.fail(
            f"a value must be a whole number, not {token.text!r}. Leave it out, and choose it from the "
            "result or when you estimate.",
            token,
        )
    if value is None or (value not in (0, 1) and not is_query):
        line.fail(f"a value must be 0 or {md_sym}, not {token.text!r}.", token)
    return value


def _read_roles(roles: Mapping[str, object], place: str, md_sym: str) -> Distribution:
    groups: tuple[list[str], ...] = ([], [], [])
    values = {}
    for name, role in roles.items():
        check_name(name)
        if isinstance(role, bool) or not isinstance(role, Real | str) or role not in _ROLES:
            raise InputError(
                f"{place}: {name!r} has the unknown role {role!r}. The roles are 0 (outcome), "
                "1 (intervention) and 2 (condition)."
            )
        stem, equals, value = (part.strip() for part in name.rpartition("="))
        if equals and stem and value in (md_sym, "0", "1"):
            name = stem
            values[name] = int(value in (md_sym, "1"))
        groups[_ROLES[role]].append(name)
    outcomes, actions, given = map(tuple, groups)
    return Distribution(outcomes, actions, given, tuple(sorted(values.items())))
