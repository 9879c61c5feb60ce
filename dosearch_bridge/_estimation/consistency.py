"""Tests whether two sources agree on the quantities that the graph says they share.

A candidate is a conditional that one source gives directly. It is shared if the search identifies
it from another source alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._control import Control
from dosearch_bridge._data.columns import Reader
from dosearch_bridge._estimation.bootstrap import Runner, draw
from dosearch_bridge._estimation.estimators import make_estimator
from dosearch_bridge._estimation.question import ask
from dosearch_bridge._estimation.settings import Settings
from dosearch_bridge._estimation.study import Study, prepare, variables_by_source
from dosearch_bridge._identification import solve
from dosearch_bridge._tables.levels import open_variables
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchError, EstimationError
from dosearch_bridge.model import Distribution, Expression, Factor, Problem

COLUMNS = ["quantity", "first", "second", "where", "in_first", "in_second", "p_value", "disagree", "remark"]
# The chance of a false alarm, over all the comparisons of one call.
ALARM = 0.001
DRAWS = 100
FEWEST_UNITS = 20
MOST_CANDIDATES = 200
_SEARCH = Control(time_limit=1 / 3600, meet=False, progress=False)


def compare_sources(
    problem: Problem,
    readers: Mapping[int, Reader],
    settings: Settings,
    seed: np.random.SeedSequence,
    runner: Runner,
) -> pd.DataFrame:
    """A row for each shared quantity, at the cell where the two sources are furthest apart."""
    rows: list[dict[str, Any]] = []
    compared = set()
    for count, (first, second, query) in enumerate(_candidates(problem, readers)):
        if count == MOST_CANDIDATES:
            rows.append({"remark": f"Only the first {MOST_CANDIDATES} candidates were tried."})
            break
        # Actions and conditions apart, the same quantity is a candidate from both sides.
        key = frozenset((first, second)), query.outcomes, frozenset(open_variables(query, problem))
        if key in compared:
            continue
        try:
            expression = solve(
                replace(problem, data=(problem.data[second],), query=query), _SEARCH
            ).expression
        except DosearchError:  # a variable with no edge is unknown without its own source
            continue
        if expression is None:
            continue
        compared.add(key)
        row = {"quantity": str(query), "first": readers[first].name, "second": readers[second].name}
        try:
            sides = {first: Factor(0, query), second: expression}
            row |= _compare(replace(problem, query=query), sides, readers, settings, seed, runner)
        except DosearchError as error:
            row["remark"] = f"Not compared. {error}"
        rows.append(row)
    tests = max(sum("p_value" in row for row in rows), 1)
    return pd.DataFrame(
        [row | {"disagree": row.get("p_value", 1) * tests < ALARM} for row in rows], columns=COLUMNS
    )


def disagreements(checks: pd.DataFrame) -> Iterator[str]:
    for row in checks.to_dict("records") if len(checks) else ():
        if row["disagree"]:
            yield (
                f"By the graph, {row['first']} and {row['second']} share {row['quantity']}, but they "
                f"disagree: {row['where']} is {row['in_first']:.3g} in one and {row['in_second']:.3g} in "
                f"the other (p = {row['p_value']:.1g}). The graph, a design or a coding may be wrong."
            )


def _candidates(problem: Problem, readers: Mapping[int, Reader]) -> Iterator[tuple[int, int, Distribution]]:
    """Each shared outcome: alone, given the other's design, and given further shared variables."""
    for first, second in itertools.permutations(readers, 2):
        term, other = problem.data[first], problem.data[second]
        if readers[first].source.data is readers[second].source.data or problem.proxies.keys() & set(
            term.given
        ):
            continue
        shared = [v for v in open_variables(term, problem) if v in term.outcomes and v in other.variables]
        shared = [v for v in shared if v in problem.graph.nodes]
        if any(name in term.outcomes for name, _ in term.values):
            continue
        design = tuple(name for name in shared if name not in other.outcomes)
        outcomes = [name for name in shared if name not in design]
        for place, name in enumerate(outcomes):
            parents = tuple(v for v in shared if (v, name) in problem.graph.directed and v not in design)
            options = ((), design, design + parents, design + tuple(outcomes[:place]))
            for extra in dict.fromkeys(options):
                yield first, second, replace(term, outcomes=(name,), given=term.given + extra)


