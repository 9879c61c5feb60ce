"""Suggestions, fragility and counterexamples, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dosearch_bridge._rendering.document import (
    Block,
    Math,
    Phrase,
    edge,
    joined,
    math,
    name,
    names,
    say,
    series,
    sources,
    term,
)
from dosearch_bridge._rendering.explanation import equation, instability
from dosearch_bridge.model import Status

if TYPE_CHECKING:
    from dosearch_bridge._advice.counterexample import Counterexample
    from dosearch_bridge._advice.fragility import Fragility
    from dosearch_bridge._advice.suggestions import Suggestion, Suggestions

_CUT_SHORT = "Time ran out before everything was tried, so {}. Allow more seconds to go on."


def describe_change(change: Suggestion) -> Phrase:
    if change.edge is not None:
        caveat = ", which leaves the treatment with no effect" if change.trivial else ""
        return say("Assume that {} is absent{}", edge(*change.edge), caveat)
    assert change.source is not None
    study = change.estimand.problem.data[change.source]
    if change.variable is not None:
        gappy = change.variable in change.estimand.problem.missingness.incomplete
        how = " without gaps" if gappy else ""
        return say(
            "Measure {}{} in {}, making it {}",
            name(change.variable),
            how,
            sources([change.source]),
            term(study),
        )
    design = say("trial that randomises {} and", names(study.actions)) if study.actions else "study that"
    return say(
        "Run a {} measures {}: {}, {}", design, names(study.outcomes), sources([change.source]), term(study)
    )


def describe_suggestion(change: Suggestion, marker: str = "") -> Block:
    notes = [say("{}", equation(change.estimand)), *instability(change.estimand)]
    return Block(say("{} (cost {}).", describe_change(change), f"{change.cost:.10g}"), marker, notes)


def describe_suggestions(found: Suggestions) -> list[Block]:
    query = term(found.query)
    if not found.needed:
        return [Block(say("The default search identifies {} as it stands.", query))]
    opening = (
        "Any one of these changes identifies {}:"
        if found
        else "No single change was found that identifies {}."
    )
    closing = (
        "Everything allowed was tried, and nothing cheaper of any kind is left out."
        if found
        else "Everything allowed was tried."
    )
    return [
        Block(say(opening, query)),
        *[describe_suggestion(change, f"{number}.") for number, change in enumerate(found, 1)],
        Block(say(closing) if found.exhaustive else say(_CUT_SHORT, "a cheaper or smaller change may exist")),
    ]


def describe_fragility(found: Fragility) -> list[Block]:
    query = term(found.query)
    opening = "One more hidden common cause would break {} in each of these places:"
    blocks = [
        Block(
            say(
                opening if found.confounders else "No single hidden common cause was found to break {}.",
                query,
            )
        )
    ]
    for (a, b), status in found.confounders.items():
        outcome = "not identifiable" if status is Status.NOT_IDENTIFIABLE else "no derivation exists"
        blocks.append(Block(say("{}: {}", edge(a, "<->", b), outcome), "-"))
    if found.exhaustive:
        where = "anywhere else" if found.confounders else "anywhere"
        blocks.append(
            Block(say("With one {} it stays identified, though perhaps by another formula.", where))
        )
    if found.source_sets:
        blocks.append(Block(say("The smallest sets of sources that suffice:")))
        blocks += [Block(sources(positions), "-") for positions in found.source_sets]
    if not found.exhaustive:
        blocks.append(Block(say(_CUT_SHORT, "there may be more of either")))
    return blocks


def describe_counterexample(found: Counterexample) -> list[Block]:
    def setting(variable: str, level: int | None) -> Math:
        value = Math("missing", r"\text{missing}") if level is None else Math(str(level), str(level))
        return math("{}={}", "{}={}", name(variable), value)

    first, second = found.models
    acting = [edge(parent, "->", v) for v, table in first.items() for parent in table.index.names[:-1]]
    involved = {v for v, table in first.items() if table.index.nlevels > 1 or (table != 0.5).any()}
    blocks = [
        Block(
            say(
                "Two models fit the graph and agree on every source, to a relative {}. Yet at {} one has "
                "{} = {} and the other {}, so the query is not identifiable.",
                f"{max(found.mismatch, 1e-16):.0e}",
                joined(", ", ", ", [setting(*pair) for pair in found.at.items()]),
                term(found.term),
                *[f"{value:.3f}" for value in found.values],
            )
        ),
        Block(say("They use only the edges {}.", series(acting)) if acting else say("They use no edge.")),
    ]
    if len(involved) < len(first):
        blocks.append(Block(say("Variables that are not listed are fair coins in both.")))
    for v in sorted(involved):
        parents = first[v].index.names[:-1]
        size = first[v].index.levshape[-1]
        rows = []
        for start in range(0, len(first[v]), size):
            place = [setting(*pair) for pair in zip(parents, first[v].index[start], strict=False)]
            one, other = (
                " ".join(f"{p:.3f}" for p in model[v].iloc[start : start + size]) for model in (first, second)
            )
            rows.append(
                say("{}{} against {}", say("at {}: ", joined(", ", ", ", place)) if place else "", one, other)
            )
        blocks.append(Block(say("The levels of {}:", name(v)), "-", rows))
    return blocks
