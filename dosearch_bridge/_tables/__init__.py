"""The value of a formula, from one table of probabilities for each input."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd

from dosearch_bridge._extras import import_extra
from dosearch_bridge._frames import all_in_pandas
from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.levels import CodedColumn, Levels, open_variables, symbol
from dosearch_bridge._tables.positivity import part_at_fault, positivity_error
from dosearch_bridge._tables.rules import check_rules_given, rule_table
from dosearch_bridge._tables.tables import (
    PgmpyFactor,
    check_halves,
    dense,
    fixes_outcome,
    is_factor,
    read_rows,
)
from dosearch_bridge._tables.tensor import Array, Tensor
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Factor, Policy, Problem
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.expression import factors, walk


def evaluate(
    answer: Answer,
    tables: Sequence[object],
    declared: Mapping[str, Iterable[object]] | None = None,
    rules: Mapping[str, object] | None = None,
) -> pd.Series:
    """The query's table. `declared` lists the values of variables."""
    expression, problem = require_expression(answer), answer.problem
    check_rules_given(rules, problem)
    titles = {source: f"input {source + 1}, {term}" for source, term in enumerate(problem.data)}
    needed = {factor.source for factor in factors(expression)}
    rows = {
        source: read_rows(table, problem.data[source], problem, titles[source])
        for source, table in enumerate(tables)
        if table is not None or source in needed
    }
    found: dict[str, dict[str, CodedColumn]] = {}
    for source, table in rows.items():
        for name, column in table.columns.items():
            found.setdefault(name, {})[f"input {source + 1}"] = column
    levels = Levels(problem, found, declared)
    tensors = {i: dense(table, problem.data[i], problem, levels, titles[i]) for i, table in rows.items()}
    check_halves(tensors, problem)

    def margin(factor: Factor) -> Tensor:
        table = tensors[factor.source]
        return table.total(set(table.names).difference(symbol(v, problem) for v in factor.term.variables))

    unnormalised = frozenset(source for source in rows if fixes_outcome(problem.data[source]))
    reads = {node.treatment: tuple(dict(node.reads)) for node in walk(expression) if isinstance(node, Policy)}
    chances = {name: rule_table((rules or {})[name], name, reads[name], levels) for name in reads}
    contraction = Contraction(expression, problem, margin, levels, unnormalised, chances)
    names = open_variables(problem.query, problem)
    values = contraction.result(names)[0]
    if not np.isfinite(values).all():
        place = dict(zip(names, np.argwhere(~np.isfinite(values))[0].tolist(), strict=True))
        raise positivity_error(*part_at_fault(contraction, place), titles)
    return _query_series(values, problem, levels)


def table_list(tables: object, problem: Problem) -> list[object]:
    tables = all_in_pandas(tables)
    if isinstance(tables, pd.Series | pd.DataFrame) or is_factor(tables) or not isinstance(tables, Iterable):
        listed: list[object] = [tables]
    else:
        listed = list(tables)
    if isinstance(tables, str | Mapping) or len(listed) != len(problem.data):
        inputs = "; ".join(map(str, problem.data))
        raise InputError(f"`tables` must be a list with one table for each input, in this order: {inputs}.")
    return listed


def _query_series(values: Array, problem: Problem, levels: Levels) -> pd.Series:
    """An array over the query's open variables, with their labels. A missing value is NaN."""
    names = open_variables(problem.query, problem)
    if not names:
        return pd.Series([float(values)], name=str(problem.query))
    labels = [levels.labels[symbol(variable_of(name, problem), problem)] for name in names]
    places = np.indices(values.shape).reshape(len(names), -1)
    codes = [np.where(row < len(known), row, -1) for row, known in zip(places, labels, strict=True)]
    index = pd.MultiIndex(labels, codes, names=names, verify_integrity=False)
    return pd.Series(values.flatten(), index, name=str(problem.query))


def to_factor(table: pd.Series) -> PgmpyFactor:
    """A full table as a pgmpy DiscreteFactor."""
    if not isinstance(table.index, pd.MultiIndex):
        raise InputError("The query fixes all its variables, so its value is one number and not a factor.")
    states = {name: table.index.unique(name).tolist() for name in table.index.names}
    sizes = [len(labels) for labels in states.values()]
    factor = import_extra("pgmpy.factors.discrete", "pgmpy").DiscreteFactor
    return cast(PgmpyFactor, factor(list(states), sizes, table.to_numpy(), state_names=states))