def _compare(
    problem: Problem,
    sides: Mapping[int, Expression],
    readers: Mapping[int, Reader],
    settings: Settings,
    seed: np.random.SeedSequence,
    runner: Runner,
) -> dict[str, Any]:
    """Each of the two `sides` is a formula in its own source alone."""
    needed = {source: variables_by_source(formula, problem)[0] for source, formula in sides.items()}
    both = prepare(problem, readers, needed, settings.continuous, settings.levels)
    outcome, *fixed = open_variables(problem.query, problem)
    if both.continuous.intersection(fixed):
        raise EstimationError("It has a continuous condition.")
    # Every value of an action is wanted, as of a condition.
    flat = replace(problem.query, actions=(), given=problem.query.actions + problem.query.given)
    question = ask(replace(both, problem=replace(problem, query=flat)), None, None, None)
    scenarios = question.scenarios(both)
    is_share = outcome not in both.continuous
    features = list(range(question.cells)) if is_share else [question.mean_feature(outcome)]
    points, scaled, variance = [], [], np.zeros((len(scenarios), len(features)))
    for source, formula in sides.items():
        alone = replace(problem, data=(problem.data[source],))
        study = Study(
            alone, both.levels, both.continuous, {0: both.samples[source]}, {0: both.titles[source]}
        )
        estimator = make_estimator(formula, study, question, settings, seed.spawn(1)[0])
        values = np.concatenate([estimator.point[None], draw(estimator, DRAWS, seed, runner)])[..., features]
        points.append(values[0])
        # On this scale a share's variance is 1 / 4n, even where the sample shows no variation.
        values = np.arcsin(np.sqrt(values.clip(0, 1))) if is_share else values
        scaled.append(values[0])
        units = _units(study, scenarios)[:, None]
        floor = is_share / (4 * np.maximum(units, 1))
        variance += np.where(units < FEWEST_UNITS, np.nan, np.maximum(values[1:].var(0, ddof=1), floor))
    # The constant lets two exact tables differ by rounding.
    distance = np.abs(scaled[0] - scaled[1]) / np.sqrt(variance + (1e-12 if is_share else 1e-24))
    if np.isnan(distance).all():
        raise EstimationError(f"No stratum has {FEWEST_UNITS} units in both sources.")
    scenario, feature = np.unravel_index(np.nanargmax(distance), distance.shape)
    stratum = both.levels.describe(scenarios[scenario])
    subject = (
        f"the share of {both.levels.describe({outcome: int(feature)})}"
        if is_share
        else f"the mean of {outcome}"
    )
    tests = np.isfinite(distance).sum() / (2 if len(features) == 2 else 1)
    return {
        "where": subject + (f" at {stratum}" if stratum else ""),
        "in_first": float(points[0][scenario, feature]),
        "in_second": float(points[1][scenario, feature]),
        "p_value": float(min(tests * math.erfc(distance[scenario, feature] / math.sqrt(2)), 1)),
    }


def _units(study: Study, scenarios: list[dict[str, Any]]) -> Array:
    """How many units of the study's one sample fit each scenario."""
    sample = study.samples[0]
    names = [name for name in scenarios[0] if name in sample.columns]
    totals: dict[tuple[int, ...], float] = {}
    for count, *key in zip(sample.counts.tolist(), *[sample.columns[v].tolist() for v in names], strict=True):
        totals[tuple(key)] = totals.get(tuple(key), 0) + count
    return np.array([totals.get(tuple(scenario[name] for name in names), 0) for scenario in scenarios])
