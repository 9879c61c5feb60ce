"""Puts a stored object to work through the public API, and gives what came out as plain JSON values.

Text that a release writes anew may be reworded, so it is only produced here, and not kept.
"""

import dataclasses
import enum
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dosearch_bridge import EstimationError, InputError, NotIdentifiedError, dosearch

FIGURES = ["value", "interval", "standard_error", "p_value", "draws"]
QUANTITIES = ["means", "difference", "risk_ratio", "odds_ratio", "distribution", "quantiles"]
BACK_DOOR = [("Z", "X"), ("Z", "Y"), ("X", "Y")]


def observe(thing):
    kind = type(thing).__name__
    if kind in USES:
        assert str(thing) and repr(thing)
        return {"class": kind, **observe(USES[kind](thing))}
    if isinstance(thing, enum.Enum):
        return f"{kind}.{thing.name}"
    if isinstance(thing, Exception):
        return {"class": kind, "message": str(thing), **vars(thing)}
    if dataclasses.is_dataclass(thing):
        return {"class": kind, **observe(fields(thing))}
    if isinstance(thing, pd.Series):
        return observe({"levels": list(thing.index.names), "index": list(thing.index), "values": list(thing)})
    if isinstance(thing, pd.DataFrame):
        return observe({"index": list(thing.index), "columns": thing.to_dict("list")})
    if isinstance(thing, np.ndarray | np.generic):
        return observe(thing.tolist())
    if isinstance(thing, Mapping):
        return {str(key): observe(value) for key, value in thing.items()}
    if isinstance(thing, frozenset):
        return observe(sorted(thing))
    if isinstance(thing, Sequence) and not isinstance(thing, str):
        return [observe(item) for item in thing]
    if isinstance(thing, float) and not np.isfinite(thing):
        return str(thing)
    return thing


def fields(thing):
    return {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names}


def explained(result):
    assert result.explain().markdown
    return fields(result)


def use_estimand(estimand):
    if estimand.verify():
        assert estimand.explain().latex
    assert estimand.draw_graph().dot
    assert type(estimand).from_json(estimand.to_json()) == estimand
    seen = attributes(estimand, ["status", "text", "formula", "reason", "witness", "free_variables"])
    seen |= {"verified": estimand.verify(), "data": list(map(str, estimand.problem.data))}
    seen |= {"steps": [f"{step.rule} {step.term}" for step in estimand.derivation]}
    try:
        seen["estimate"] = estimand.estimate(bootstrap=0).value
    except (InputError, NotIdentifiedError):
        seen["estimate"] = "refused"
    return seen


def use_problem(problem):
    assert type(problem).from_json(problem.to_json()) == problem
    assert dosearch(problem, control={"warn": False}).problem == problem
    return fields(problem) | attributes(problem, ["variables", "proxies", "context_variables"])


def use_effect(effect):
    names = ["query", "confidence_level", "treatment_value", "control_value", "factors", "checks", "notes"]
    seen = attributes(effect, FIGURES + names) | {"to_frame": effect.to_frame()}
    if effect.routes:
        seen["routes"] = effect.routes
    for name in QUANTITIES:
        try:
            seen[name] = getattr(effect, name)
        except EstimationError:
            seen[name] = "refused"
    return seen


def tabled(*names):
    return lambda result: attributes(result, names) | {"to_frame": result.to_frame()}


def use_graph_answer(answer):
    return attributes(answer, ["estimand", "count"]) | {"graphs": list(map(str, answer.graphs()))}


def use_picture(picture):
    assert picture.svg.startswith("<svg")
    return {"dot": picture.dot}


def use_dowhy_estimand(estimand):
    seen = attributes(estimand, ["dosearch", "treatment_variable", "outcome_variable", "backdoor_variables"])
    return seen | {"methods": list(estimand.estimands)}


def use_dowhy_covariates(covariates):
    try:
        return {"covariates": list(covariates)}
    except EstimationError:
        return {"covariates": "refused"}


