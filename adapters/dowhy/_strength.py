"""The unadjusted difference, to which DoWhy relates the strength of an effect."""

from __future__ import annotations

import warnings
from dataclasses import replace

import pandas as pd

from dosearch_bridge._api import dosearch
from dosearch_bridge._estimation import Source
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._input_warnings import warn
from dosearch_bridge._tables.levels import open_variables
from dosearch_bridge.adapters._treatments import treatment_variables
from dosearch_bridge.adapters.dowhy._frames import Sources, column_of, has_label, is_recorded, source_of
from dosearch_bridge.adapters.dowhy._options import EstimateOptions, Figures
from dosearch_bridge.errors import DosearchWarning, EstimationError
from dosearch_bridge.model import Counterfactual, Distribution, Graph, Problem
from dosearch_bridge.model.counterfactual import own_conditions
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.questions import question_of


def naive_difference(
    problem: Problem, frame: pd.DataFrame, sources: Sources, options: EstimateOptions
) -> Figures:
    """The estimate as it would be if nothing confounded it, from the complete rows of the frame.

    The estimator itself computes it, so counts, weights and labels mean what they mean in the estimate.
    """
    if isinstance(problem.query, Counterfactual):
        problem = replace(problem, query=_total_effect(problem.query))
    variables = open_variables(problem.query, problem)
    outcomes, treatments, conditions = (
        tuple(name for name in role if name in variables)
        for role in (problem.query.outcomes, problem.query.actions, problem.query.given)
    )
    if not treatments:
        raise EstimationError(f"{problem.query} has no treatment, so its effect has no strength.")
    source = _complete_rows(problem, variables, frame, source_of(frame, sources))
    edges = {(cause, outcome) for cause in treatments + conditions for outcome in outcomes}
    joint = frozenset((a, b) for group in (outcomes, conditions) for a in group for b in group if a < b)
    graph = Graph(directed=frozenset(edges), bidirected=joint)
    naive = dosearch([source], Distribution(outcomes, treatments, conditions), graph, control={"warn": False})
    kept = EstimateOptions(outcome_value=options.get("outcome_value"), at=options.get("at", {}), bootstrap=0)
    kept["random_state"] = options["random_state"]
    kept |= {"treatment_value": options["treatment_value"], "control_value": options["control_value"]}
    if "continuous" in options:
        kept["continuous"] = [name for name in names(options["continuous"]) if name in variables]
    if "levels" in options:
        kept["levels"] = {name: levels for name, levels in options["levels"].items() if name in variables}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DosearchWarning)  # They would be taken to be about the estimate.
        value = naive.estimate(**kept).value
    if isinstance(value, float) and value == 0:
        warn("The unadjusted difference is 0, so the effect has no strength relative to it.")
        return float("nan")
    return value


def _total_effect(query: Counterfactual) -> Distribution:
    question = question_of(query)
    is_of_one_treatment = question is not None and (question.is_subgroup or question.decomposition)
    if not is_of_one_treatment or len(query.conditions) > own_conditions(query):
        raise EstimationError(f"No unadjusted difference matches {query}, so it has no effect strength.")
    return Distribution(query.outcomes, treatment_variables(query))


def _complete_rows(problem: Problem, variables: tuple[str, ...], frame: pd.DataFrame, own: Source) -> Source:
    if absent := [name for name in variables if column_of(name, frame) is None]:
        raise EstimationError(
            f"Effect strength needs the unadjusted difference in the model's DataFrame, which lacks "
            f"{listed(absent)}."
        )
    columns = {name: frame[column_of(name, frame)] for name in variables}
    columns |= {name: own.data[name] for name in (own.weights, own.counts) if name is not None}
    rows = pd.DataFrame({name: column.reset_index(drop=True) for name, column in columns.items()})
    wanted = is_recorded(*columns.values())
    for name, value in problem.query.values:
        if name in frame.columns:
            wanted = wanted & has_label(frame[name], value)
    return Source(rows[wanted], weights=own.weights, counts=own.counts)
