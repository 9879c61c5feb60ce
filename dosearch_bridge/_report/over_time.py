"""Follow-up over time in words: the regimes, the sources' layouts, and what the g-formula assumes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from dosearch_bridge._estimation.over_time.regimes import NATURAL
from dosearch_bridge._estimation.results.origin import SourceFacts
from dosearch_bridge._graph_algorithms import descendants, hidden_cause_edges, is_d_separated
from dosearch_bridge._rendering.over_time import used_recursions
from dosearch_bridge._report.study import Study
from dosearch_bridge._report.words import assignment, counted, names, number, series
from dosearch_bridge.model import Answer, Distribution, Recursion
from dosearch_bridge.model.answer import without_time
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.time.unrolling import draws_losses, roles_of
from dosearch_bridge.model.time.variables import is_timed

if TYPE_CHECKING:
    from dosearch_bridge._estimation.results.effect import Effect

_LAYOUTS = {
    "time": "A row for each unit and period.",
    "duration": "A row for each unit, with how long it was followed.",
    "stop": "Rows that run from a start to a stop.",
    "wide": "A row for each unit, with columns for each period.",
}


def regimes(effect: Effect, asked: Mapping[str, str]) -> str:
    """The two courses of a treatment with time, as "this with that"."""
    arms = {"treatment": effect.treatment_value, "control": effect.control_value}
    return " with ".join(_regime(side, values, asked.get(f"{side}_value")) for side, values in arms.items())


def _regime(side: str, values: Mapping[str, object], given: str | None) -> str:
    """An arm that is no single value has a label such as "control rule", and `given` spells it out."""
    parts, is_spelled_out = [], False
    for name, value in values.items():
        if not is_timed(name):
            parts.append(f"{assignment({name: value})} at baseline")
        elif value == NATURAL:
            parts.append(f"the natural course of {quote(name)}")
        elif value in (f"{side} sequence", f"{side} rule"):
            parts.append(f"{quote(name)} set by the {value}")
            is_spelled_out = True
        else:
            parts.append(f"{assignment({name: value})} in every period")
    return series(parts) + (f" ({given})" if given and is_spelled_out else "")


def extent(facts: SourceFacts) -> list[str]:
    """How long a source followed its units, and the events in all that time."""
    assert facts.units is not None and facts.mean_follow_up is not None
    length = f"a mean follow-up of {number(facts.mean_follow_up, 3)}"
    if facts.periods is not None:
        length = f"{counted(facts.periods, 'period')}, with {length}"
    return [length, *[f"{counted(count, 'event')} of {quote(name)}" for name, count in facts.events]]


def layout(facts: SourceFacts) -> Iterator[str]:
    yield _LAYOUTS[facts.layout]
    yield f"It has {'; '.join(extent(facts))}."


def assumed(study: Study) -> Iterator[tuple[str, str]]:
    """What the g-formula rests on, each with its heading. The graph implies the independences."""
    estimand = study.estimand
    assert estimand is not None
    roles = roles_of(estimand.problem)
    for heading, claim in independences(study):
        yield heading, f"{claim[0].upper()}{claim[1:]}."
    if not draws_losses(estimand.problem):
        claim = "A loss to follow-up may depend on the graph's variables measured before it, and no others."
        yield "Causes of losses.", claim
    if roles.competing:
        yield (
            "Competing events.",
            f"Whoever has {names(roles.competing, 'or')} first can no longer have {quote(roles.outcome)}, "
            "so a risk is a cumulative incidence, and an effect on it is the total one.",
        )
    if not roles.events:
        yield "No event.", f"None is declared, so {quote(roles.outcome)} is read as a repeated measurement."


def independences(study: Study) -> Iterator[tuple[str, str]]:
    """Each as a heading and a clause. The estimate may use other sources than the printed formula does."""
    estimand = study.estimand
    if estimand is None or estimand.expression is None:
        return
    recursions = used_recursions(estimand.expression, estimand.problem, estimand.recursions)
    if study.account:
        recursions = [each for each in estimand.recursions if each.source in study.account.used]
    for recursion in recursions:
        where = f"in source {recursion.source + 1}, " if len(estimand.problem.data) > 1 else ""
        for heading, claim in _independences(estimand, recursion):
            yield heading, where + claim


def _independences(answer: Answer, recursion: Recursion) -> Iterator[tuple[str, str]]:
    problem, roles = answer.problem, roles_of(answer.problem)
    term, outcome = problem.data[recursion.source], quote(roles.outcome)
    fixed = {*map(problem.missingness.symbol, recursion.baseline), *term.given, *term.actions}
    baseline = sorted(v for v in fixed - problem.domain_nodes if not is_timed(v))
    history = [*recursion.before, *roles.treatments, *recursion.after]
    past = [f"{names(baseline)} at baseline"] if baseline else []
    past += [f"the history of {names(history)}"] if history else []
    given = f", given {' and '.join(past)}" if past else ""
    later = f"the later values that {outcome} would have"
    if claim := _at_baseline(answer, term, baseline):
        yield "Exchangeability at baseline.", claim
    if roles.treatments:
        yield (
            "Sequential exchangeability.",
            f"the choice of {names(roles.treatments)} in each period is independent of the present and later "
            f"values that {outcome} would have under the regime{given}",
        )
    if roles.prevented:
        yield (
            "Prevented events.",
            f"having {names(roles.prevented, 'or')} is independent of what {outcome} would be from then on "
            f"without it{given}",
        )
    yield "Losses to follow-up.", f"a loss to follow-up is independent of {later} without it{given}"


def _at_baseline(answer: Answer, source: Distribution, covariates: list[str]) -> str:
    """Nothing, unless randomisation or the back-door criterion is what identifies a treatment at baseline."""
    problem = without_time(answer).problem
    treatments, outcome = set(problem.query.actions), problem.query.outcomes[0]
    if not treatments:
        return ""
    if treatments <= set(source.actions):
        return f"the assignment of {names(sorted(treatments))} is random"
    given, graph = [name for name in covariates if name not in treatments], problem.graph
    back_doors = [edge for edge in graph.directed if edge[0] not in treatments]
    fixed = problem.domain_nodes.intersection(source.given).union(given)
    edges = [*back_doors, *hidden_cause_edges(graph.bidirected)]
    is_affected = not descendants(graph.directed, treatments).isdisjoint(fixed)
    if is_affected or not is_d_separated(edges, treatments, [outcome], fixed):
        return ""
    return (
        f"the choice of {names(sorted(treatments))} is independent of the values that {quote(outcome)} would "
        f"have under each treatment{f', given {names(given)}' if given else ''}"
    )
