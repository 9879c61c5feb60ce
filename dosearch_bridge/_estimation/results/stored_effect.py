"""The findings behind an `Effect`: computed when first asked for, and stored as plain data."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dosearch_bridge._estimation.question import QUANTILES, Question, Response
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.diagnostics import Diagnostics
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge.errors import DosearchError, EstimationError, InputError

VERSION = 3
# Fitted models and weights are left out: a pickle would hold every row, and other libraries' classes.
_KEPT = ("means", "distribution", "quantiles", "curve", "diagnostics", "account")


class Findings:
    """`makers` compute each finding by its name. Most users never ask for most of them."""

    def __init__(
        self,
        question: Question,
        responses: Sequence[Response],
        known: Mapping[str, Any],
        makers: Mapping[str, Callable[[], Any]],
    ) -> None:
        self.question, self.responses = question, list(responses)
        self._known, self._makers = dict(known), makers

    def get(self, name: str) -> Any:
        if name not in self._known:
            if name not in self._makers:
                raise EstimationError(f"This effect was stored without its {name}. Estimate it again.")
            self._known[name] = self._makers[name]()
        return self._known[name]


def stored(findings: Findings) -> dict[str, Any]:
    question, kept = findings.question, {}
    is_absent = {"distribution": not question.discrete, "quantiles": not question.continuous}
    for name in _KEPT:
        try:
            if name == "account":
                kept[name] = findings.get(name)._asdict()
            elif not is_absent.get(name):
                found = findings.get(name)
                kept[name] = (found[0], _plain(found[1]), vars(found[2])) if name == "curve" else vars(found)
        except DosearchError:
            continue
    responses = [tuple(response) for response in findings.responses]
    return {"version": VERSION, "question": _plain(question), "responses": responses, "findings": kept}


def _plain(question: Question) -> dict[str, Any]:
    """A rule may be any function of the user's, so it is left out."""
    return vars(question) | {"rules": ()}


def restored(state: dict[str, Any]) -> Findings:
    if "version" not in state:
        return _from_version_1(state)
    if state["version"] > VERSION:
        raise InputError("This effect was stored by a later release of dosearch-bridge. Upgrade to open it.")
    known: dict[str, Any] = {}
    for name, data in state["findings"].items():
        if name == "account":
            known[name] = Account(**(data if state["version"] > 2 else _without_html(data, state)))
        elif name == "curve":
            known[name] = data[0], Question(**data[1]), Estimates(**data[2])
        else:
            known[name] = Diagnostics(**data) if name == "diagnostics" else Estimates(**data)
    return Findings(
        Question(**state["question"]), [Response(*fields) for fields in state["responses"]], known, {}
    )


def _without_html(account: dict[str, Any], state: dict[str, Any]) -> dict[str, Any]:
    """Version 2 kept formulas as HTML, and not as expressions. They become text."""

    def as_text(formula: str) -> str:
        formula = re.sub(r'<span class="sum">Σ</span><sub>(.*?)</sub>', r"Σ_{\1}", formula)
        formula = formula.replace('<span class="ratio">', "([").replace("</span></span>", "])")
        formula = formula.replace('<span class="unseen"> / ', "] / [")
        return html.unescape(re.sub("<[^>]*>", "", formula))

    weights = {source: (whole, as_text(weight)) for source, (whole, weight) in account["weights"].items()}
    return account | {"problem": None, "formula": state["formula"], "weights": weights}


def _from_version_1(state: dict[str, Any]) -> Findings:
    """It had one array: the cells of the discrete outcomes, then each continuous one's mean and quantiles."""
    question, features = state["_question"], state["_features"]
    features = features.reshape(len(features), -1, features.shape[-1])
    coefficients = np.column_stack([response[1] for response in state["_responses"]])
    continuous = features[..., question.cells :].reshape(
        *features.shape[:2], len(question.continuous), 1 + len(QUANTILES)
    )
    arrays = {
        "means": features @ coefficients,
        "distribution": features[..., : question.cells],
        "quantiles": continuous[..., 1:].reshape(*features.shape[:2], -1),
    }
    known = {name: Estimates(values, counts_only=True) for name, values in arrays.items()}
    return Findings(
        question, [Response(label, None, is_risk) for label, _, is_risk, *_ in state["_responses"]], known, {}
    )
