"""Reads the rules of a policy into tables of chances."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from numbers import Real

import numpy as np
import pandas as pd

from dosearch_bridge._tables.levels import Levels, show
from dosearch_bridge._tables.tables import TOLERANCE
from dosearch_bridge._tables.tensor import Array, check_size
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Problem
from dosearch_bridge.model.names import listed, quote

# A function is called again so often, to see that it repeats itself. A coin that falls the other way once
# in 250 tosses then shows with a chance of 98%. A slow function gets only the fewer calls.
MOST_REPEATS, FEWEST_REPEATS, SECONDS_FOR_REPEATS = 1000, 30, 0.05


def check_rules_given(rules: object, problem: Problem) -> None:
    """`rules` must have an entry for each rule of the query, and no other."""
    query = problem.query
    wanted = dict(query.rules) if isinstance(query, Counterfactual) else {}
    if not wanted:
        if rules is not None:
            raise InputError(f"{query} has no rule, so it takes no `rules`.")
    elif not isinstance(rules, Mapping) or set(rules) != set(wanted):
        raise InputError(
            f"{query} needs `rules`: a mapping with one entry for each of {listed(wanted)}. An entry is a "
            "value, a mapping from value to probability, a function that returns either, or a Series of "
            "probabilities."
        )


def rule_table(rule: object, treatment: str, reads: tuple[str, ...], levels: Levels) -> Array:
    """The chances, with an axis for each variable that the rule reads and a last for the assigned value."""
    shape = [levels.count(name) for name in (*reads, treatment)]
    check_size(dict(zip([*reads, treatment + " as assigned"], shape, strict=True)))
    title = f"The rule for {quote(treatment)}"
    table = np.zeros(shape)
    refuse_lookup_table(rule, treatment, reads, levels)

    def put(cell: tuple[int, ...], value: object, chance: object) -> None:
        if not isinstance(chance, Real | np.bool_) or not 0 <= float(chance) <= 1:
            raise InputError(
                f"{title} gives the probability {chance!r}{where(cell)}; it must be from 0 to 1."
            )
        if chance:
            table[(*cell, place(treatment, value, where(cell)))] += chance

    def where(cell: tuple[int, ...]) -> str:
        return f" at {levels.describe(dict(zip(reads, cell, strict=True)))}" if reads else ""

    def place(name: str, value: object, at: str = "") -> int:
        if (position := levels.position(name, value)) is None:
            raise InputError(
                f"{title} has {quote(name)} = {show([value])}{at}, but the values of {quote(name)} are "
                f"{show(levels.labels[name])}."
            )
        return position

    if isinstance(rule, pd.Series):
        for (*read, value), chance in _rows(rule, treatment, reads, title):
            put(tuple(map(place, reads, read)), value, chance)
    else:
        rows = list(product(*[levels.labels[name] for name in reads]))
        results = [apply_rule(rule, treatment, reads, row) for row in rows]
        for cell, result in zip(np.ndindex(*shape[:-1]), results, strict=True):
            for value, chance in result.items() if isinstance(result, Mapping) else [(result, 1)]:
                put(cell, value, chance)
        require_function(rule, treatment, reads, rows, results)
    if len(faults := np.argwhere(np.atleast_1d(np.abs(table.sum(-1) - 1) > TOLERANCE))):
        hint = " For chances that differ between strata, write a function that returns them."
        raise InputError(
            f"{title} has probabilities that do not sum to 1{where(tuple(faults[0].tolist()))}."
            + (hint if reads and isinstance(rule, Mapping) else "")
        )
    return table


def refuse_lookup_table(rule: object, treatment: str, reads: tuple[str, ...], levels: Levels) -> None:
    """A mapping gives chances. But {0: 0, 1: 1} may as well mean "treat those whose covariate is 1"."""
    if not isinstance(rule, Mapping) or callable(rule) or len(rule) < 2 or treatment not in levels.labels:
        return

    def are_values(name: str, values: Iterable[object]) -> bool:
        return name in levels.labels and all(
            isinstance(value, Hashable) and levels.position(name, value) is not None for value in values
        )

    has_tuples = len(reads) > 1 and all(isinstance(key, tuple) for key in rule)
    keys_are_read = has_tuples or any(are_values(name, rule) for name in reads)
    assigns = are_values(treatment, [value for value in rule.values() if not isinstance(value, Mapping)])
    is_ambiguous = keys_are_read and assigns
    is_no_chances = (keys_are_read or assigns) and not are_values(treatment, rule)
    if reads and (is_ambiguous or is_no_chances):
        look_up = "lambda *values: table[values]" if has_tuples else "lambda value: table[value]"
        raise InputError(
            f"The rule for {quote(treatment)} looks like a table by {listed(reads)}, but a mapping gives the "
            f"chance of each value of {quote(treatment)}. For a table, write `{look_up}`. For the same "
            "chances in everybody, write `lambda *_: chances`, or just the value that they all get."
        )


def require_function(
    rule: object,
    treatment: str,
    reads: tuple[str, ...],
    rows: Sequence[Sequence[object]],
    results: Sequence[object],
    repeats: int = MOST_REPEATS,
) -> None:
    """Raises unless the rule gives these `results` for these `rows` again.

    One toss of a coin would otherwise decide the treatment of a whole stratum. The rows are taken at
    random, since a rule that alternates could keep in step with any fixed order.
    """
    if not callable(rule) or not rows:
        return
    deadline = time.monotonic() + SECONDS_FOR_REPEATS
    for count, place in enumerate(np.random.default_rng(0).integers(len(rows), size=repeats).tolist()):
        if count >= FEWEST_REPEATS and time.monotonic() > deadline:
            return
        if not _is_same(results[place], apply_rule(rule, treatment, reads, rows[place])):
            raise InputError(
                f"The rule for {quote(treatment)} gives different results for the same values, as one that "
                "tosses a coin or keeps a count does. It must depend only on what it reads. To assign a "
                "discrete treatment at random, return the chances, as in {0: 0.5, 1: 0.5}."
            )


def apply_rule(rule: object, treatment: str, reads: tuple[str, ...], values: Sequence[object]) -> object:
    try:
        result = rule(*values) if callable(rule) else rule
    except TypeError as error:
        raise InputError(
            f"The rule for {quote(treatment)} is called with one value of each of "
            f"{listed(reads) or 'nothing'}, in the query's order, and failed: {error}"
        ) from error
    # A function may fill in one mapping again and again.
    return dict(result) if isinstance(result, dict) else result


def _is_same(first: object, second: object) -> bool:
    """But for rounding, since a model that predicts on threads adds its terms in any order."""
    if first is second:
        return True
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_is_same(first[key], second[key]) for key in first)
    if isinstance(first, Real) and isinstance(second, Real):
        return math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=1e-12)
    return isinstance(second, Hashable) and bool(first == second)


def _rows(
    rule: pd.Series, treatment: str, reads: tuple[str, ...], title: str
) -> list[tuple[tuple[object, ...], object]]:
    """Each row's values in the order of the table's axes, and its chance."""
    names = [*reads, treatment + "'" if treatment in reads else treatment]
    if sorted(map(str, rule.index.names)) != sorted(names):
        raise InputError(
            f"{title} must have the index levels {listed(names)}, not {list(rule.index.names)}, since a "
            "Series gives chances. To look up the treatment in it, write `lambda value: table[value]`."
        )
    values = zip(*[rule.index.get_level_values(name) for name in names], strict=True)
    return list(zip(values, rule, strict=True))
