"""The values of each variable, matched by label across sources."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Distribution, Problem
from dosearch_bridge.model.names import did_you_mean, quote
from dosearch_bridge.model.problem import binary_variables

# Only as a number prints: the codes "1.1", "1.10" and "01.1" stay apart.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.0|\.[0-9]*[1-9])?")
_TRUTH = {"True": 1, "TRUE": 1, "true": 1, "False": 0, "FALSE": 0, "false": 0}


def symbol(name: str, problem: Problem) -> str:
    """A proxy and its variable share one axis."""
    return problem.missingness.symbol(name)


def open_variables(term: Distribution | Counterfactual, problem: Problem) -> tuple[str, ...]:
    """The variables that a table of the term has a level for. Those of a counterfactual are copies."""
    if isinstance(term, Counterfactual):
        return tuple(term.symbols)
    closed = problem.domain_nodes.union(dict(term.values))
    return tuple(name for name in term.variables if name not in closed)


def no_and_yes(labels: Iterable[object]) -> tuple[object, object] | None:
    """The two labels, if they are these words in any letter case."""
    labels = list(labels)
    by_word = {label.casefold(): label for label in labels if isinstance(label, str)}
    return (by_word["no"], by_word["yes"]) if len(labels) == 2 and by_word.keys() == {"no", "yes"} else None


def label_key(label: object) -> Hashable:
    """What a label is compared by: 1, 1.0, True and "1" are one label."""
    if isinstance(label, str):
        if _NUMBER.fullmatch(label):
            number = float(label) if "." in label else int(label)
            # Past the precision of a float, two codes could become one number.
            return number if Decimal(repr(number)) == Decimal(label) else label
        return _TRUTH.get(label, label)
    if isinstance(label, np.float32 | np.float16):
        return float(str(label))
    if isinstance(label, Decimal):
        return int(label) if label.is_finite() and label == label.to_integral_value() else float(label)
    if not isinstance(label, Hashable):
        raise InputError(f"{label!r} cannot be the value of a variable.")
    return label


def is_missing(label: object) -> bool:
    return pd.isna(label) is True or label is pd.NaT


def plain(label: object) -> object:
    """The label as a Python value."""
    if isinstance(label, np.float32 | np.float16):
        return label_key(label)
    return label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label


def tidy(label: object) -> object:
    """The label as it is printed. A column with missing values holds 1 as 1.0, which is the same label."""
    label = plain(label)
    return int(label) if isinstance(label, float) and label.is_integer() and abs(label) < 1e15 else label


def show(labels: Iterable[object]) -> str:
    texts = [repr(tidy(label)) for label in labels]
    return ", ".join(texts[:12]) + (f" and {len(texts) - 12:,} more" if len(texts) > 12 else "")


def narrowest(largest: int) -> np.dtype[np.signedinteger]:
    """The smallest signed type for codes up to `largest`. Long columns are read at the speed of memory."""
    return np.min_scalar_type(-largest - 1)


class CodedColumn(NamedTuple):
    """A categorical column: each row's place among `labels`, or -1 for a missing value.

    `order` holds the categories of an ordered categorical, from low to high.
    """

    codes: Array
    labels: list[object]
    order: tuple[object, ...] = ()

    def places(self, name: str, levels: Levels) -> Array:
        """Each row's place on the variable's axis."""
        missing = len(levels.labels[name])
        places = [*[levels.position(name, label) for label in self.labels], missing]
        return np.asarray(np.array(places, narrowest(missing))[self.codes])


class Levels:
    """Each variable's labels, in order. The axis of a variable with a proxy has one more place, for NaN.

    `found` gives each variable's column in each source that has it. One of those must hold all the labels,
    unless `declared` lists them. Labels that no ordered categorical puts in order are sorted.

    Attributes
    ----------
    ordered, disordered
        The variables whose order was given; and those whose sources give none that holds for all labels.
    """

    def __init__(
        self,
        problem: Problem,
        found: Mapping[str, Mapping[str, CodedColumn]],
        declared: Mapping[str, Iterable[object]] | None = None,
    ) -> None:
        self.incomplete = frozenset(variable for _, variable in problem.missing_data)
        binary = binary_variables(problem)
        stated = _read_declared(declared, problem) | dict.fromkeys(binary, (0, 1))
        self.labels: dict[str, list[object]] = {}
        self.ordered, self.disordered = set(stated), set[str]()
        self._positions: dict[str, dict[Hashable, int]] = {}
        self._ambiguous: dict[str, set[Hashable]] = {}
        for name in sorted(found.keys() | stated.keys()):
            columns = found.get(name, {})
            lists = {source: column.labels for source, column in columns.items()}
            self._ambiguous[name] = _spelled_twice([*lists.values(), stated.get(name, ())])
            keyed = {source: self._keyed(name, labels) for source, labels in lists.items()}
            every = (
                self._keyed(name, stated[name]) if name in stated else _sorted(max(keyed.values(), key=len))
            )
            if any(not labels.keys() <= every.keys() for labels in keyed.values()):
                raise InputError(_mismatch(name, keyed, every if name in stated else None, name in binary))
            if not every:
                raise InputError(f"{quote(name)} has no recorded value in {' or '.join(keyed)}.")
            if name not in stated and (given := [c.order for c in columns.values() if c.order]):
                keys = _common_order(every, [self._keyed(name, order) for order in given])
                (self.ordered if keys else self.disordered).add(name)
                every = {key: every[key] for key in keys or every}
            self.labels[name] = list(every.values())
            self._positions[name] = {key: position for position, key in enumerate(every)}

    def size(self, name: str) -> int:
        if name not in self.labels:
            raise InputError(
                f"No table gives the values of {quote(name)}. List them, as in levels={{{name!r}: [0, 1]}}."
            )
        return len(self.labels[name]) + (name in self.incomplete)

    def count(self, name: str) -> int:
        """How many values the variable has. A missing value is not one of them."""
        return self.size(name) - (name in self.incomplete)

    def numbers(self, name: str) -> tuple[float, ...]:
        """The labels as numbers, if they all are numbers; else nothing."""
        keys = [label_key(label) for label in self.labels[name]]
        return tuple(float(np.asarray(key)) for key in keys) if all(isinstance(k, Real) for k in keys) else ()

    def position(self, name: str, label: object) -> int | None:
        """The label's place on the variable's axis, if it has one."""
        return self._positions[name].get(self._key(name, label))

    def describe(self, cell: Mapping[str, float]) -> str:
        """A stratum, as in `X = 1, Z = 'old'`. A label is given by its place, and a measurement as it is."""
        shown = {
            name: self.labels[name][int(value) : int(value) + 1] if name in self.labels else [value]
            for name, value in sorted(cell.items())
        }
        return ", ".join(f"{quote(name)} = {show(values) or 'missing'}" for name, values in shown.items())

    def _key(self, name: str, label: object) -> Hashable:
        key = label_key(label)
        return label if isinstance(label, str) and key in self._ambiguous[name] else key

    def _keyed(self, name: str, labels: Iterable[object]) -> dict[Hashable, object]:
        return {self._key(name, label): plain(label) for label in labels}


def _spelled_twice(lists: Iterable[Collection[object]]) -> set[Hashable]:
    """The numbers that one list writes in two ways. The codes "250" and "250.0" are two labels."""
    twice: set[Hashable] = set()
    for labels in lists:
        numerals = {label for label in labels if isinstance(label, str) and _NUMBER.fullmatch(label)}
        twice.update(key for key, count in Counter(map(label_key, numerals)).items() if count > 1)
    return twice


def _common_order(keys: Collection[Hashable], orders: list[dict[Hashable, object]]) -> list[Hashable] | None:
    """None unless one of the orders has all the keys, and no other contradicts it."""
    longest = max(([key for key in order if key in keys] for order in orders), key=len)
    agree = all([k for k in order if k in keys] == [k for k in longest if k in order] for order in orders)
    return longest if agree and len(longest) == len(keys) else None


def _sorted(keyed: dict[Hashable, object]) -> dict[Hashable, object]:
    try:
        return {key: keyed[key] for key in sorted(keyed)}  # type: ignore[type-var]
    except TypeError:
        return {key: keyed[key] for key in sorted(keyed, key=str)}


def _read_declared(
    declared: Mapping[str, Iterable[object]] | None, problem: Problem
) -> dict[str, Collection[object]]:
    if declared is None:
        return {}
    if not isinstance(declared, Mapping):
        raise InputError("`levels` must map names to their values, as in {'X': [0, 1]}.")
    stated: dict[str, Collection[object]] = {}
    for name, labels in declared.items():
        if name not in problem.variables:
            hint = did_you_mean(str(name), problem.variables)
            raise InputError(f"`levels` names {name!r}, which is not in the problem.{hint}")
        values = [] if isinstance(labels, str) or not isinstance(labels, Iterable) else list(labels)
        if not values or any(map(is_missing, values)):
            raise InputError(
                f"`levels` must give {quote(name)} a list of values, none missing, not {labels!r}."
            )
        stated[symbol(name, problem)] = values
    return stated


def _mismatch(
    name: str,
    keyed: Mapping[str, Mapping[Hashable, object]],
    stated: Mapping[Hashable, object] | None,
    binary: bool,
) -> str:
    lists = "; ".join(f"{source} has {show(labels.values())}" for source, labels in keyed.items())
    if binary:
        return (
            f"{quote(name)} is an indicator, a context variable or fixed in an input, so its values are "
            f"0 and 1, but {lists}."
        )
    if stated is not None:
        return f"`levels` gives {quote(name)} the values {show(stated.values())}, but {lists}."
    return (
        f"The labels of {quote(name)} do not match: {lists}. Recode them or, if they all are distinct "
        "values, list them in `levels=`."
    )
