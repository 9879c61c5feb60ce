"""The numbers behind an `Effect`, and how they are stored."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NoReturn

import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.departure import Departed
from dosearch_bridge._estimation.results.diagnostics import Diagnostics
from dosearch_bridge._estimation.results.heterogeneity import Heterogeneity
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.sensitivity import Sensitivity
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._estimation.target import Response, Target
from dosearch_bridge._pickling.state import State
from dosearch_bridge.errors import DosearchError, EstimationError

Names = tuple[str, ...]


class Findings:
    """Those of a pickle, which has what was known when it was made. A subclass computes them on demand."""

    target: Target
    means: Estimate
    # Only an effect over time has one. Its `curve` then has every period.
    timeline: Timeline | None = None
    # Estimates the same effect again, with these covariates.
    adjusted_for: Callable[[Names], Findings] | None = None
    # If it was made without draws: estimates its main quantity again, with them.
    with_draws: Callable[[], Quantity] | None = None

    @cached_property
    def distribution(self) -> Estimate:
        self.lacks("distribution")

    @cached_property
    def quantiles(self) -> Estimate:
        self.lacks("quantiles")

    @cached_property
    def curve(self) -> tuple[str, Target, Estimate]:
        """The variable that it runs along, the target on a grid of that, and its means."""
        self.lacks("curve")

    @cached_property
    def diagnostics(self) -> Diagnostics:
        self.lacks("diagnostics")

    @cached_property
    def account(self) -> Account:
        self.lacks("account")

    @cached_property
    def departed(self) -> Departed:
        raise EstimationError("This effect rests on no assumption of `assume=`. See sensitivity() instead.")

    # The rest are never stored: a pickle would hold every row, and other libraries' classes.
    @cached_property
    def weights(self) -> pd.DataFrame:
        self.lacks("weights")

    @cached_property
    def models(self) -> Mapping[str, FittedModel]:
        self.lacks("models")

    def sensitivity(self, effect: Quantity, ratio: Quantity | None, covariates: object) -> Sensitivity:
        self.lacks("sensitivity")

    def heterogeneity(self, effect: Quantity, modifiers: Names | None, groups: int | None) -> Heterogeneity:
        self.lacks("heterogeneity")

    def lacks(self, name: str) -> NoReturn:
        cure = "Estimate it again."
        if name in ("distribution", "quantiles", "curve", "diagnostics"):
            cure = "Pickling fits no model, so ask for that first, or estimate it again."
        raise EstimationError(f"This effect was stored without its {name}. {cure}")

    def without_fitting(self) -> Iterable[str]:
        """The findings that can be worked out from the models at hand."""
        return ()

    def to_state(self) -> State:
        for name in self.without_fitting():
            with contextlib.suppress(DosearchError):
                getattr(self, name)
        known = vars(self)
        names = ("means", "distribution", "quantiles", "diagnostics")
        kept: State = {name: vars(known[name]) for name in names if name in known}
        if "curve" in known:
            kept["curve"] = self.curve[0], _plain(self.curve[1]), vars(self.curve[2])
        if self.timeline is not None:
            kept["timeline"] = self.timeline._asdict()
        if "departed" in known:
            kept["departed"] = self.departed._asdict() | {"means": vars(self.departed.means)}
        if "account" in known:
            kept["account"] = self.account._asdict()
        return {"target": _plain(self.target), "findings": kept}

    @staticmethod
    def from_state(state: State) -> Findings:
        findings = Findings()
        findings.target = _target(state["target"])
        for name, data in state["findings"].items():
            if name == "curve":
                setattr(findings, name, (data[0], _target(data[1]), Estimate(**data[2])))
            elif name == "departed":
                setattr(findings, name, Departed(**data | {"means": Estimate(**data["means"])}))
            else:
                kind = {"account": Account, "diagnostics": Diagnostics, "timeline": Timeline}.get(
                    name, Estimate
                )
                setattr(findings, name, kind(**data))
        return findings


def _plain(target: Target) -> State:
    """A rule may be any function of the user's, so it is left out."""
    return vars(target) | {"rules": (), "responses": [tuple(response) for response in target.responses]}


def _target(state: State) -> Target:
    return replace(Target(**state), responses=tuple(Response(*fields) for fields in state["responses"]))
