"""The findings behind an `Effect`: computed when first asked for, and stored as plain data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dosearch_bridge._estimation.question import Question, Response
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.diagnostics import Diagnostics
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge.errors import DosearchError, EstimationError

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
    return {"question": _plain(question), "responses": responses, "findings": kept}


def _plain(question: Question) -> dict[str, Any]:
    """A rule may be any function of the user's, so it is left out."""
    return vars(question) | {"rules": ()}


def restored(state: dict[str, Any]) -> Findings:
    known: dict[str, Any] = {}
    for name, data in state["findings"].items():
        if name == "account":
            known[name] = Account(**data)
        elif name == "curve":
            known[name] = data[0], Question(**data[1]), Estimates(**data[2])
        else:
            known[name] = Diagnostics(**data) if name == "diagnostics" else Estimates(**data)
    return Findings(
        Question(**state["question"]), [Response(*fields) for fields in state["responses"]], known, {}
    )
