"""The `control` argument: every option with its default, in one place."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean

STAGES = (
    "projection",
    "pruning",
    "adjustment",
    "regimes",
    "strengthening",
    "subgraphs",
    "recovery",
    "indicators",
    "contexts",
    "merging",
)
_NO_LIMIT = 1e15  # From here on a limit counts as none, since a larger whole number may fit no float.
_RULE_NUMBERS = (1, -1, 2, -2, 3, -3, 4, 5, 6, -6, 7, -7, 8, -8, 9, -9, 10, -10)


@dataclass(frozen=True)
class Control:
    """R's controls, then ours. docs/controls.md gives each one's meaning."""

    heuristic: bool = False
    improve: bool = True
    rules: tuple[int, ...] | None = None
    formula: bool = True
    draw_derivation: bool = False
    draw_all: bool = False
    benchmark: bool = False
    benchmark_rules: bool = False
    verbose: bool = False
    warn: bool = True
    md_sym: str = "1"
    empty: bool = False
    con_vars: object = None
    cache: bool = True

    seconds: float = math.inf
    memory_limit: float = 2048  # megabytes
    meet: bool = True
    skip: frozenset[str] = frozenset()
    progress: bool | None = None  # None: only on a terminal or in a notebook
    paper_search: bool = False

    @property
    def time_limit(self) -> float:
        """R's control for `seconds`, which it takes in hours."""
        return self.seconds / 3600


DEFAULT = Control()
KEYS = (*[field.name for field in fields(Control)], "time_limit")
# Only the paper's search can obey these, so any value but the default selects it.
_NEED_PAPER_SEARCH = ("heuristic", "improve", "rules", "benchmark_rules", "draw_all")


def read_control(control: Mapping[str, object] | None) -> Control:
    if control is None:
        return DEFAULT
    if not isinstance(control, Mapping):
        raise InputError(f"`control` must be a mapping, such as {{'seconds': 60}}, not {control!r}.")
    options: dict[str, Any] = {}
    for key, value in control.items():
        if key not in KEYS:
            raise InputError(
                f"Unknown control {key!r}.{did_you_mean(str(key), KEYS)} The controls are: {', '.join(KEYS)}."
            )
        if value is not None:
            options[key] = _READERS.get(key, _flag)(key, value)
    if "time_limit" in options:
        options["seconds"] = min(options.pop("time_limit") * 3600, options.get("seconds", math.inf))
    if any(key in options and options[key] != getattr(DEFAULT, key) for key in _NEED_PAPER_SEARCH):
        options["paper_search"] = True
    return Control(**options)


def _flag(key: str, value: object) -> bool:
    if type(value).__name__ not in ("bool", "bool_"):  # By name, so that NumPy need not be loaded.
        raise InputError(f"The control {key!r} must be True or False, not {value!r}.")
    return bool(value)


def _limit(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, float | Real) or value != value:
        unit = {"seconds": "seconds", "time_limit": "hours", "memory_limit": "megabytes"}[key]
        raise InputError(f"The control {key!r} must be a number of {unit}, not {value!r}.")
    if value < 0 or not value < _NO_LIMIT:
        return math.inf
    return float(value)


def _rules(key: str, value: object) -> tuple[int, ...] | None:
    rules = []
    for rule in _items(value):
        if isinstance(rule, bool) or not isinstance(rule, float | Real) or rule not in _RULE_NUMBERS:
            raise InputError(f"The control {key!r} holds {rule!r}. The rules are {list(_RULE_NUMBERS)}.")
        rules.append(int(float(rule)))
    return tuple(rules) or None


def _stages(key: str, value: object) -> frozenset[str]:
    stages = _items(value)
    for stage in stages:
        if not isinstance(stage, str) or stage not in STAGES:
            raise InputError(f"The control {key!r} holds {stage!r}. The stages are: {', '.join(STAGES)}.")
    return frozenset(map(str, stages))


def _symbol(key: str, value: object) -> str:
    if not isinstance(value, str) or not value.isalnum() or value == "0":
        raise InputError(f"The control {key!r} must be letters or digits other than '0', not {value!r}.")
    return value


def _items(value: object) -> list[object]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


_READERS: dict[str, Callable[[str, object], object]] = {
    "rules": _rules,
    "seconds": _limit,
    "time_limit": _limit,
    "memory_limit": _limit,
    "md_sym": _symbol,
    "skip": _stages,
    "con_vars": lambda key, value: value,  # read with the problem
}
