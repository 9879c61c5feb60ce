import gzip
import random
from importlib.resources import files

import networkx as nx
import pandas as pd
import pytest

from dosearch_bridge import Graph, InputError, PositivityError, dosearch
from dosearch_bridge.adapters import PgmpyIdentifier, from_networkx, from_pgmpy, read_graph, to_pgmpy

pytest.importorskip("pgmpy")

from pgmpy.base import ADMG, DAG, MAG, PDAG
from pgmpy.identification import Adjustment
from pgmpy.inference import VariableElimination
from pgmpy.models import (
    DiscreteBayesianNetwork,
    DiscreteMarkovNetwork,
    DynamicBayesianNetwork,
    LinearGaussianBayesianNetwork,
    SEMGraph,
)
from pgmpy.readwrite import BIFReader

FRONT_DOOR = [("u", "x"), ("u", "y"), ("x", "m"), ("m", "y")]
EFFECT = {"exposures": "x", "outcomes": "y"}


@pytest.mark.parametrize("kind", [DAG, DiscreteBayesianNetwork, LinearGaussianBayesianNetwork, PDAG])
def test_latents_and_roles(kind):
    model = kind(FRONT_DOOR, latents={"u"}, roles=EFFECT | {"adjustment": "m"})
    expected = Graph(directed=FRONT_DOOR, latent="u", exposure="x", outcome="y", adjusted="m")
    assert from_pgmpy(model) == read_graph(model) == from_networkx(nx.DiGraph(model)) == expected


def test_a_bow_keeps_both_its_edges():
    bow = Graph(directed=[("x", "y")], bidirected=[("x", "y")])
    assert from_pgmpy(ADMG([("x", "y")], [("y", "x")])) == bow
    assert from_pgmpy(SEMGraph([("x", "y")], err_corr=[("x", "y")])) == bow


@pytest.mark.parametrize("read", [from_pgmpy, from_networkx, read_graph])
@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (PDAG([("x", "y")], [("y", "z")]), "undirected edge [yz] -- [yz]"),
        (MAG([("x", "y", "-", ">")]), "can hide a common cause"),
        (DiscreteMarkovNetwork([("x", "y")]), "no causal graph"),
        (DynamicBayesianNetwork([(("x", 0), ("x", 1))]), "Unroll"),
    ],
)
def test_models_that_are_no_causal_graph(read, model, cause):
    with pytest.raises(InputError, match=cause):
        read(model)


def test_pgmpy_understands_what_we_write():
    dag = to_pgmpy("dag { x [exposure] y [outcome] u [latent] x <- u -> y }")
    assert (type(dag), dag.exposures, dag.outcomes, dag.latents) == (DAG, {"x"}, {"y"}, {"u"})
    admg = to_pgmpy("x -> y; y <-> z")
    assert (admg.get_directed_parents("y"), admg.get_bidirected_parents("y")) == ({"x"}, {"z"})
    with pytest.raises(InputError, match="cycle x -> y -> x"):
        to_pgmpy("x -> y -> x")


def test_the_identifier():
    model = DAG(FRONT_DOOR, latents={"u"}, roles=EFFECT)
    identified, success = PgmpyIdentifier().identify(model)
    assert success is True
    assert identified.graph["estimand"].verify()
    assert from_pgmpy(identified) == from_pgmpy(model)
    assert identified.get_role("adjustment") == []
    assert "estimand" not in model.graph
    assert PgmpyIdentifier().validate(model)


def test_the_adjustment_role_is_one_that_pgmpy_accepts():
    model = DAG([("z", "x"), ("z", "y"), ("x", "m"), ("m", "y")], roles=EFFECT | {"adjustment": "m"})
    identified, _ = PgmpyIdentifier().identify(model)
    assert (identified.get_role("adjustment"), model.get_role("adjustment")) == (["z"], ["m"])
    assert Adjustment().validate(identified)


def test_the_identifier_tells_three_answers_apart():
    bow = ADMG([("x", "y")], [("x", "y")], roles=EFFECT)
    assert PgmpyIdentifier()(bow)[1] is False
    assert not PgmpyIdentifier().validate(bow)
    assert PgmpyIdentifier(data=["P(x,y)", "P(y|do(x))"])(bow)[1] is True
    assert PgmpyIdentifier(control={"empty": True})(bow)[1] is None


def bundled(name):
    path = files("pgmpy.utils") / "example_models" / f"{name}.bif.gz"
    if not path.is_file():
        pytest.skip("this pgmpy does not bundle its networks")
    return BIFReader(string=gzip.decompress(path.read_bytes()).decode()).get_model()


def as_series(factor):
    levels = [factor.state_names[name] for name in factor.variables]
    return pd.Series(factor.values.ravel(), pd.MultiIndex.from_product(levels, names=factor.variables))


@pytest.mark.parametrize(
    "name", ["cancer", "earthquake", "survey", "asia", "sachs", "child", "insurance", "alarm"]
)
@pytest.mark.slow
def test_formulas_equal_variable_elimination_on_the_mutilated_network(name):
    network, rng = bundled(name), random.Random(name)
    pairs = sorted((x, y) for x in network for y in nx.descendants(network, x))
    compared = 0
    for _ in range(20):
        x, y = rng.choice(pairs)
        nearby = sorted({*network.get_markov_blanket(x), *network.get_markov_blanket(y)} - {x, y})
        observed = [x, y, *rng.sample(nearby, min(5, rng.randint(len(nearby) // 2, len(nearby))))]
        network.latents = set(network) - set(observed)
        estimand = dosearch(query=f"P({y}|do({x}))", graph=network)
        if not estimand.identifiable:
            continue
        network.latents = set()
        margin = as_series(VariableElimination(network).query(observed, show_progress=False))
        try:
            found = estimand.evaluate([margin]).reorder_levels([x, y])
        except PositivityError:
            assert margin.min() == 0
            continue
        mutilated = VariableElimination(network.do([x]))
        for level in network.states[x]:
            truth = mutilated.query([y], {x: level}, show_progress=False)
            assert [found[level, state] for state in truth.state_names[y]] == pytest.approx(
                truth.values, abs=1e-6
            )
        compared += 1
    assert compared >= 5


def marked_graph(kind, edges, **roles):
    base = pytest.importorskip("pgmpy.base._base")
    return type(kind, (base._CoreGraph,), {})(edges, **roles)


@pytest.mark.parametrize("kind", ["ADMG", "DAG", "PDAG", "Mine"])
def test_graphs_with_a_mark_at_each_end(kind):
    edges = [("y", "type", "<-"), ("x", "type", "->"), ("x", "y", "->"), ("y", "x", "<>"), (0, "x", "->")]
    model = marked_graph(kind, edges, latents={0}, exposures={"x"}, outcomes={"y"})
    assert from_pgmpy(model) == Graph(
        directed=[("type", "y"), ("x", "type"), ("x", "y"), ("0", "x")],
        bidirected=[("x", "y")],
        latent="0",
        exposure="x",
        outcome="y",
    )
    assert PgmpyIdentifier().identify(model)[1] is False


@pytest.mark.parametrize(
    ("kind", "mark", "cause"),
    [
        ("PDAG", "--", "undirected edge x -- y"),
        *[("Mine", mark, "circle edge x") for mark in ("o>", "<o", "oo", "-o", "o-")],
        ("MAG", "->", "hide a common cause"),
        ("PAG", "->", "hide a common cause"),
    ],
)
def test_marks_that_leave_the_cause_open(kind, mark, cause):
    with pytest.raises(InputError, match=cause):
        from_pgmpy(marked_graph(kind, [("x", "y", mark)]))
