"""Instruments, and the effect among compliers, in worlds where each unit's type is known."""

import pickle
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from worlds import QUERY, adjusted, assert_near, coin

from dosearch_bridge import EstimationError, Graph, InputError, NotIdentifiedError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("error")
GRAPH = "Z -> X -> Y; X <-> Y"


def encouraged(rng, n=6000, confounding=0):
    """Compliers gain 2, and those who always take the treatment 5."""
    C, U, noise = rng.normal(size=(3, n))
    Z = coin(expit(confounding * (np.abs(C) - 0.8)), rng)
    X = np.where(U > 0.8, 1, np.where(U < -0.8, 0, Z))
    return pd.DataFrame(
        {"C": C, "Z": Z, "X": X, "Y": X * np.where(U > 0.8, 5, 2) + U + confounding * np.abs(C) + noise}
    )


@pytest.mark.parametrize(
    ("data", "graph", "expected"),
    [
        ("P(X,Y,Z)", GRAPH, ("Z",)),
        (["P(X|Z)", "P(Y|Z)"], GRAPH, ("Z",)),
        ("P(C,X,Y,Z)", f"{GRAPH}; C -> Z; C -> Y", ("Z",)),
        ("P(C,X,Y,Z)", f"{GRAPH}; C -> Z", ("Z", "C")),
        ("P(X,Y|do(Z))", f"{GRAPH}; Z <-> Y", ("Z",)),
        ("P(X,Y,Z)", f"{GRAPH}; Z <-> Y", ()),
        ("P(X,Y,Z)", f"{GRAPH}; Z -> Y", ()),
        (["P(X,Z)", "P(X,Y)"], GRAPH, ()),
        ("P(S,X,Y,Z)", f"{GRAPH}; Z -> S -> Y", ("Z",)),
        ("P(S,X,Y|do(Z))", f"{GRAPH}; Z -> S -> Y; Z <-> Y", ("Z",)),
        ("P(X,Y,Z)", f"{GRAPH}; Z -> S -> Y", ()),
        ("P(S,X,Y,Z)", f"{GRAPH}; Z -> S -> Y; S <-> Y", ()),
        ("P(S,X,Y,Z)", "Z -> S -> X -> Y; X <-> Y; S -> Y", ()),
    ],
)
def test_instruments_are_recognised(data, graph, expected):
    estimand = dosearch(data, QUERY, graph)
    assert estimand.instruments() == expected
    for text in (estimand.explain(), str(estimand.suggest(seconds=1))):
        assert ("instrument" in text) == bool(expected)


def test_one_sample_gives_walds_ratio(rng):
    frame = encouraged(rng)[["Z", "X", "Y"]]
    effect, arms = adjusted(frame, GRAPH, instrument="Z"), frame.groupby("Z").mean().diff().loc[1]
    assert effect.value == pytest.approx(arms.Y / arms.X)
    residuals = (frame.Y - effect.value * frame.X).groupby(frame.Z).sem()
    assert effect.standard_error == pytest.approx(np.hypot(*residuals) / arms.X, rel=0.01)
    assert_near(effect, 2, 0.12)
    assert "among compliers" in str(effect).splitlines()[0]
    assert pickle.loads(pickle.dumps(effect)).interval == effect.interval
    with pytest.raises(EstimationError, match="not together"):
        _ = effect.distribution
    with pytest.raises(NotIdentifiedError, match="instrument='Z'"):
        adjusted(frame, GRAPH)


def test_two_samples(rng):
    sources = [encouraged(rng)[["Z", "X"]], Source(encouraged(rng)[["Z", "Y"]], randomized="Z")]
    assert_near(dosearch(sources, QUERY, GRAPH).estimate(instrument="Z", random_state=0), 2, 0.17)


def test_an_instrument_that_needs_adjustment(rng):
    frame = encouraged(rng, confounding=1.5)
    assert_near(adjusted(frame, f"{GRAPH}; C -> Z; C -> Y", instrument="Z"), 2, 0.15)
    assert adjusted(frame[["Z", "X", "Y"]], GRAPH, instrument="Z").value > 2.8


