"""What stands for the methods of `CausalModel` in a call that asks for us. Each takes DoWhy's own first."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Mapping
from numbers import Integral
from types import SimpleNamespace

import numpy as np
from dowhy import CausalModel, causal_estimator

from dosearch_bridge._estimand import instruments_to_offer
from dosearch_bridge._estimation.options import METHODS
from dosearch_bridge._frames import in_pandas
from dosearch_bridge.adapters.dowhy import _identifier
from dosearch_bridge.adapters.dowhy._estimand import BACKDOOR, DosearchEstimand, variables_read
from dosearch_bridge.adapters.dowhy._estimator import DosearchEstimator
from dosearch_bridge.adapters.dowhy._instruments import IV, prepare_iv_call
from dosearch_bridge.adapters.dowhy._modifiers import graph_modifiers, named_modifiers
from dosearch_bridge.adapters.dowhy._names import GRAPH_REFUTER, METHOD
from dosearch_bridge.adapters.dowhy._options import by_name
from dosearch_bridge.adapters.dowhy._refuters import REFUTERS, REFUTERS_OVER_TIME, plain, refute, refute_graph
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import did_you_mean

Method = Callable[..., object]
_KEYWORDS = {"graph", *inspect.signature(_identifier.DosearchIdentifier).parameters} - {"estimand_type"}
# These change the question, and DoWhy's estimators would pass over them without a word.
_ONLY_OURS = ("sources", "outcome_value", "at", "adjust", "instrument")


def identify_effect(original: Method, model: CausalModel, /, *args: object, **kwargs: object) -> object:
    """`proceed_when_unidentifiable` has no effect: no flag makes an effect identified."""
    if "method" in kwargs:
        method = kwargs.pop("method")
        if len(args) > 1 or kwargs.setdefault("method_name", method) != method:
            raise InputError("`method` and `method_name` are one argument: give one of them.")
    known = [*sorted(_KEYWORDS), *inspect.signature(original).parameters]
    if unknown := [name for name in kwargs if name not in known]:
        raise InputError(f"identify_effect has no argument {unknown[0]!r}.{did_you_mean(unknown[0], known)}")
    ours = {name: kwargs.pop(name) for name in _KEYWORDS.intersection(kwargs)}
    call = _call(original, model, args, kwargs)
    if call.method_name != METHOD:
        return original(model, **vars(call), **ours)
    estimand = _identifier.identify_effect(model, estimand_type=call.estimand_type, **ours)
    model.identifier = estimand.identifier
    return estimand


def estimate_effect(original: Method, model: CausalModel, /, *args: object, **kwargs: object) -> object:
    call = _call(original, model, args, kwargs)
    call.target_units, estimand = in_pandas(call.target_units), _our_estimand(call)
    answer = estimand.dosearch
    if (
        str(call.method_name).startswith(f"{IV}.")
        and not answer.identifiable
        and instruments_to_offer(answer)
    ):
        _check_parameters(call)
        if call.effect_modifiers is None:
            call.effect_modifiers = named_modifiers(model)
        prepare_iv_call(call, estimand._own, model._data)
        return original(model, **vars(call))
    if _is_for_dowhy(call, "treatment_value", "control_value"):
        if call.effect_modifiers is None:
            call.effect_modifiers = graph_modifiers(model, answer.problem)
        # An estimator that was fitted for another estimand would answer that one's question.
        call.fit_estimator |= _last_estimator(model, call.method_name, estimand) is None
        return original(model, **vars(call))
    flags = ("test_significance", "evaluate_effect_strength", "confidence_intervals")
    estimator = _estimator_for(model, call, {name: vars(call)[name] for name in flags if vars(call)[name]})
    modifiers = call.effect_modifiers
    if modifiers is None:
        modifiers = named_modifiers(model)
        # The graph's come only on request: each of their strata is another estimate that may fail.
        if not modifiers and estimator.need_conditional_estimates not in ("auto", False):
            modifiers = graph_modifiers(model, answer.problem, only_measured=True)
    variables = (estimand.treatment_variable, estimand.outcome_variable)
    arms = (call.control_value, call.treatment_value)
    estimate = causal_estimator.estimate_effect(
        model._data, *variables, METHOD, estimator, *arms, call.target_units, modifiers, method_params={}
    )
    estimate.add_params(target_units=estimator._target_units)  # Of a frame, only the columns that were used.
    return estimate


def do(original: Method, model: CausalModel, /, *args: object, **kwargs: object) -> object:
    call = _call(original, model, args, kwargs)
    if _is_for_dowhy(call, "x"):
        return original(model, **vars(call) | {"fit_estimator": True})
    return _estimator_for(model, call, {}).do(call.x, model._data)


def refute_estimate(original: Method, model: CausalModel, /, *args: object, **kwargs: object) -> object:
    call = _call(original, model, args, kwargs)
    estimand, estimate, name, options = call.estimand, call.estimate, call.method_name, call.kwargs
    if name == GRAPH_REFUTER:
        if not isinstance(estimand, DosearchEstimand):
            estimand = _identifier.identify_effect(model)
        return refute_graph(model, estimand, estimate, options)
    if not isinstance(estimand, DosearchEstimand):
        return original(model, *args, **kwargs)
    if estimand._is_over_time and name not in REFUTERS_OVER_TIME:
        raise EstimationError(
            f"The refuter {name!r} does not keep to whole units and their follow-up. An effect over time "
            f"takes these: {', '.join(REFUTERS_OVER_TIME)}."
        )
    estimator, estimated = getattr(estimate, "estimator", None), getattr(estimate, "target_estimand", None)
    if isinstance(estimator, DosearchEstimator) and name in REFUTERS:
        basis = estimator._basis_for(
            estimand, model._data, (estimate.treatment_value, estimate.control_value)
        )
        return refute(name, basis, estimate, options, call.show_progress_bar)
    if estimated is not None and estimated.identifier is estimand.identifier and IV in estimated.estimands:
        estimand = estimated
    else:
        estimand._require_formula()
        used = model._data.columns.intersection([*set().union(*variables_read(estimand.dosearch).values())])
        model = copy.copy(model)
        model._data = model._data.assign(**{column: plain(model._data[column]) for column in used})
    # DoWhy starts each simulation afresh from an integer, and each worker from a copy of a generator.
    if isinstance(options.get("random_state"), Integral):
        options["random_state"] = np.random.RandomState(options["random_state"])
    if options.get("random_state") is not None:
        options["n_jobs"] = 1
    return original(model, estimand, estimate, name, call.show_progress_bar, **options)


def _call(
    original: Method, model: CausalModel, args: tuple[object, ...], kwargs: Mapping[str, object]
) -> SimpleNamespace:
    """The arguments under DoWhy's names, with its defaults."""
    bound = inspect.signature(original).bind(model, *args, **kwargs)
    bound.apply_defaults()
    return SimpleNamespace(**dict(list(bound.arguments.items())[1:]))


