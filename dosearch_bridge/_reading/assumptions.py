"""Reads `assume=`: calls such as `same_effect(T, ratio)` or `parallel_trends(Y0, Y | age)`."""

from __future__ import annotations

from collections.abc import Iterable

from dosearch_bridge._reading.tokens import END, NAME, Line, split_lines
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Assumption
from dosearch_bridge.model.assumptions import kind_named


def read_assumptions(given: object) -> tuple[Assumption, ...]:
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    found = []
    for item in items:
        if not isinstance(item, str | Assumption):
            raise InputError(
                f"`assume` takes text, such as 'parallel_trends(Y0, Y)', or a list; not {item!r}."
            )
        for number, text in enumerate(split_lines(str(item)), 1):
            line = Line(text, "assume", number)
            while not line.take(END):
                found.append(_read_call(line))
                line.take(",", ";")
    return tuple(dict.fromkeys(found))


def _read_call(line: Line) -> Assumption:
    name = line.name()
    kind, variables, option = kind_named(name), list[str](), None
    line.expect("(", f"'(', as in {kind.usage}")
    while not variables or line.take(",", "->"):
        word = line.name()
        if line.take("="):
            option = line.name()
        elif variables and word in kind.options:
            option = word
        else:
            variables.append(word)
    has_covariates = bool(line.take("|"))
    covariates = line.separated(line.name) if has_covariates and line.peek().kind == NAME else []
    line.expect(")", "',' or ')'")
    option = option or next(iter(kind.options), "")
    return Assumption(name, tuple(variables), option, tuple(covariates), has_covariates)