@pytest.mark.parametrize("randomized", [(), "Z"])
@pytest.mark.parametrize("is_discrete", [False, True])
def test_an_instrument_whose_side_path_is_measured(rng, randomized, is_discrete, tmp_path):
    """The side path also moves the treatment, and holding it fixed opens a path through C."""
    C, U, noise = rng.normal(size=(3, 12_000))
    C, Z = (1 * (C > 0) if is_discrete else C), rng.integers(2, size=len(U))
    S = coin(expit(Z + C - 1), rng) if is_discrete else 0.8 * Z + C + rng.normal(size=len(U))
    X = 1 * (1.5 * Z + 0.3 * S + U > 0.8)
    frame = pd.DataFrame({"C": C, "S": S, "Z": Z, "X": X, "Y": 2 * X + U + 2 * np.tanh(S) + C**2 + noise})
    graph = f"{GRAPH}; Z -> S -> Y; S -> X; S <- C -> Y"
    effect = adjusted(Source(frame, randomized=randomized), graph, instrument="Z")
    assert_near(effect, 2, 0.1)
    pickle.loads(pickle.dumps(effect)).report(tmp_path / "page.html")
    assert "once S is held fixed" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert adjusted(frame[["Z", "X", "Y"]], GRAPH, instrument="Z").value > 2.4


def test_a_side_path_that_only_one_arm_can_take(rng):
    frame = encouraged(rng).drop(columns="C")
    frame = frame.assign(S=frame.Z * rng.integers(2, size=len(frame))).eval("Y = Y + 3 * S")
    with pytest.raises(EstimationError, match="keep only the rows"):
        adjusted(frame, f"{GRAPH}; Z -> S -> Y", instrument="Z")
    assert_near(adjusted(frame.query("S == 0"), f"{GRAPH}; Z -> S -> Y", instrument="Z"), 2, 0.15)


def test_instruments_are_those_of_a_search_through_every_set_of_conditions():
    """Brito and Pearl's criterion, as in dagitty. Only X and Y share a hidden cause."""
    rng, found = np.random.default_rng(0), 0
    for _ in range(150):
        order = [*rng.permutation([*"ABCDX"]), "Y"]
        edges = {pair for pair in combinations(map(str, order), 2) if rng.random() < 0.4} | {("X", "Y")}
        whole = nx.DiGraph([*edges, ("U", "X"), ("U", "Y")])
        cut = nx.restricted_view(whole, [], list(whole.out_edges("X")))
        usable = set(whole) - nx.descendants(whole, "X") - {"X", "U"}
        expected = set()
        for name in nx.ancestors(whole, "X") - {"U"}:
            for given in (set(each) for size in range(4) for each in combinations(usable - {name}, size)):
                moves_it = nx.has_path(nx.restricted_view(whole, given, []), name, "X")
                if moves_it and nx.is_d_separator(cut, name, "Y", given):
                    expected.add(name)
        estimand = dosearch(None, QUERY, Graph(directed=edges, bidirected=[("X", "Y")]))
        assert set(estimand.instruments()) >= expected
        for each in estimand.instruments():
            assert not each.held or nx.is_d_separator(cut, str(each), "Y", set(each.given)), edges
            assert each.held or each in expected or not nx.has_path(cut, each, "Y")
            found += bool(each.held)
    assert found > 10


def test_text_labels_and_counts(rng):
    frame = encouraged(rng)[["Z", "X", "Y"]].assign(Y=lambda f: 1 * (f.Y > 1))
    words = frame.assign(Z=frame.Z.map({0: "wait", 1: "offer"}), X=frame.X.map({0: "no", 1: "drug"}))
    expected = adjusted(frame, GRAPH, instrument="Z").value
    assert adjusted(words, GRAPH, instrument="Z", treatment_value="drug").value == pytest.approx(expected)
    assert adjusted(words, GRAPH, instrument="Z", control_value="drug").value == pytest.approx(-expected)


def test_a_useless_instrument_gives_an_infinite_interval(rng):
    frame = encouraged(rng, 500)[["X", "Y"]].assign(Z=np.arange(500) % 2)
    with pytest.warns(SparseDataWarning, match="weak instrument"):
        assert adjusted(frame, GRAPH, instrument="Z").interval == (-np.inf, np.inf)


def test_a_variable_that_is_no_instrument_is_refused_with_the_reason(rng):
    with pytest.raises(InputError, match="it affects Y other than through X"):
        adjusted(encouraged(rng, 100), f"{GRAPH}; C -> Z; C -> Y", instrument="C")


def test_defiers_that_a_covariate_shows_are_reported(rng):
    W, Z = rng.integers(2, size=(2, 2000))
    X = coin(np.where(W, 0.1 + 0.8 * Z, 0.7 - 0.4 * Z), rng)
    frame = pd.DataFrame({"W": W, "Z": Z, "X": X, "Y": X * (3 - 2 * W) + rng.normal(size=2000)})
    graph = f"{GRAPH}; W -> X; W -> Y"
    with pytest.warns(DisagreementWarning, match="seem to be defiers"):
        adjusted(frame, graph, instrument="Z")
    assert_near(adjusted(frame, graph, "P(Y|do(X),W)", instrument="Z"), [3, 1], 0.2)
