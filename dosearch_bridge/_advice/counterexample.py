"""A proof by numbers that a query is not identifiable: two models that a reader can compare."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosearch_bridge._advice.family import Floats, ModelFamily
from dosearch_bridge._advice.small_models import LARGEST_JACOBIAN, SmallModels
from dosearch_bridge._advice.twins import Twins, find_twins
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.document import (
    Block,
    Explained,
    Explanation,
    Math,
    edge,
    joined,
    math,
    name,
    say,
    series,
    term,
    typeset,
)
from dosearch_bridge.model import Distribution, Problem


@stable_pickle()
@dataclass(frozen=True, repr=False, eq=False)
class Counterexample(Explained):
    """Two positive models of the graph that agree on every input and differ on the query.

    Each of `models` maps a variable to its mechanism: a Series indexed by its parents and then itself.
    `U_A_B` is the hidden cause of `A <-> B`. Selection and transportability nodes are 1 in a term that
    names them, and a transportability node is 0 elsewhere.

    `term` is the query, less any variables that are independent of the rest in both models. At the
    levels `at` (None if missing) it has the two `values`. No two cells of an input differ by more than
    `mismatch`, as a share of their size.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> found = dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y; X <-> Y").counterexample()
    >>> sorted(found.models[0])
    ['U_X_Y', 'X', 'Y']
    >>> bool(found.gap >= 0.01 and found.mismatch < 1e-9)
    True
    """

    models: tuple[Mapping[str, pd.Series], Mapping[str, pd.Series]]
    term: Distribution
    at: Mapping[str, int | None]
    values: tuple[float, float]
    mismatch: float

    @property
    def gap(self) -> float:
        """How far the two models are apart on the query."""
        return abs(self.values[0] - self.values[1])

    def explain(self) -> Explanation:
        return typeset(_describe_counterexample(self))


def find_counterexample(models: SmallModels) -> Counterexample | None:
    with models.attempts.phase():
        for family in models.families():
            if family.compile(LARGEST_JACOBIAN):
                with suppress(np.linalg.LinAlgError):  # now and then LAPACK's SVD does not converge
                    if twins := find_twins(
                        family, models.rng.uniform(-2, 2, family.size), models.attempts.check
                    ):
                        return _counterexample(models.problem, family, twins)
    return None


def _counterexample(problem: Problem, family: ModelFamily, twins: Twins) -> Counterexample:
    def mechanisms(logits: Floats) -> dict[str, pd.Series]:
        probabilities = family.probabilities(logits)
        bystanders = problem.variables.difference(family.entries, problem.proxies, problem.transportability)
        tables = {v: probabilities[entries] for v, entries in family.entries.items()}
        tables |= {v: np.full(2, 0.5) for v in bystanders}
        found = {}
        for v, table in sorted(tables.items()):
            index = pd.MultiIndex.from_product(map(range, table.shape), names=[*family.parents.get(v, ()), v])
            found[v] = pd.Series(table.ravel(), index)
        return found

    def inside(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(v for v in names if v in family.levels)

    whole = problem.query
    fixed = tuple(pair for pair in whole.values if pair[0] in family.levels)
    at = {
        v: None if v in problem.proxies and level == family.levels[v] - 1 else int(level)
        for v, level in zip(family.query.variables, family.query.values[twins.cell], strict=True)
    }
    asked = Distribution(inside(whole.outcomes), inside(whole.actions), inside(whole.given), fixed)
    first, second = map(mechanisms, twins.logits)
    return Counterexample((first, second), asked, at, twins.values, twins.mismatch)


def _describe_counterexample(found: Counterexample) -> list[Block]:
    def settings(levels: Iterable[tuple[str, int | None]]) -> Math:
        missing = Math("missing", r"\text{missing}")
        values = [(name(v), missing if k is None else Math(str(k), str(k))) for v, k in levels]
        return joined(", ", ", ", [math("{}={}", "{}={}", *pair) for pair in values])

    first = found.models[0]
    acting = [edge(parent, "->", v) for v, table in first.items() for parent in table.index.names[:-1]]
    involved = {v for v, table in first.items() if table.index.nlevels > 1 or (table != 0.5).any()}
    words = (
        "Two models fit the graph and agree on every source, to a relative {}. Yet at {} one has {} = {} and "
        "the other {}, so the query is not identifiable."
    )
    mismatch, values = f"{max(found.mismatch, 1e-16):.0e}", [f"{value:.3f}" for value in found.values]
    blocks = [
        Block(say(words, mismatch, settings(found.at.items()), term(found.term), *values)),
        Block(say("They use only the edges {}.", series(acting)) if acting else say("They use no edge.")),
    ]
    if len(involved) < len(first):
        blocks.append(Block(say("Variables that are not listed are fair coins in both.")))
    for v in sorted(involved):
        index, rows = first[v].index, []
        parents, size = index.names[:-1], index.levshape[-1]
        for start in range(0, len(index), size):
            place = say("at {}: ", settings(zip(parents, index[start], strict=False))) if parents else ""
            chances = [
                " ".join(f"{p:.3f}" for p in model[v].iloc[start : start + size]) for model in found.models
            ]
            rows.append(say("{}{} against {}", place, *chances))
        blocks.append(Block(say("The levels of {}:", name(v)), "-", rows))
    return blocks
