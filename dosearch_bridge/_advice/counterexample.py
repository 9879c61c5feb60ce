"""A proof by numbers that a query is not identifiable: two models that a reader can compare."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosearch_bridge._advice.attempts import Attempts
from dosearch_bridge._advice.family import CompiledTerm, Floats, ModelFamily
from dosearch_bridge._advice.small_models import (
    LARGEST_JACOBIAN,
    compiled_terms,
    random_families,
)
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


def find_counterexample(problem: Problem, attempts: Attempts, seed: int) -> Counterexample | None:
    rng = np.random.default_rng(seed)
    with attempts.phase():
        for family in random_families(problem, attempts, rng):
            if not (terms := compiled_terms(problem, family, LARGEST_JACOBIAN)):
                continue
            inputs, query = terms
            start = rng.uniform(-2, 2, family.size)
            with suppress(np.linalg.LinAlgError):  # now and then LAPACK's SVD does not converge
                if twins := find_twins(family, inputs, query, start, attempts.check):
                    return _counterexample(problem, family, query, twins)
    return None


def _counterexample(
    problem: Problem, family: ModelFamily, query: CompiledTerm, twins: Twins
) -> Counterexample:
    def mechanisms(logits: Floats) -> dict[str, pd.Series]:
        probabilities = family.probabilities(logits)
        bystanders = problem.variables.difference(family.entries, problem.proxies, problem.transportability)
        tables = {v: probabilities[entries] for v, entries in family.entries.items()}
        tables |= {v: np.full(2, 0.5) for v in bystanders}
        return {
            v: pd.Series(
                table.ravel(),
                pd.MultiIndex.from_product(map(range, table.shape), names=[*family.parents.get(v, ()), v]),
            )
            for v, table in sorted(tables.items())
        }

    def inside(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(v for v in names if v in family.levels)

    whole = problem.query
    fixed = tuple(pair for pair in whole.values if pair[0] in family.levels)
    at = {
        v: None if v in problem.proxies and level == family.levels[v] - 1 else int(level)
        for v, level in zip(query.variables, query.values[twins.cell], strict=True)
    }
    return Counterexample(
        (mechanisms(twins.logits[0]), mechanisms(twins.logits[1])),
        Distribution(inside(whole.outcomes), inside(whole.actions), inside(whole.given), fixed),
        at,
        twins.values,
        twins.mismatch,
    )


def _describe_counterexample(found: Counterexample) -> list[Block]:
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
