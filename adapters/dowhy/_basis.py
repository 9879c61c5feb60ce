"""What an estimate rests on. That may be other sources and covariates than the printed formula names."""

from __future__ import annotations

from typing import TypedDict

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.adapters.dowhy._frames import Sources


class Basis(TypedDict):
    """`read` holds the variables that the estimate reads from each input. A plain dict, for pickles."""

    read: dict[int, set[str]]
    is_cross_fitted: bool


def basis_of(effect: Effect, answer: Estimand, sources: Sources) -> Basis:
    problem, read = answer.problem, {}
    for position, source in enumerate(sources):
        if source is None:
            continue
        title = SourceColumns(source, position, problem).name
        terms = effect.factors["factor"][effect.factors["source"] == title]
        if len(terms):
            named = variables_named(list(terms), None, answer.report.md_sym) - problem.domain_nodes
            read[position] = {symbol(name, problem) for name in named}
    return Basis(read=read, is_cross_fitted=effect.method == DOUBLY_ROBUST)
