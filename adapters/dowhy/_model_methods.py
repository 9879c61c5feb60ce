"""What stands for the methods of `CausalModel`. Each takes DoWhy's own method first."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from dowhy import EstimandType, causal_estimator

from dosearch_bridge.adapters._adjustment import baseline_causes
from dosearch_bridge.adapters.dowhy import _identifier
from dosearch_bridge.adapters.dowhy._estimand import BACKDOOR, DosearchEstimand
from dosearch_bridge.adapters.dowhy._estimator import DosearchEstimator
from dosearch_bridge.adapters.dowhy._registration import KEYWORDS, METHOD
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.names import did_you_mean

Method = Callable[..., Any]


def identify_effect(original: Method, self: Any, *args: Any, **kwargs: Any) -> DosearchEstimand:
    """`proceed_when_unidentifiable` has no effect: no flag makes an effect identified."""
    known = [*KEYWORDS, *inspect.signature(original).parameters]
    for name in kwargs:
        if name not in known:
            raise InputError(f"identify_effect has no argument {name!r}.{did_you_mean(name, known)}")
    ours = {name: kwargs.pop(name) for name in KEYWORDS if name in kwargs}
    kind = _arguments(original, self, args, kwargs)["estimand_type"] or self._estimand_type
    if getattr(kind, "value", kind) != EstimandType.NONPARAMETRIC_ATE.value:
        raise InputError(
            f"dosearch identifies interventional distributions, not the estimand type {kind!r}. For a "
            "controlled direct effect, give a query such as 'P(Y|do(X,M))'."
        )
    estimand = _identifier.identify_effect(self, **ours)
    self.identifier = estimand.identifier
    return estimand


def estimate_effect(original: Method, self: Any, *args: Any, **kwargs: Any) -> Any:
    if not _involves_us(args, kwargs):
        return original(self, *args, **kwargs)
    call = _arguments(original, self, args, kwargs)
    estimand = call["identified_estimand"]
    if (method := _stock_method(estimand, call["method_name"])) is not None:
        if call["effect_modifiers"] is None:
            call["effect_modifiers"] = _safe_modifiers(self, estimand)
        # An estimator that was fitted for another estimand would answer that one's question.
        if getattr(self.get_estimator(method), "_target_estimand", None) is not estimand:
            call["fit_estimator"] = True
        return original(self, **call | {"method_name": method})
    estimator = self.get_estimator(METHOD)
    if call["fit_estimator"] or getattr(estimator, "_target_estimand", None) is not estimand:
        flags = ("test_significance", "evaluate_effect_strength", "confidence_intervals")
        options = {name: call[name] for name in flags} | (call["method_params"] or {})
        estimator = self._estimator_cache[METHOD] = DosearchEstimator(estimand, **options)
    modifiers = self._effect_modifiers if call["effect_modifiers"] is None else call["effect_modifiers"]
    return causal_estimator.estimate_effect(
        self._data,
        estimand.treatment_variable,
        estimand.outcome_variable,
        METHOD,
        estimator,
        control_value=call["control_value"],
        treatment_value=call["treatment_value"],
        target_units=call["target_units"],
        effect_modifiers=modifiers,
        method_params={},
    )


def do(original: Method, self: Any, *args: Any, **kwargs: Any) -> Any:
    if not _involves_us(args, kwargs):
        return original(self, *args, **kwargs)
    call = _arguments(original, self, args, kwargs)
    estimand = call["identified_estimand"]
    if (method := _stock_method(estimand, call["method_name"])) is not None:
        return original(self, **call | {"method_name": method, "fit_estimator": True})
    return DosearchEstimator(estimand, **call["method_params"] or {}).fit(self._data).do(call["x"])


def refute_estimate(original: Method, self: Any, *args: Any, **kwargs: Any) -> Any:
    given = [*args, *kwargs.values()]
    estimands = [item for item in given if isinstance(item, DosearchEstimand)]
    if not estimands:
        return original(self, *args, **kwargs)
    require_expression(estimands[0].dosearch)
    if isinstance(kwargs.get("random_state"), Integral):
        kwargs["random_state"] = np.random.RandomState(kwargs["random_state"])
    if kwargs.get("random_state") is not None:
        # DoWhy starts each simulation afresh from an integer, and each worker from a copy of a generator.
        kwargs["n_jobs"] = 1
    ours = any(isinstance(getattr(item, "estimator", None), DosearchEstimator) for item in given)
    if ours and any(isinstance(item, str) and item == "bootstrap_refuter" for item in given):
        # Its noise would turn a category into a measurement, and only in one source.
        kwargs.setdefault("required_variables", False)
    return original(self, *args, **kwargs)


def _involves_us(args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    return any(
        isinstance(item, DosearchEstimand) or (isinstance(item, str) and item.partition(".")[0] == METHOD)
        for item in (*args[:3], kwargs.get("identified_estimand"), kwargs.get("method_name"))
    )


def _arguments(original: Method, self: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    bound = inspect.signature(original).bind(self, *args, **kwargs)
    bound.apply_defaults()
    return dict(list(bound.arguments.items())[1:])


def _stock_method(estimand: Any, method: Any) -> str | None:
    """The name under which DoWhy may run one of its estimators, or None where ours is meant."""
    if not isinstance(estimand, DosearchEstimand):
        raise InputError(f"The method {method!r} needs an estimand from identify_effect(method='dosearch').")
    require_expression(estimand.dosearch)
    family, _, estimator = str(METHOD if method is None else method).partition(".")
    if family == METHOD and (not estimator or estimator.endswith(DosearchEstimator.__name__)):
        return None
    if not estimator:
        raise InputError(
            f"The method {method!r} is neither 'dosearch' nor like 'backdoor.linear_regression'."
        )
    family = BACKDOOR if family == METHOD else family
    estimand.set_identifier_method(family)
    return f"{family}.{estimator}"


def _safe_modifiers(model: Any, estimand: DosearchEstimand) -> list[str]:
    """DoWhy's choice, which enters its regressions, less what only a lossy graph would choose."""
    try:
        chosen = model._graph.get_effect_modifiers(model._treatment, model._outcome)
    except nx.NetworkXException:
        return []
    return sorted(baseline_causes(estimand.dosearch.problem).intersection(chosen))
