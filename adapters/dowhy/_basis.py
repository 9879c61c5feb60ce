"""What an estimate rests on: the sources that it is offered, and the part of them that it used."""

from __future__ import annotations

from typing import Any, TypedDict

import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.matching import Declared, match_sources
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation import Effect, Source
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand, variables_read
from dosearch_bridge.adapters.dowhy._frames import Sources, in_place_of_one, same_rows, with_frame
from dosearch_bridge.adapters.dowhy._names import METHOD
from dosearch_bridge.errors import InputError


class Basis(TypedDict):
    """`read` holds the variables that the estimate reads from each input. A plain dict, for pickles."""

    read: dict[int, set[str]]
    is_cross_fitted: bool


def sources_with(
    frame: pd.DataFrame,
    estimand: DosearchEstimand,
    given: Any,
    model_frame: pd.DataFrame | None,
    uses_formula: bool,
) -> Sources:
    """Each input's source, from the estimand, from those `given` in the options, and from DoWhy's frame."""
    answer, entry = estimand.dosearch, estimand.estimands[METHOD]
    declared = list(answer.sources)
    for position in entry["own"]:
        name, source = declared[position]
        declared[position] = Declared(name, Source(frame) if source is None else with_frame(source, frame))
    sources = match_sources(answer.problem, given, declared)
    for position in variables_read(answer) if uses_formula else ():
        if sources[position] is None:
            raise InputError(
                f"The formula needs data for {answer.problem.data[position]}. Give the DataFrames in "
                "identify_effect(data=[...]), or in the same order in method_params={'sources': [...]}."
            )
    # DoWhy passes the model's DataFrame in any case, even where `data` or `sources` left it out.
    if same_rows(entry.get("frame"), frame) or same_rows(model_frame, frame):
        return sources
    return in_place_of_one(frame, sources, answer.problem)


def basis_of(effect: Effect, answer: Estimand, sources: Sources) -> Basis:
    """The estimator may have used other sources and covariates than the printed formula names."""
    problem, read = answer.problem, {}
    for position, source in enumerate(sources):
        if source is None:
            continue
        title = SourceColumns(source, position, problem).name
        terms = effect.factors["factor"][effect.factors["source"] == title]
        if len(terms):
            named = variables_named(list(terms), None, answer.report.md_sym) - problem.domain_nodes
            read[position] = {symbol(name, problem) for name in named & problem.variables}
    return Basis(read=read, is_cross_fitted=effect.method == DOUBLY_ROBUST)