def _our_estimand(call: SimpleNamespace) -> DosearchEstimand:
    if not isinstance(call.identified_estimand, DosearchEstimand):
        raise InputError(
            f"The method {call.method_name!r} needs an estimand from identify_effect(method='dosearch')."
        )
    return call.identified_estimand


def _last_estimator(model: CausalModel, method: str, estimand: DosearchEstimand) -> DosearchEstimator | None:
    last: DosearchEstimator | None = model.get_estimator(method)
    return last if getattr(last, "_target_estimand", None) is estimand else None


def _estimator_for(model: CausalModel, call: SimpleNamespace, flags: dict[str, object]) -> DosearchEstimator:
    """With `fit_estimator=False` the last estimator's options hold, but for those that are given again."""
    estimand, options = _our_estimand(call), flags | (call.method_params or {})
    if not call.fit_estimator and (last := _last_estimator(model, METHOD, estimand)):
        options = {**last._arguments, **options}
    if "frame" not in estimand.estimands[METHOD]:  # Release 0.1.0 did not store it.
        estimand._set_frame(model._data)
    estimator = DosearchEstimator(estimand, **options)  # type: ignore[arg-type]
    model._estimator_cache[METHOD] = estimator
    return estimator


def _is_for_dowhy(call: SimpleNamespace, *arms: str) -> bool:
    """Whether one of DoWhy's estimators is meant. If so, the call is checked and put into DoWhy's terms."""
    estimand, method = _our_estimand(call), call.method_name
    family, _, estimator = str(METHOD if method is None else method).partition(".")
    if family == METHOD and (not estimator or estimator.endswith(DosearchEstimator.__name__)):
        return False
    estimand._require_formula()
    if not estimator:
        raise InputError(
            f"The method {method!r} is neither 'dosearch' nor like 'backdoor.linear_regression'."
        )
    _check_parameters(call)
    family = BACKDOOR if family == METHOD else family
    estimand.set_identifier_method(family)
    call.method_name = f"{family}.{estimator}"
    for arm in arms:
        if isinstance(vars(call)[arm], Mapping):  # DoWhy's estimators take no values by name.
            values = list(by_name(vars(call)[arm], estimand.treatment_variable, arm).values())
            vars(call)[arm] = values if len(values) > 1 else values[0]
    return True


def _check_parameters(call: SimpleNamespace) -> None:
    parameters = call.method_params or {}
    ours = [name for name in _ONLY_OURS if parameters.get(name) is not None]
    if str(parameters.get("method")) in METHODS:  # Another estimator may have a `method` of its own.
        ours.append("method")
    if ours:
        raise InputError(f"`{ours[0]}` is a parameter of the method 'dosearch', not of {call.method_name!r}.")
