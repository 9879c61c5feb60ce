"""The ways to set the means under treatment against those under control."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import NamedTuple

from dosearch_bridge._estimation.estimate import Estimate

# The scales on which a t interval can be symmetric.
IDENTITY, LOG, LOGIT = "identity", "log", "logit"
# Like the identity, but it ends at -1 and 1.
RISK_DIFFERENCE = "risk difference"


class Contrast(NamedTuple):
    """`compare` takes the means under treatment and under control. Their last axis is that of the responses.

    `null` is its value without an effect. One that is `of_risks` is given those responses alone. One that
    is `per_uptake` divides by the last response, and gives a number for each of the others.
    """

    title: str
    compare: Callable[[Estimate, Estimate], Estimate]
    null: int = 0
    scale: str = IDENTITY
    of_risks: bool = False
    per_uptake: bool = False
    # What the data lack, if it is the main result and divides by zero.
    lack: str = ""


def _odds_ratio(treated: Estimate, control: Estimate) -> Estimate:
    return treated * (1 - control) / (control * (1 - treated))


def _among_compliers(encouraged: Estimate, control: Estimate) -> Estimate:
    """The instrument's effect on the outcomes, over its effect on the treatment: the last response."""
    change = encouraged - control
    return change[..., :-1].over(change[..., -1:])


CONTRASTS = {
    "difference": Contrast("difference", operator.sub),
    "risk ratio": Contrast("risk ratio", operator.truediv, 1, LOG, of_risks=True),
    "odds ratio": Contrast("odds ratio", _odds_ratio, 1, LOG, of_risks=True),
    # Of two means that are no risks, but the two products of an odds ratio.
    "cross-product ratio": Contrast(
        "odds ratio",
        operator.truediv,
        1,
        LOG,
        of_risks=True,
        lack="no stratum has both a treated unit without the event and a control with it",
    ),
    # Of two means that are known only up to a constant.
    "only difference": Contrast("difference", operator.sub),
    "compliers": Contrast(
        "effect among compliers",
        _among_compliers,
        per_uptake=True,
        lack="the instrument does not change the treatment",
    ),
}
# Any two risks or means can be compared in these ways.
USUAL = ("difference", "risk ratio", "odds ratio")
