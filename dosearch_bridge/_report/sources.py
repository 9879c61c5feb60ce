"""The sources, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from dosearch_bridge._estimation.results.origin import SourceFacts
from dosearch_bridge._rendering.pointers import source_name
from dosearch_bridge._report.study import NO_DATA, Study
from dosearch_bridge._report.words import assignment, names, series
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.names import quote


class DescribedSource(NamedTuple):
    name: str
    term: Distribution
    rows: str
    details: list[str]


def described(study: Study) -> Iterator[DescribedSource]:
    estimand = study.estimand
    assert estimand is not None
    for position, (term, facts) in enumerate(zip(estimand.problem.data, study.origin.facts, strict=True)):
        kind = design(term, estimand.problem)
        details = [f"{kind[0].upper()}{kind[1:]}.", *_details(facts)]
        if study.account and position not in study.account.used:
            details.append("The estimate does not use it.")
        name = (facts.name if facts else None) or source_name(estimand, position)
        rows = f"{facts.rows:,}" if facts and not facts.is_exact else ""
        yield DescribedSource(name, term, rows, details)


def design(term: Distribution, problem: Problem) -> str:
    """What kind of study gives this distribution."""
    values = {name: value for name, value in term.values if name in term.given}
    restricted = {name: value for name, value in values.items() if name not in problem.domain_nodes}
    fixed = [v for v in term.given if v not in problem.domain_nodes and v not in restricted]
    words = [f"a trial that randomised {names(term.actions)}" if term.actions else "observational data"]
    words += [f"sampled by {names(fixed)}"] if fixed else []
    words += [f"restricted to {assignment(restricted)}"] if restricted else []
    words += [f"in the population {quote(v)}" for v in term.given if v in problem.transportability]
    words += [f"in the selected sample {quote(v)}" for v in term.given if v in problem.selection_bias]
    return " ".join(words)


def _details(facts: SourceFacts | None) -> Iterator[str]:
    if facts is None:
        yield NO_DATA.reason
        return
    if facts.is_exact:
        yield "Probabilities that are taken as known."
        return
    if facts.units is None:
        yield facts.fault
        return
    if facts.units != facts.rows:
        yield f"A table of counts, of {facts.units:,} units."
    if facts.weights:
        yield f"Weighted by {quote(facts.weights)}, for an effective size of {facts.effective_units:,.0f}."
    if facts.cluster:
        yield f"{facts.clusters:,} clusters, by {quote(facts.cluster)}."
    if not facts.weights or not facts.cluster:
        absent = [name for name, has in (("weights", facts.weights), ("clusters", facts.cluster)) if not has]
        yield f"No {series(absent, 'or')}."
    if facts.strata:
        yield f"Sampled within {names(facts.strata)}."
    if facts.randomized_within:
        yield f"Randomised within {names(facts.randomized_within)}."
    if facts.unit:
        yield f"Units are identified by {quote(facts.unit)}."
    missing = [f"{quote(name)} in {count:,} ({count / facts.units:.1%})" for name, count in facts.missing]
    yield f"Missing values: {series(missing)}." if missing else "No missing values."
