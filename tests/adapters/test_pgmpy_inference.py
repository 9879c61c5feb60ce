"""`DosearchInference`, against variable elimination in the network that made the data."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, NotIdentifiedError, PositivityError, Source
from dosearch_bridge.adapters import DosearchInference

pytest.importorskip("pgmpy")

from pgmpy.factors.discrete import TabularCPD
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteBayesianNetwork

STATES = {"U": [0, 1], "Z": ["old", "young"], "X": ["yes", "no"], "M": ["low", "mid", "high"], "Y": [1, 0]}


@pytest.fixture(scope="module")
def network():
    rng, made = np.random.default_rng(0), DiscreteBayesianNetwork(["UX", "UY", "ZX", "ZM", "XM", "MY"])
    for node, states in STATES.items():
        parents = made.get_parents(node)
        sizes = [len(STATES[parent]) for parent in parents]
        table = rng.dirichlet(np.full(len(states), 3), int(np.prod(sizes))).T
        names = {name: STATES[name] for name in (node, *parents)}
        made.add_cpds(TabularCPD(node, len(states), table, parents, sizes, state_names=names))
    return made


def hiding(network):
    hidden = network.copy()
    hidden.latents = {"U"}
    return hidden


def truth(network, variables, do, evidence):
    return VariableElimination(network.do(list(do)) if do else network).query(variables, do | evidence)


def drawn(network, names, seed):
    """30,000 rows. The oldest pgmpy's `simulate` fails on this network."""
    joint = VariableElimination(network).query([*names])
    cells = pd.DataFrame(itertools.product(*map(STATES.get, joint.variables)), columns=joint.variables)
    return cells.sample(30_000, replace=True, weights=joint.values.ravel(), random_state=seed)


def assert_same(found, expected, tolerance):
    assert found.variables == expected.variables and found.state_names == expected.state_names
    assert np.allclose(found.values, expected.values, rtol=0, atol=tolerance)


def test_every_small_query_from_the_exact_joint(network):
    observed = VariableElimination(network).query([*"ZXMY"])
    inference = DosearchInference(hiding(network), observed)
    for roles in itertools.product("vde-", repeat=4):
        variables, do, evidence = (
            [v for v, role in zip("YMXZ", roles, strict=True) if role == r] for r in "vde"
        )
        if variables and len(variables) + len(do) + len(evidence) <= 3:
            do, evidence = ({name: STATES[name][-1] for name in names} for names in (do, evidence))
            assert_same(
                inference.query(variables, do, evidence), truth(network, variables, do, evidence), 1e-9
            )


def test_a_survey_and_a_trial(network):
    survey, trial = drawn(network, "ZXM", seed=0), drawn(network.do(["M"]), "MY", seed=1)
    sources = {"survey": survey, "trial": Source(trial, ["Y"], randomized="M")}
    inference = pickle.loads(pickle.dumps(DosearchInference(hiding(network), sources)))
    do, evidence = {"X": "no"}, {"Z": "old"}
    expected = truth(network, ["Y"], do, evidence)
    assert_same(inference.query("Y", do, evidence), expected, 0.015)
    lower, upper = inference.estimate("Y", do, evidence, confidence_level=0.999).distribution.interval
    assert (lower.to_numpy() < expected.values).all() and (expected.values < upper.to_numpy()).all()
    apart = inference.query(["M", "Y"], do, joint=False)
    assert_same(apart["M"], truth(network, ["M"], do, {}), 0.015)
    assert inference.map_query(["M", "Z"], do) == VariableElimination(network.do(["X"])).map_query(
        ["M", "Z"], do, show_progress=False
    )
    assert inference.estimand("Y", do) is inference.estimand("Y", {"X": "yes"})
    with pytest.raises(NotIdentifiedError, match=r"P\(Y\|X\) has no formula"):
        inference.query("Y", evidence=do)


def test_cpds_are_conditional_sources(network):
    inference = DosearchInference(network, network.get_cpds())
    assert_same(inference.query("Y", {"X": "no"}), truth(network, ["Y"], {"X": "no"}, {}), 1e-9)


def test_a_selection_node_has_one_state():
    rows = pd.DataFrame({"Z": [0, 0, 1, 1] * 30, "Y": [0, 1, 1, 1] * 30})
    inference = DosearchInference(DiscreteBayesianNetwork(["ZY", "ZS"]), Source(rows, selection="S"))
    assert inference.query("Y", evidence={"S": 1}).values.tolist() == [0.25, 0.75]
    with pytest.raises(InputError, match="can only be 1"):
        inference.query("Y", evidence={"S": 0})
    with pytest.raises(InputError, match="no option 'inference_algo'"):
        inference.query("Y", evidence={"S": 1}, inference_algo="ve")


def test_nodes_that_are_numbers_and_a_model_without_cpds():
    rows = pd.DataFrame([[0, 0], [0, 1], [1, 1], [1, 1]] * 20)
    found = DosearchInference(DiscreteBayesianNetwork([(0, 1)]), rows).query([1], do={0: 0})
    assert found.variables == [1] and found.values.tolist() == [0.5, 0.5]


def test_what_is_refused():
    rows = pd.DataFrame({"Z": [0, 0, 1] * 40, "X": [0, 1, 1] * 40, "Y": [0, 1] * 60})
    inference = DosearchInference(DiscreteBayesianNetwork(["ZX", "ZY", "XY"]), [rows])
    assert inference.query("Y", {"X": 1}).values.tolist() == [0.5, 0.5]
    with pytest.raises(PositivityError):
        inference.query("Y", {"X": 0})
    for arguments, message in (
        (("y",), "not in the model"),
        (("Y", {"X": 2}), "The state is 2, .* only 0, 1"),
        (("Y", ["X"]), "map variables to states"),
        (("Y", {"X": 1}, {"X": 1}), "twice"),
    ):
        with pytest.raises(InputError, match=message):
            inference.query(*arguments)
