"""A program that does not ask for "dosearch" behaves as without this package, unless we rescue its graph."""

import copy
import inspect
import pickle
import random
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from dowhy import CausalModel
from dowhy.causal_graph import CausalGraph
from dowhy_helpers import BACK_DOOR, back_door, model_of, unregistered
from pgmpy.base import DAG

EDGES = [("Z", "X"), ("Z", "Y"), ("X", "Y")]


def graph_with(*args, **keywords):
    graph = CausalGraph(*args, **keywords)
    return sorted(vars(graph)), list(graph._graph.nodes(data=True)), list(graph._graph.edges)


def model_with(graph):
    model = CausalModel(back_door(20), "X", "Y", graph=graph, effect_modifiers=["Z"])
    model.get_effect_modifiers()
    return sorted(vars(model)), sorted(vars(model._graph)), list(model._graph._graph.edges)


def analysis():
    model = model_of(back_door(300), BACK_DOOR)
    estimand = model.identify_effect()
    estimate = model.estimate_effect(estimand, "backdoor.linear_regression")
    refuters = ("data_subset_refuter", "placebo_treatment_refuter")
    refuted = [model.refute_estimate(estimand, estimate, name, num_simulations=3) for name in refuters]
    return str(estimate), list(map(str, refuted)), str(model.identify_effect(method_name="id-algorithm"))


def warnings_that_show_once():
    """Python shows them again after any change to the filters."""
    with warnings.catch_warnings(record=True, action="default") as caught:
        for _ in range(2):
            warnings.warn("once", stacklevel=1)
            CausalGraph("X", "Y", nx.DiGraph(EDGES))
    return len(caught)


PROGRAMS = {
    **{
        f"nodes in a {kind.__name__}": lambda kind=kind: graph_with(
            "X", "Y", nx.DiGraph(EDGES), observed_node_names=kind(["X", "Y"])
        )
        for kind in (pd.Index, np.array, iter, set)
    },
    "all by keyword": lambda: graph_with(treatment_name="X", outcome_name="Y", graph=nx.DiGraph(EDGES)),
    "all by position": lambda: graph_with("X", "Y", None, ["Z"], None, None, None, ["X", "Y"]),
    "no outcome": lambda: graph_with("X"),
    "text that nobody reads": lambda: model_with("Z -> -> Y"),
    "text without the outcome": lambda: model_with("Z -> X"),
    "dagitty that DoWhy garbles": lambda: model_with("dag {\nX -> Y\nX <-> Y\n}"),
    "an undirected edge": lambda: model_with("dag{X--Y}"),
    "no such file": lambda: model_with("absent.txt"),
    "a graph that we warn of": lambda: model_with(nx.DiGraph([("X", "Y", {"style": "invis"})])),
    "a graph that we refuse": lambda: model_with(nx.DiGraph([("X", "Y", {"dir": "none"})])),
    "pgmpy": lambda: model_with(DAG(EDGES)),
    "our keyword": lambda: model_of("XYZ", BACK_DOOR).identify_effect(data="P(X,Y)"),
    "our spelling": lambda: model_of("XYZ", BACK_DOOR).identify_effect(method="default"),
    "an analysis": analysis,
    "warnings that show once": warnings_that_show_once,
    "signatures": lambda: [inspect.getfullargspec(f) for f in (CausalGraph.__init__, CausalModel.do)],
}


def observe(program):
    random.seed(0)
    np.random.seed(0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result = program()
        except Exception as error:
            result = type(error), str(error), vars(error)
    return result, [(w.category, str(w.message)) for w in caught], random.random(), np.random.random()


@pytest.mark.parametrize("name", PROGRAMS)
def test_results_errors_warnings_and_random_states_are_dowhys_own(name):
    with unregistered():
        observe(PROGRAMS[name])  # Libraries warn on first use.
        expected = observe(PROGRAMS[name])
    assert observe(PROGRAMS[name]) == expected


@pytest.mark.parametrize("graph", [BACK_DOOR, nx.DiGraph(EDGES), DAG(EDGES), None])
def test_a_pickled_model_names_nothing_of_ours_and_keeps_its_graph(graph):
    model = model_of("XYZ", graph, common_causes=["Z"])
    pickled = pickle.dumps(model, protocol=0)
    assert b"cdosearch_bridge" not in pickled  # In protocol 0, c stands before each module to import.
    for again in (pickle.loads(pickled), copy.deepcopy(model)):
        with warnings.catch_warnings(action="error"):
            assert again.identify_effect(method="dosearch").get_backdoor_variables() == ["Z"]
