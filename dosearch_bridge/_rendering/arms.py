"""Arms and published summaries, in formulas and in words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from dosearch_bridge._rendering.formula import TEXT, Notation
from dosearch_bridge._rendering.latex_names import latex_name, latex_text
from dosearch_bridge.model import Answer, Holdings
from dosearch_bridge.model.answer import parts_of, used_sources
from dosearch_bridge.model.holdings import arms_in_words, arms_of, in_order
from dosearch_bridge.model.names import in_series

TILT = (
    "A summary does not fix a distribution. This assumes that the population of {} differs from the rows at "
    "hand only by a smooth tilt in what was published, or else that the effect is linear in that."
)


def write_arms(holdings: Holdings, arms: Iterable[str], notation: Notation) -> str:
    if notation is TEXT:
        return arms_in_words(holdings, arms)
    return rf"{latex_name(str(holdings.treatment))} = {latex_text(in_series(in_order(arms)))}"


def write_by_arm(holdings: Holdings, formulas: Sequence[str], notation: Notation) -> str:
    """One formula for each of the proofs."""
    if not holdings.arms:
        return formulas[0]
    served: dict[str, list[str]] = {}
    for formula, proof in zip(formulas, holdings.proofs, strict=True):
        served.setdefault(formula, []).extend(proof.arms)
    pairs = [(formula, write_arms(holdings, arms, notation)) for formula, arms in served.items()]
    if notation is TEXT:
        return "; ".join(f"{formula} at {arms}" for formula, arms in pairs)
    lines = r" \\ ".join(rf"{formula} & \text{{at }} {arms}" for formula, arms in pairs)
    return rf"\begin{{cases}} {lines} \end{{cases}}"


def held_by(answer: Answer, position: int) -> str:
    """What a key adds about an input, such as ", with A = 0"."""
    holdings = answer.holdings
    if holdings is None:
        return ""
    words = ", as a published summary" if position in holdings.summaries else ""
    if arms := arms_of(holdings, position):
        words += f", with {arms_in_words(holdings, arms)}"
    return words


def tilted_summaries(answer: Answer) -> list[int]:
    """Those whose population some arm's or premise's formula reads, and not only their outcome."""
    found, summaries = set(), answer.holdings.summaries if answer.holdings else ()
    for part in [each.answer for each in parts_of(answer)]:
        for position in set(used_sources(part)).intersection(summaries):
            if set(answer.problem.query.outcomes).isdisjoint(part.problem.data[position].outcomes):
                found.add(position)
    return sorted(found)
