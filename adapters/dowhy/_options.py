"""The options of our estimator: those of `Estimand.estimate`, and those of DoWhy's base class."""

from __future__ import annotations

import inspect
import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dosearch_bridge._estimand import Estimand
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean

DRAWS = ("num_simulations", "num_null_simulations")
BASE = (*DRAWS, "sample_size_fraction", "need_conditional_estimates", "num_quantiles_to_discretize_cont_cols")
OURS = frozenset(inspect.signature(Estimand.estimate).parameters) - {
    "self",
    "treatment_value",
    "control_value",
}
# What may change after the estimate is made, since it leaves the value as it is.
OF_THE_BOOTSTRAP = frozenset(
    [*DRAWS, "sample_size_fraction", "bootstrap", "confidence_level", "random_state", "check"]
).union(["n_jobs", "executor", "progress"])


def read_options(given: Mapping[str, Any], known: Collection[str], taker: str) -> dict[str, Any]:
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
            check_count(options[name], name, 2)
    check_count(options.get("num_quantiles_to_discretize_cont_cols", 1), BASE[-1], 1)
    draws = [options[name] for name in ("bootstrap", "num_simulations") if name in options]
    if len(draws) == 2 and draws[0] is not True and draws[0] != draws[1]:
        raise InputError("`bootstrap` and `num_simulations` both set the draws of an interval: give one.")
    fraction = options.get("sample_size_fraction", 1)
    if not isinstance(fraction, Real) or not 0 < float(fraction) < math.inf:
        raise InputError(f"`sample_size_fraction` must be a positive number, not {fraction!r}.")
    need = options.get("need_conditional_estimates", "auto")
    if np.ndim(need) or need not in ("auto", True, False):
        raise InputError(f"`need_conditional_estimates` must be True, False or 'auto', not {need!r}.")
    return options


def check_count(value: Any, name: str, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")


def without(options: Mapping[str, Any], variables: Collection[str]) -> dict[str, Any]:
    """The options less the levels and models of variables whose values a refuter has replaced."""
    kept = dict(options)
    for option in ("levels", "models"):
        if kept.get(option):
            kept[option] = {name: entry for name, entry in kept[option].items() if name not in variables}
    return kept
