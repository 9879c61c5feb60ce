"""Every change that the state of a pickled class has been through.

A migration takes the state of one version and returns that of the next. It uses no class of ours, so it stays
right however those change. A state without a version is of version 1. Never edit a released migration: append
one to the class's row in `MIGRATIONS`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

# What the values are depends on the class and on the release that wrote them.
State = dict[str, Any]
Migration = Callable[[State], State]


def _effect_with_findings(state: State) -> State:
    """Release 0.2.0 wrote version 2, but numbered it under a key of its own.

    Release 0.1.0 had one array of features: the cells of the discrete outcomes, and then the mean and five
    quantiles of each continuous one.
    """
    if "version" in state:
        return _without(state, "version")
    import numpy as np

    question: State = {"copies": (), "fixed": (), "is_whole": True, "name": "", "rules": (), "renamed": ()}
    question |= vars(state["_question"])
    cells = math.prod(map(len, question["discrete"].values()))
    features = state["_features"]
    draws = len(features)
    features = features.reshape(draws, -1, features.shape[-1])
    scenarios = features.shape[1]
    continuous = features[..., cells:].reshape(draws, scenarios, len(question["continuous"]), 6)
    coefficients = np.column_stack([response[1] for response in state["_responses"]])
    return {
        **{key: state[key] for key in ("query", "confidence_level", "factors", "checks", "notes")},
        "method": "",
        "formula": "",
        "routes": None,
        "origin": None,
        "question": question,
        "responses": [(label, None, is_risk, "") for label, _, is_risk, *_ in state["_responses"]],
        "findings": {
            "means": _counted_draws(features @ coefficients),
            "distribution": _counted_draws(features[..., :cells]),
            "quantiles": _counted_draws(continuous[..., 1:].reshape(draws, scenarios, -1)),
        },
    }


def _effect_without_html(state: State) -> State:
    """The account of an estimate kept its formulas as HTML, and not as expressions. They become text."""
    import html

    def as_text(formula: str) -> str:
        formula = re.sub(r'<span class="sum">Σ</span><sub>(.*?)</sub>', r"Σ_{\1}", formula)
        formula = formula.replace('<span class="ratio">', "([").replace("</span></span>", "])")
        formula = formula.replace('<span class="unseen"> / ', "] / [")
        return html.unescape(re.sub("<[^>]*>", "", formula))

    if (account := state["findings"].get("account")) is None:
        return state
    weights = {source: (whole, as_text(weight)) for source, (whole, weight) in account["weights"].items()}
    account = account | {"problem": None, "formula": as_text(account["formula"]), "weights": weights}
    return state | {"findings": state["findings"] | {"account": account}}


def _effect_with_target(state: State) -> State:
    """Its question had a name, by which the contrast was chosen, and the responses stood apart."""
    name, responses = state["question"]["name"], [(*response, False) for response in state["responses"]]
    if name == "compliers":
        responses[-1] = (*responses[-1][:4], True)
    own = {
        "responses": responses,
        "contrast": {"OR": "cross-product ratio", "compliers": "compliers"}.get(name, "difference"),
        "decomposition": {"direct": (1, 0), "indirect": (2, 1), "total": (2, 0)}
        if name in ("NDE", "NIE")
        else {},
    }
    findings = dict(state["findings"])
    if "curve" in findings:
        along, question, means = findings["curve"]
        findings["curve"] = along, _without(question, "name", "renamed") | own, means
    target = _without(state["question"], "name", "renamed") | own
    return _without(state, "question", "responses") | {"target": target, "findings": findings}


def _quantity_with_estimates(state: State) -> State:
    """Release 0.2.0 wrote version 2 under a key of its own. Release 0.1.0 kept the draws apart."""
    if "version" in state:
        return _without(state, "version")
    import numpy as np

    return {
        **{key: state[f"_{key}"] for key in ("names", "keys", "null", "level")},
        "scales": ["identity"] * len(state["_keys"]),
        "estimates": _counted_draws(np.concatenate([state["_point"][None], state["_draws"]])),
    }


def _counted_draws(values: object) -> State:
    """Estimates followed by bootstrap draws, whose p-values release 0.1.0 found by counting alone."""
    unused = dict.fromkeys(("freedom", "shown", "numerators", "denominators"))
    return {"values": values, "counts_only": True, **unused}


def _origin_under_its_own_names(state: State) -> State:
    return _without(state, "version", "versions") | {"stored_versions": state["versions"]}


def _bounds_with_their_assumptions(state: State) -> State:
    """Release 0.2.0 had them only among the notes, in these words."""
    wording = re.compile(r"It is assumed that .*|.* is taken to lie from .*, as in the data\.")
    return state | {"_assumed": tuple(found[0] for found in map(wording.match, state["notes"]) if found)}


def _source_with_siblings(state: State) -> State:
    """It held its whole frame, which other sources shared as it was."""
    return state | {"siblings": []}


def _estimator_with_its_own_method(state: State) -> State:
    """Release 0.1.0 always standardised. Another method would put later intervals around another value."""
    if "_draws" in state:
        return state
    return state | {"_options": {"method": "standardization"} | state["_options"]}


def _estimator_with_its_arguments(state: State) -> State:
    """Its options were spread over four attributes, and it kept a second set of its sources for refuters."""
    flags = {
        "test_significance": state["_significance_test"],
        "evaluate_effect_strength": state["_effect_strength_eval"],
        "confidence_intervals": state["_confidence_intervals"],
    }
    arguments = flags | state.get("_arguments", {}) | state["_options"] | dict(state.get("_draws", {}))
    arguments = _without(arguments, "init_params", "fit_params")
    arguments |= {"random_state": state["_seed"], "sources": state["_given_sources"]}
    if arguments.keys() & {"regressor", "classifier", "models"}:
        arguments.setdefault("method", "standardization")  # A named model used to select it.
    unset: State = {
        "_effects": {},
        "_units": None,
        "_treatment_value": 1,
        "_control_value": 0,
        "_target_units": "ate",
    }
    gone = (
        "_options",
        "_draws",
        "_seed",
        "_given_sources",
        "_simulator",
        "_simulating",
        "_basis",
        "_model_frame",
    )
    had_unique_index = "_data" in state and state["_data"].index.is_unique
    return unset | _without(state, *gone) | {"_arguments": arguments, "_had_unique_index": had_unique_index}


def _identifier_with_mediation(state: State) -> State:
    """Release 0.1.0 asked only for total effects."""
    return {"_question": None, "_mediators": None} | state


def _without(state: State, *keys: str) -> State:
    return {key: value for key, value in state.items() if key not in keys}


# By the name that the class has today. Its version is one more than the number of its migrations.
MIGRATIONS: dict[str, tuple[Migration, ...]] = {
    "Bounds": (_bounds_with_their_assumptions,),
    "Effect": (_effect_with_findings, _effect_without_html, _effect_with_target),
    "DosearchEstimator": (_estimator_with_its_own_method, _estimator_with_its_arguments),
    "DosearchIdentifier": (_identifier_with_mediation,),
    "Origin": (_origin_under_its_own_names,),
    "Quantity": (_quantity_with_estimates,),
    "Source": (_source_with_siblings,),
}
