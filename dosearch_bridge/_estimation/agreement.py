"""Tests whether two sources agree on the quantities that the graph says they share.

A candidate is a conditional that one source gives directly. It is shared if the search identifies
it from another source alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._data.cautions import ALARM
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset, variables_by_source
from dosearch_bridge._data.notes import Note
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation.asking import Wanted, ordinary_question
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.solving import ask
from dosearch_bridge._estimation.methods import counting, modelling
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.parallel import ALONE
from dosearch_bridge._tables.levels import open_variables
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DisagreementWarning, DosearchError, EstimationError
from dosearch_bridge.model import Distribution, Expression, Factor, Problem, Status
from dosearch_bridge.model.problem import ordinary_query

DRAWS = 100
FEWEST_UNITS = 20
MOST_CANDIDATES = 200


class Comparison(NamedTuple):
    """A shared quantity, where the two sources are furthest apart. `disagree` is None if untested."""

    quantity: str | None = None
    first: str | None = None
    second: str | None = None
    where: str | None = None
    in_first: float = math.nan
    in_second: float = math.nan
    p_value: float = math.nan
    disagree: bool | None = None
    remark: str | None = None


def compare_sources(
    problem: Problem, sources: Mapping[int, SourceColumns], options: Options
) -> list[Comparison]:
    options = replace(
        options, method=None, regressor=None, classifier=None, models={}, draws=DRAWS, runner=ALONE
    )
    found: list[Comparison] = []
    compared = set()
    for count, (first, second, query) in enumerate(_candidates(problem, sources)):
        if count == MOST_CANDIDATES:
            found.append(Comparison(remark=f"Only the first {MOST_CANDIDATES} candidates were tried."))
            break
        # Actions and conditions apart, the same quantity is a candidate from both sides.
        key = frozenset((first, second)), query.outcomes, frozenset(open_variables(query, problem))
        answer = None if key in compared else ask(problem, query, (problem.data[second],))
        if answer is None or answer.identifiable is False:
            continue
        compared.add(key)
        row = Comparison(str(query), sources[first].name, sources[second].name)
        try:
            if answer.status is Status.UNDECIDED or answer.expression is None:
                raise EstimationError("The search did not settle whether it is shared.")
            sides = {first: Factor(0, query), second: answer.expression}
            found.append(row._replace(**_compare(replace(problem, query=query), sides, sources, options)))
        except DosearchError as error:
            found.append(row._replace(remark=f"Not compared. {error}"))
    tests = sum(not math.isnan(row.p_value) for row in found)
    return [
        row if math.isnan(row.p_value) else row._replace(disagree=row.p_value * tests < ALARM)
        for row in found
    ]


def as_frame(comparisons: list[Comparison]) -> pd.DataFrame:
    frame = pd.DataFrame(comparisons, columns=Comparison._fields)
    return frame.assign(disagree=pd.array([row.disagree for row in comparisons], "boolean"))


def disagreements(comparisons: list[Comparison]) -> Iterator[Note]:
    for row in comparisons:
        if row.disagree:
            yield Note(
                f"By the graph, {row.first} and {row.second} share {row.quantity}, but they disagree: "
                f"{row.where} is {row.in_first:.3g} in one and {row.in_second:.3g} in the other "
                f"(p = {row.p_value:.1g}). The graph, a design or a coding may be wrong.",
                DisagreementWarning,
            )


def _candidates(
    problem: Problem, sources: Mapping[int, SourceColumns]
) -> Iterator[tuple[int, int, Distribution]]:
    """Each shared outcome: alone, given the other's design, and given further shared variables."""
    for first, second in itertools.permutations(sources, 2):
        term, other = problem.data[first], problem.data[second]
        if sources[first].source.data is sources[second].source.data or problem.proxies.keys() & set(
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
    sources: Mapping[int, SourceColumns],
    options: Options,
) -> dict[str, Any]:
    """Each of the two `sides` is a formula in its own source alone."""
    needed = {source: variables_by_source(formula, problem)[0] for source, formula in sides.items()}
    both = read_dataset(
        problem, sources, needed, options.continuous or (), options.discrete(problem), options.levels
    )
    query = ordinary_query(problem)
    outcome, *fixed = open_variables(query, problem)
    if both.continuous.intersection(fixed):
        raise EstimationError("It has a continuous condition.")
    # Every value of an action is wanted, as of a condition.
    question = ordinary_question(
        replace(query, actions=(), given=query.actions + query.given), both, Wanted()
    )
    scenarios = question.scenarios(both)
    is_share = outcome not in both.continuous
    points, scaled, variance = [], [], np.zeros((len(scenarios), question.cells))
    for source, expression in sides.items():
        alone = replace(problem, data=(problem.data[source],))
        own = {0: both.rows[source]}, {0: both.names[source]}, {0: both.titles[source]}
        arguments = Formula(expression), Dataset(alone, both.levels, both.continuous, *own), options, question
        estimator = counting(*arguments) or modelling(*arguments)
        values = (
            estimator.distribution(question) if is_share else estimator.means(question, question.responses())
        ).values
        points.append(values[0])
        # On this scale a share's variance is 1 / 4n, even where the sample shows no variation.
        values = np.arcsin(np.sqrt(values.clip(0, 1))) if is_share else values
        scaled.append(values[0])
        units = _units(estimator.dataset, scenarios)[:, None]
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
    tests = np.isfinite(distance).sum() / (2 if question.cells == 2 else 1)
    return {
        "where": subject + (f" at {stratum}" if stratum else ""),
        "in_first": float(points[0][scenario, feature]),
        "in_second": float(points[1][scenario, feature]),
        "p_value": float(min(tests * math.erfc(distance[scenario, feature] / math.sqrt(2)), 1)),
    }


def _units(dataset: Dataset, scenarios: list[dict[str, Any]]) -> Array:
    """How many units of the one source fit each scenario."""
    rows = dataset.rows[0]
    names = [name for name in scenarios[0] if name in rows.columns]
    columns = [np.r_[[scenario[name] for scenario in scenarios], rows.columns[name]] for name in names]
    strata = number_rows(columns, len(scenarios) + len(rows))[0]
    return np.asarray(
        np.bincount(strata[len(scenarios) :], rows.sizes, strata.max() + 1)[strata[: len(scenarios)]]
    )
