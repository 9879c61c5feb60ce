"""The options of our estimator, and DoWhy's lists of values, which follow the model's order of variables."""

from __future__ import annotations

import inspect
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TypeAlias, TypedDict

import numpy as np
import pandas as pd

from dosearch_bridge._estimand import Estimand
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean
from dosearch_bridge.model.time.variables import is_timed, stem

Figures: TypeAlias = float | pd.Series

INTERVAL_DRAWS, TEST_DRAWS = "num_simulations", "num_null_simulations"
DRAWS = (INTERVAL_DRAWS, TEST_DRAWS)
_QUANTILES = "num_quantiles_to_discretize_cont_cols"
DOWHYS = (*DRAWS, "sample_size_fraction", "need_conditional_estimates", _QUANTILES)
OURS = set(inspect.signature(Estimand.estimate).parameters) - {"self", "treatment_value", "control_value"}
# What may change after the estimate is made, since it leaves the value as it is.
OF_THE_INTERVAL = {"bootstrap", "confidence_level", "random_state", "check", "n_jobs", "executor", "progress"}


class EstimateOptions(TypedDict, total=False):
    """The arguments of `Estimand.estimate` that the adapter looks at. The others pass through beside them."""

    treatment_value: object
    control_value: object
    outcome_value: object
    at: dict[str, object]
    continuous: str | Iterable[str]
    levels: dict[str, Iterable[object]]
    models: dict[str, object]
    bootstrap: int | None
    confidence_level: float
    random_state: object
    method: str
    adjust: str | Iterable[str]
    instrument: str


def read_options(given: Mapping[str, object], known: Collection[str], taker: str) -> dict[str, object]:
    """The options that are set. `taker` is what messages call the function that got them."""
    for name in given:
        if name not in known:
            raise InputError(
                f"{taker} has no parameter {name!r}.{did_you_mean(name, sorted(known))} "
                f"Its parameters are: {', '.join(sorted(known))}."
            )
    options = {name: value for name, value in given.items() if value is not None}
    for name in DRAWS:
        # 0 leaves the number to us, as it does for `bootstrap`.
        if options.get(name, 0) != 0:
            read_count(options[name], name, 2)
    read_count(options.get(_QUANTILES, 1), _QUANTILES, 1)
    bootstrap = options.get("bootstrap", True)
    if bootstrap is not True and options.get(INTERVAL_DRAWS, bootstrap) != bootstrap:
        raise InputError("`bootstrap` and `num_simulations` both set the draws of an interval: give one.")
    read_positive(options.get("sample_size_fraction", 1), "sample_size_fraction")
    need = options.get("need_conditional_estimates", "auto")
    if not np.isscalar(need) or need not in ("auto", True, False):
        raise InputError(f"`need_conditional_estimates` must be True, False or 'auto', not {need!r}.")
    return options


def read_count(value: object, name: str, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def read_positive(value: object, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"`{name}` must be a positive number, not {value!r}.")
    return float(value)


def in_order(variables: Iterable[str], order: Sequence[str]) -> list[str]:
    """The variables as `order` has them, and then those that it lacks."""
    return sorted(variables, key=lambda name: order.index(name) if name in order else len(order))


def by_name(given: object, treatments: Sequence[str], argument: str) -> dict[str, object]:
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


def as_regimes(given: object, treatments: Sequence[str]) -> object:
    """Over time, A may name A(t), and the list or mapping of a lone treatment is a sequence or chances."""
    by_column = {stem(name): name for name in treatments}
    if isinstance(given, Mapping) and {stem(str(key)) for key in given} == set(by_column):
        return {by_column[stem(str(key))]: value for key, value in given.items()}
    is_list_of_one = isinstance(given, list | tuple) and len(given) == 1  # As DoWhy writes one value.
    if len(treatments) == 1 and is_timed(treatments[0]) and not is_list_of_one:
        return {treatments[0]: given}
    return given


def by_outcome(figures: Figures, outcomes: Sequence[str]) -> Figures:
    """A result's rows in the order of the outcomes. Its first level is an outcome, or "outcome=value"."""
    if len(outcomes) == 1 or not isinstance(figures, pd.Series):
        return figures

    def place(label: str) -> int:
        owners = [name for name in outcomes if f"{label}=".startswith(f"{name}=")]
        return outcomes.index(max(owners, key=len))

    places = [place(label) for label in figures.index.get_level_values(0)]
    return figures.iloc[np.argsort(places, kind="stable")]
