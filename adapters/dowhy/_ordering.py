"""DoWhy lists treatments and outcomes in the model's order, while a problem keeps its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge.errors import InputError


def in_order(variables: Iterable[str], order: Sequence[str]) -> list[str]:
    """The variables as `order` has them, and then those that it lacks."""
    return sorted(variables, key=lambda name: order.index(name) if name in order else len(order))


def by_name(given: Any, treatments: Sequence[str], argument: str) -> dict[str, Any]:
    """One value for each treatment, from a value for all, a list in their order, or a mapping."""
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = given.to_dict()
    if isinstance(given, Mapping):
        values = [given[name] for name in treatments] if set(given) == set(treatments) else []
    elif isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "shape", None) != ():
        values = list(given)
        if len(values) == 1:
            values *= len(treatments)
        elif isinstance(given, set | frozenset):
            raise InputError(f"`{argument}` is a set, which has no order. Give a list or a mapping.")
    else:
        values = [given] * len(treatments)
    if len(values) != len(treatments):
        raise InputError(
            f"`{argument}` must give one value for each of the treatments {list(treatments)}, not {given!r}."
        )
    return dict(zip(treatments, values, strict=True))


def by_outcome(figures: Any, outcomes: Sequence[str]) -> Any:
    """A result's rows in the order of the outcomes. Its first level is an outcome, or "outcome=value"."""
    if len(outcomes) == 1 or not isinstance(figures, pd.Series):
        return figures

    def place(label: str) -> int:
        owners = [name for name in outcomes if f"{label}=".startswith(f"{name}=")]
        return outcomes.index(max(owners, key=len))

    places = [place(label) for label in figures.index.get_level_values(0)]
    return figures.iloc[np.argsort(places, kind="stable")]
