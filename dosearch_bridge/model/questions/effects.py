"""Effects among the treated, through mediators, and on the odds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dosearch_bridge.model.counterfactual import Counterfactual, Event
from dosearch_bridge.model.questions.definition import CONTROL, EVENT, NO_EVENT, TREATED, NamedQuestion


def _all_set(outcome: str, treatment: str, others: Sequence[str]) -> Counterfactual:
    """P(Y[X, M])"""
    return Counterfactual((Event(outcome, tuple((v, v) for v in (treatment, *others)), outcome),))


def _among_takers(outcome: str, treatment: str, others: Sequence[str]) -> Counterfactual:
    """P(Y[X] | X=X')"""
    taken = tuple(Event(v, (), v + "'") for v in (treatment, *others))
    return replace(_all_set(outcome, treatment, others), conditions=taken)


def _natural(outcome: str, treatment: str, mediators: Sequence[str]) -> Counterfactual:
    """P(Y[X, M=M[X=X']])"""
    as_they_would_be = [(v, Event(v, ((treatment, treatment + "'"),))) for v in mediators]
    return Counterfactual((Event(outcome, ((treatment, treatment), *as_they_would_be), outcome),))


def _odds(outcome: str, treatment: str, _: Sequence[str]) -> Counterfactual:
    """P(Y | do(X)), of which the search takes the odds ratio."""
    return Counterfactual((Event(outcome, (), outcome),), do=((treatment, treatment),))


ON_THE_TREATED = NamedQuestion(
    "the effect on the treated",
    "the effect of {treatments} on {outcome} among the treated",
    _among_takers,
    further="treatments",
    fixed={"X'": TREATED},
    is_subgroup=True,
)
ON_THE_UNTREATED = replace(
    ON_THE_TREATED,
    title="the effect on the untreated",
    words="the effect of {treatments} on {outcome} among the untreated",
    fixed={"X'": CONTROL},
)
NATURAL_DIRECT = NamedQuestion(
    "the natural direct effect",
    "the natural direct effect of {treatment} on {outcome}, not through {others}",
    _natural,
    further="mediators",
    arms=((CONTROL, CONTROL), (TREATED, CONTROL), (TREATED, TREATED)),
    decomposition={"direct": (1, 0), "indirect": (2, 1), "total": (2, 0)},
    otherwise="IDE",
)
NATURAL_INDIRECT = replace(
    NATURAL_DIRECT,
    title="the natural indirect effect",
    words="the natural indirect effect of {treatment} on {outcome}, through {others}",
    compared=(2, 1),
    otherwise="IIE",
)
INTERVENTIONAL_DIRECT = replace(
    NATURAL_DIRECT,
    title="the interventional direct effect",
    words="the interventional direct effect of {treatment} on {outcome}, not through {others}",
    is_drawn=True,
    otherwise="",
)
INTERVENTIONAL_INDIRECT = replace(
    INTERVENTIONAL_DIRECT,
    title="the interventional indirect effect",
    words="the interventional indirect effect of {treatment} on {outcome}, through {others}",
    compared=NATURAL_INDIRECT.compared,
)
CONTROLLED_DIRECT = NamedQuestion(
    "the controlled direct effect",
    "the controlled direct effect of {treatment} on {outcome}, with {others} held fixed",
    _all_set,
    further="held",
)
# Exchanging X and X' turns the numerator of the odds ratio into its denominator, so those are its two arms.
ODDS_RATIO = NamedQuestion(
    "the causal odds ratio",
    "the causal odds ratio of {outcome} for {treatment}",
    _odds,
    fixed={"Y": EVENT, "Y'": NO_EVENT},
    arms=((CONTROL, TREATED), (TREATED, CONTROL)),
    contrast="cross-product ratio",
)
QUESTIONS = {
    "ATT": ON_THE_TREATED,
    "ATC": ON_THE_UNTREATED,
    "NDE": NATURAL_DIRECT,
    "NIE": NATURAL_INDIRECT,
    "IDE": INTERVENTIONAL_DIRECT,
    "IIE": INTERVENTIONAL_INDIRECT,
    "CDE": CONTROLLED_DIRECT,
    "OR": ODDS_RATIO,
}