def use_dowhy_identifier(identifier):
    estimand = identifier.identify_effect("Z -> X -> Y; Z -> Y", ["X"], ["Y"])
    return {"estimate": estimand.dosearch.estimate(bootstrap=0).value}


def use_dowhy_estimate(estimate):
    from dowhy.causal_refuters import refute_placebo_treatment

    estimator = estimate.estimator
    refutation = refute_placebo_treatment(
        estimate._data, estimate.target_estimand, estimate, ["X"], num_simulations=2, random_state=None
    )
    assert np.isfinite(refutation.new_effect)
    assert np.isfinite(estimator.estimate_confidence_intervals(confidence_level=0.8, bootstrap=20)).all()
    return {
        "value": estimate.value,
        "interval": estimate.get_confidence_intervals(),
        "standard_error": estimate.get_standard_error(),
        "effect": estimate.dosearch,
    }


def use_dowhy_model(model):
    estimand = model.identify_effect(method="dosearch")
    return {"estimate": model.estimate_effect(estimand, method_name="dosearch").value}


def use_pgmpy_identifier(identifier):
    from pgmpy.base import DAG

    return fields(identifier) | {"valid": identifier.validate(DAG(BACK_DOOR))}


USES = {
    "Estimand": use_estimand,
    "Problem": use_problem,
    "Source": lambda source: fields(source) | {"distribution": source.distribution},
    "Effect": use_effect,
    "Quantity": lambda quantity: attributes(quantity, FIGURES) | {"to_frame": quantity.to_frame()},
    "Departure": tabled("meaning", "tests", "to_zero"),
    "Routes": lambda routes: tabled("p_value")(routes) | {"effects": dict(routes)},
    "Diagnostics": lambda diagnostics: attributes(diagnostics, ["overlap", "balance", "learners"]),
    "Sensitivity": tabled("covered", "uncovered", "covariates", "to_zero", "interval_to_zero", "e_value"),
    "Heterogeneity": lambda found: attributes(found, ["modifiers", "linear", "groups", "p_value"]),
    "AdjustmentSets": lambda sets: {"sets": list(sets), "most_precise": sets.most_precise},
    "Instrument": lambda name: {"name": str(name), **attributes(name, ["given", "held"])},
    "DosearchInference": lambda inference: {"values": inference.query(["Y"], do={"X": 1}).values},
    "Bounds": tabled("query", "lower", "upper", "interval", "sharp", "methods", "notes"),
    "GraphTest": tabled("rejected", "p_value", "tested", "explanations", "notes"),
    "GraphAnswers": lambda found: attributes(found, ["answers", "count", "deciding_edges", "unexplored"]),
    "GraphAnswer": use_graph_answer,
    "GraphEstimates": lambda found: attributes(found, ["effects", "reasons"]),
    "Missingness": lambda missingness: attributes(missingness, ["indicator_of", "proxies"]),
    "Counterexample": lambda found: explained(found) | {"gap": found.gap},
    "Suggestions": explained,
    "Suggestion": lambda change: explained(change) | {"term": change.term},
    "Fragility": explained,
    "Explanation": lambda explanation: attributes(explanation, ["text", "markdown", "latex"]),
    "Picture": use_picture,
    "Arguments": lambda arguments: arguments._asdict(),
    "DosearchEstimand": use_dowhy_estimand,
    "_NoAdjustment": use_dowhy_covariates,
    "DosearchIdentifier": use_dowhy_identifier,
    "DosearchEstimator": lambda estimator: {"estimate": estimator.estimate_effect().value},
    "CausalEstimate": use_dowhy_estimate,
    "CausalModel": use_dowhy_model,
    "PgmpyIdentifier": use_pgmpy_identifier,
    "DAG": lambda graph: {"estimand": graph.graph["estimand"], "adjustment": graph.get_role("adjustment")},
}
