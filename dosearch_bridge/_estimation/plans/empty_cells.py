"""Where a stratum with few rows, or none, takes nothing from an estimate, and so needs no warning."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

import numpy as np

from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.dataset import Dataset, SourceKey
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._tables.levels import label_key, symbol
from dosearch_bridge.model import Counterfactual, Difference, Problem, Ratio, Sum
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.expression import walk


def weighing_sources(formula: Formula, dataset: Dataset) -> dict[str, SourceKey]:
    """For each covariate that is only averaged over, the one source that gives its distribution.

    A value that this source lacks gets the weight 0, whatever the other sources say of it.
    """
    problem = dataset.problem
    if not _is_weighted_mean(formula):
        return {}
    givers: dict[str, set[SourceKey]] = {}
    for factor in formula.factors:
        for name in factor.term.outcomes:
            givers.setdefault(symbol(name, problem), set()).add(formula.source_of(factor, problem))
    return {
        name: next(iter(sources))
        for name, sources in givers.items()
        if len(sources) == 1 and name not in problem.query.variables
    }


def final_events(
    formula: Formula, dataset: Dataset, source: SourceKey, given: Collection[str], outcomes: Collection[str]
) -> list[str]:
    """The earlier events of a risk curve, among the `given`, that settle a factor's `outcomes`.

    Such an event is a 0/1 outcome of the query. Enough units have it, and all of them are alike in what
    follows it, so their strata could be merged. Each of them weighs as much as in its stratum before the
    event, which is checked by itself.
    """
    problem, rows = dataset.problem, dataset.rows_of(source)
    if not _is_weighted_mean(formula) or not _follows_each_arm(formula, problem):
        return []
    givers = {
        name: {
            formula.source_of(f, problem)
            for f in formula.factors
            if name in [symbol(v, problem) for v in f.term.outcomes]
        }
        for name in set(given).intersection(problem.query.outcomes)
    }
    found = []
    for name in sorted(name for name, sources in givers.items() if sources == {source}):
        later = descendants(problem.graph.directed, [name]) - {name}
        if set(map(label_key, dataset.levels.labels[name])) == {0, 1} and later.issuperset(outcomes):
            had_it = rows.columns[name] == dataset.levels.position(name, 1)
            columns = [rows.columns[v][had_it] for v in later.intersection([*given, *outcomes])]
            if rows.sizes[had_it].sum() >= THIN and all(len(np.unique(column)) == 1 for column in columns):
                found.append(name)
    return found


def _is_weighted_mean(formula: Formula) -> bool:
    """A division can give a rare stratum any weight."""
    divides = any(isinstance(node, Ratio | Difference) for node in walk(formula.expression))
    return not divides and not formula.recovered


def _follows_each_arm(formula: Formula, problem: Problem) -> bool:
    """Whether no unit stands for those of another arm, as it does in a front door or a natural effect."""
    query = problem.query
    ruled = dict(query.rules) if isinstance(query, Counterfactual) else {}
    if isinstance(query, Counterfactual) and not ruled:
        return False
    sums = [node for node in walk(formula.expression) if isinstance(node, Sum)]
    summed = Counter(variable_of(name, problem) for node in sums for name in node.variables)
    return all(summed[name] <= (name in ruled) for name in query.actions + (() if ruled else query.outcomes))
