"""Lets DoWhy's `iv.` estimators run where they are right, and refuses them elsewhere.

They divide the instrument's plain association with the outcome by that with the treatment, in one
DataFrame. They adjust for nothing, and pass over most of their arguments.
"""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from types import SimpleNamespace
from typing import NoReturn

import numpy as np
import pandas as pd
from dowhy.causal_identifier import IdentifiedEstimand
from sympy import Function, Symbol

from dosearch_bridge._checking import is_proved
from dosearch_bridge._data.values import has_missing
from dosearch_bridge._estimand import Estimand, instruments_to_offer
from dosearch_bridge._identification.instruments import Effects, effects_of
from dosearch_bridge.adapters._adjustment import is_plain, is_unconfounded
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Distribution
from dosearch_bridge.model.names import listed, quote

IV = "iv"
_WALD, _DISCONTINUITY = "instrumental_variable", "regression_discontinuity"
# The parameter in which each estimator is told its instrument.
_NAMED_IN = {_WALD: "iv_instrument_name", _DISCONTINUITY: "rd_variable_name"}
_ASSUMPTIONS = {
    "As-if-random": "by the graph, the instrument shares no cause with the treatment or the outcome",
    "Exclusion": "by the graph, the instrument affects the outcome only through the treatment",
    "No defiers": "the instrument moves nobody the other way; the result is the effect among compliers",
}


def plain_instruments(answer: Estimand, own: tuple[int, ...]) -> list[str]:
    """The instruments that need no more than the model's DataFrame, and no adjustment."""
    return [name for name in map(str, instruments_to_offer(answer)) if not _obstacle(answer, own, name)]


def prepare_iv_call(call: SimpleNamespace, own: tuple[int, ...], frame: pd.DataFrame) -> None:
    """Give this call of `estimate_effect` an estimand of DoWhy's own, which has one checked instrument."""
    estimand, method = call.identified_estimand, call.method_name
    answer: Estimand = estimand.dosearch
    estimator = method.partition(".")[2].removeprefix("dowhy.")
    found = tuple(map(str, instruments_to_offer(answer)))
    if estimator not in _NAMED_IN:
        usable = " and ".join(f"'{IV}.{name}'" for name in _NAMED_IN)
        _refuse(f"Only {usable} are known to use an instrument rightly, and not {method!r}.", found[0])
    parameters = dict(call.method_params or {})
    parameters |= parameters.pop("init_params", {})
    name = _chosen(answer, own, found, _NAMED_IN[estimator], parameters.get(_NAMED_IN[estimator]))
    if obstacle := _obstacle(answer, own, name):
        _refuse(f"{method!r} cannot use {quote(name)}: {obstacle}.", name)
    query = answer.problem.query
    _check_contrast(call, name)
    _check_columns(frame, name, [*query.actions, *query.outcomes], method)
    # DoWhy's placebo renames the estimand's instruments, but not this parameter.
    parameters.pop(_NAMED_IN[_WALD], None)
    covariance, (treatment,), (outcome,) = Function("Cov"), query.actions, query.outcomes
    wald_ratio = covariance(Symbol(outcome), Symbol(name)) / covariance(Symbol(treatment), Symbol(name))
    call.identified_estimand = IdentifiedEstimand(
        estimand.identifier,
        [treatment],
        [outcome],
        estimand_type=estimand.estimand_type,
        estimands={IV: {"estimand": wald_ratio, "assumptions": _ASSUMPTIONS}},
        backdoor_variables={},
        instrumental_variables=[name],
        identifier_method=IV,
    )
    call.method_params, call.fit_estimator, call.effect_modifiers = parameters, True, []


def _chosen(answer: Estimand, own: tuple[int, ...], found: tuple[str, ...], key: str, given: object) -> str:
    if given is None:
        names = [name for name in found if not _obstacle(answer, own, name)] or [found[0]]
    else:
        names = [str(name) for name in np.ravel(np.array(given, object))]
    if len(names) != 1:
        raise InputError(
            f"With several instruments DoWhy fits no intercept, which biases the estimate. Name one of "
            f"{listed(found)} in method_params={{{key!r}: ...}}."
        )
    effects = effects_of(answer.problem, names[0])
    if isinstance(effects, str) or not all(map(is_proved, effects.answers)):
        cause = effects if isinstance(effects, str) else "the proof of its effects does not hold"
        raise InputError(f"{quote(names[0])} is no instrument for {answer.problem.query}: {cause}.")
    return names[0]


def _obstacle(answer: Estimand, own: tuple[int, ...], name: str) -> str:
    """Why the plain ratio in the model's DataFrame is not the effect among compliers, if it is not."""
    problem, query = answer.problem, answer.problem.query
    if query.given:
        return f"it would pass over the condition {listed(query.given)}"
    needed = {name, *query.variables}
    holders = [i for i in own if needed <= set(problem.data[i].variables)]
    if not holders:
        return f"it needs {listed(needed)} together and complete in the model's DataFrame"
    term, source = problem.data[holders[0]], answer.sources[holders[0]].source
    if term.given or term.values or set(term.actions) - {name}:
        return f"the model's DataFrame gives {term}, which is no sample of the whole population"
    if source is not None and not is_plain(source, problem.transportability):
        return "it would pass over the weights, counts, clusters, strata or populations of the DataFrame"
    if isinstance(effects := effects_of(problem, name), Effects) and effects.held:
        return f"{listed(effects.held)} must be held fixed, and this estimator adjusts for nothing"
    both = Distribution(query.outcomes + query.actions, (name,))
    if not term.actions and not is_unconfounded(replace(problem, query=both)):
        return "the instrument is confounded, and this estimator adjusts for nothing"
    return ""


def _check_contrast(call: SimpleNamespace, name: str) -> None:
    method, units = call.method_name, call.target_units
    if not (units is None or (isinstance(units, str) and units == "ate")):
        raise InputError(f"{method!r} gives the effect among compliers, so it takes no `target_units`.")
    if call.effect_modifiers:
        raise InputError(f"{method!r} would pass over `effect_modifiers`. Give effect_modifiers=[].")
    arms = [*np.ravel(call.treatment_value).tolist(), *np.ravel(call.control_value).tolist()]
    if len(arms) != 2 or not all(isinstance(arm, Real) for arm in arms) or arms[0] - arms[1] != 1:
        _refuse(f"{method!r} gives the effect of one unit more, whatever values it is told to compare.", name)


def _check_columns(frame: pd.DataFrame, instrument: str, others: list[str], method: str) -> None:
    for name in (instrument, *others):
        if name not in frame.columns or frame[name].dtype.kind not in "biuf":
            _refuse(f"{method!r} needs a column of numbers for {quote(name)}.", instrument)
        if has_missing(frame, name):
            raise InputError(f"{quote(name)} has missing values. Declare them with `missing_data`.")
    values = set(frame[instrument].unique())
    if len(values) <= 2 and values != {0, 1}:
        _refuse(f"{method!r} needs {quote(instrument)} to be 0 and 1, or to have more values.", instrument)


def _refuse(cause: str, instrument: str) -> NoReturn:
    raise EstimationError(
        f"{cause} Use method_name='dosearch' with method_params={{'instrument': {instrument!r}}}."
    )
