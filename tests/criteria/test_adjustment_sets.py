"""Adjustment sets and implied independences, against a trial of every subset in linear Gaussian models."""

import json
import pickle
import warnings
from itertools import combinations, islice
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError, dosearch
from dosearch_bridge._cli import main

QUERY = "P(Y|do(X))"
CORPUS = Path(__file__).parents[3] / "shared" / "corpus" / "dagitty_models.jsonl"
pytestmark = pytest.mark.filterwarnings("error")


class Linear:
    """With random coefficients, a regression gives the effect only if its covariates are a valid set."""

    def __init__(self, graph, rng):
        self.names = sorted(graph.nodes)
        size, self.at = len(self.names), {name: place for place, name in enumerate(self.names)}
        self.slopes, noise = np.zeros((size, size)), np.diag(rng.uniform(0.5, 1.5, size))
        for tail, head in graph.directed:
            self.slopes[self.at[head], self.at[tail]] = rng.uniform(0.5, 1) * rng.choice([-1, 1])
        for a, b in graph.bidirected:
            loadings = np.zeros(size)
            loadings[[self.at[a], self.at[b]]] = rng.uniform(0.5, 1, 2)
            noise += np.outer(loadings, loadings)
        total = np.linalg.inv(np.eye(size) - self.slopes)
        self.covariance = total @ noise @ total.T

    def precision(self, *names):
        places = [self.at[name] for name in names]
        return np.linalg.inv(self.covariance[np.ix_(places, places)])

    def is_valid(self, treatments, outcome, covariates):
        slopes, places = self.slopes.copy(), [self.at[name] for name in treatments]
        slopes[places] = 0
        effects = np.linalg.inv(np.eye(len(slopes)) - slopes)[self.at[outcome], places]
        row = self.precision(outcome, *treatments, *covariates)[0]
        return np.allclose(-row[1 : len(places) + 1] / row[0], effects, rtol=0, atol=1e-9)

    def variance(self, covariates):
        return self.precision("X", *covariates)[0, 0] / self.precision("Y", "X", *covariates)[0, 0]


def subsets(names):
    return [frozenset(each) for size in range(len(names) + 1) for each in combinations(sorted(names), size)]


def smallest(sets):
    return {each for each in sets if not any(other < each for other in sets)}


def random_graph(rng):
    order = [str(name) for name in rng.permutation([*"ABCDEXW"])]
    order.insert(rng.integers(5, 8), "Y")
    pairs, hides = list(combinations(order, 2)), rng.random() < 0.5
    return Graph(
        nodes=order,
        directed=[pair for pair in pairs if rng.random() < 0.35],
        bidirected=[pair for pair in pairs if hides and rng.random() < 0.06],
        latent=["A"] * hides,
    )


@pytest.mark.parametrize("treatments", ["X", "XW"])
def test_the_sets_are_those_that_give_the_effect(treatments):
    rng, counts = np.random.default_rng(1), set()
    for _ in range(120):
        graph = random_graph(rng)
        model, others = Linear(graph, rng), graph.nodes - graph.latent - {*treatments, "Y"}
        valid = {each for each in subsets(others) if model.is_valid(treatments, "Y", each)}
        sets = dosearch(
            None, f"P(Y|do({','.join(treatments)}))", graph, control={"warn": False}
        ).adjustment_sets()
        assert len(sets) == len(set(sets)) and set(sets) == smallest(valid), graph
        assert {each for each in subsets(others) if not sets.fault(each)} == valid, graph
        assert sets.most_precise in (valid or [None])
        counts.add(len(sets))
        causes = nx.ancestors(nx.DiGraph([*graph.directed, ("Y", "Y")]), "Y")
        if valid and treatments == "X" and "X" in causes:
            rivals = [each for each in valid if not graph.latent or each <= causes]
            assert model.variance(sets.most_precise) <= min(map(model.variance, rivals)) + 1e-9, graph
    assert counts >= {0, 1, 2}


def test_each_pair_that_can_be_separated_has_one_minimal_implication():
    rng = np.random.default_rng(2)
    for _ in range(40):
        graph = random_graph(rng)
        model, measured = Linear(graph, rng), graph.nodes - graph.latent

        def are_independent(pair, given, model=model):
            return abs(model.precision(*pair, *given)[0, 1]) < 1e-10

        implied = dosearch(None, QUERY, graph, control={"warn": False}).implications()
        for each in implied:
            assert [s for s in subsets(each.given) if are_independent(each.variables, s)] == [set(each.given)]
        separable = [
            pair
            for pair in combinations(sorted(measured), 2)
            if any(are_independent(pair, given) for given in subsets(measured - set(pair)))
        ]
        assert sorted(tuple(sorted(each.variables)) for each in implied) == separable


@pytest.mark.skipif(not CORPUS.exists(), reason="the corpus of dagitty models is not in the repository")
def test_real_models():
    rng, judged = np.random.default_rng(3), 0
    for row in map(json.loads, CORPUS.read_text(encoding="utf-8").splitlines()):
        try:
            estimand = dosearch(graph=row["text"], control={"warn": False})
        except InputError:
            continue
        graph, query = estimand.problem.graph, estimand.problem.query
        if graph.selected or len(query.outcomes) > 1:
            continue
        model, sets = Linear(graph, rng), estimand.adjustment_sets()

        def is_valid(names, model=model, query=query):
            return model.is_valid(query.actions, *query.outcomes, names)

        others = graph.nodes - graph.latent - set(query.variables)
        for each in sets[:50]:
            assert is_valid(each) and not any(is_valid(each - {name}) for name in each), row
        if len(others) <= 11:
            assert set(sets) == smallest(set(filter(is_valid, subsets(others)))), row
        judged += 1
    assert judged > 40


def test_sets_come_one_by_one_though_there_are_too_many_to_list():
    """Each of 66 back doors can be closed in three places."""
    graph = "X -> Y;" + ";".join(f"X <- A{i} -> B{i} -> C{i} -> Y" for i in range(66))
    sets = dosearch(None, QUERY, graph).adjustment_sets()
    first = list(islice(sets, 30))
    assert sets and len(set(first)) == 30 and sets[29] == first[29] and sets[:30] == first
    assert not any(map(sets.fault, first)) and "There are more" in str(sets)
    assert pickle.loads(pickle.dumps(sets))[:30] == first


def test_each_set_names_its_sources():
    graph = "X <- A -> B -> Y; X <- C -> D -> Y; X -> Y"
    sets = dosearch({"cohort": "P(A,C,X,Y)", "registry": "P(B,D,X,Y)"}, QUERY, graph).adjustment_sets()
    assert [(sorted(each), sets.sources(each)) for each in sets[:2]] == [
        (["A", "C"], (0,)),
        (["B", "D"], (1,)),
    ]
    assert [sets.sources(each) for each in sets[2:]] == [(), ()] and sets.sources("A") == ()
    assert "{A, C} in cohort" in str(sets) and "{A, D}, which no source can supply" in str(sets)
    with pytest.raises(InputError, match="'a' is in neither"):
        sets.fault("a")


def test_a_selected_or_foreign_sample_needs_more():
    graph = "X <- Z -> Y; X -> Y; Y <- W -> S; T -> W"
    for data, special in (
        ("P(W,X,Y,Z|S)", {"selection_bias": "S"}),
        ("P(W,X,Y,Z|T)", {"transportability": "T"}),
    ):
        sets = dosearch({"study": data, "census": "P(W,Z)"}, QUERY, graph, **special).adjustment_sets()
        assert list(sets) == [{"W", "Z"}] and "in study, averaged over census" in str(sets)
        assert dosearch(data, QUERY, graph, **special).adjustment_sets().sources(["W", "Z"]) == ()
    assert not dosearch("P(X,Y|S)", QUERY, "X -> Y -> S", selection_bias="S").adjustment_sets()


def test_a_trial_has_no_back_door():
    graph = "T -> C -> Y; X -> Y; X <-> Y"
    sets = dosearch(["P(C,Y|do(X),T)", "P(C)"], QUERY, graph, transportability="T").adjustment_sets()
    assert list(sets) == [{"C"}] and sets.sources("C") == (0,)


def test_without_a_set_the_path_is_one_that_none_can_close():
    sets = dosearch("P(A,X,Y)", QUERY, "X <- A -> Y; X <- U -> Y; X -> Y").adjustment_sets()
    assert str(sets).endswith("Even given A, the path X <- U -> Y is open.")


@pytest.mark.parametrize(("cause", "sources"), [("Z", (0,)), ("Y", ())])
def test_missing_values_decide_what_a_source_can_supply(cause, sources):
    estimand = dosearch("P(X,Y*,Z,R)", QUERY, f"X <- Z -> Y; X -> Y; {cause} -> R", missing_data="R : Y")
    assert estimand.adjustment_sets().sources("Z") == sources


def test_other_questions():
    graph = "X <- Z -> Y; X -> M -> Y; X -> Y; M <- W -> Y"
    for query, expected in {
        "ATT(Y,X)": "Z",
        "CDE(Y,X,M)": "WZ",
        "P(Y=1|do(X=1))": "Z",
        "P(Y|do(X),Z)": "",
    }.items():
        assert list(dosearch(None, query, graph).adjustment_sets()) == [set(expected)]
    for query in ("NIE(Y,X,M)", "PN(Y,X)", "P(Y|do(X=rule(Z)))", "P(Y|do(X),M)", "P(Y|X)"):
        with pytest.raises(InputError, match="has no adjustment sets"):
            dosearch(None, query, graph).adjustment_sets()


@pytest.mark.parametrize(
    ("edges", "fault"),
    [
        ("X -> M -> Y X -> Y", "M lies on the causal path X -> M -> Y"),
        ("X -> K -> Y K -> M", "M is an effect of a variable on the causal path X -> K -> Y"),
        ("X -> Y -> M", "M is an effect of a variable on the causal path X -> Y"),
        ("X -> Y X <-> M M <-> Y", "the path X <-> M <-> Y is open"),
        ("X -> Y X <- C -> Y M -> Y", "the path X <- C -> Y is open"),
        ("X -> Y S [selected] S <- C -> Y M -> Y", "the path S <- C -> Y is open"),
    ],
)
def test_marks_that_are_no_adjustment_set_get_the_path(edges, fault):
    with pytest.warns(DosearchWarning, match=f"marks M as adjusted.*: {fault}[.]") as caught:
        dosearch(graph=f"dag {{ X [exposure] Y [outcome] M [adjusted] {edges} }}")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("query", "edges"),
    [
        (QUERY, "X <- M -> C -> Y"),
        (QUERY, "X -> M"),
        ("P(Y|do(X),M)", "X -> M -> Y"),
        ("P(Y|do(X,M))", "X -> M -> Y"),
    ],
)
def test_valid_marks_get_silence(query, edges):
    with warnings.catch_warnings(action="error"):
        assert dosearch(query=query, graph=f"dag {{ M [adjusted] X -> Y {edges} }}")


def test_the_command_line(capsys):
    problem = ["--graph", "X <- A -> B -> Y; Z -> X -> Y", "--query", QUERY]
    flags = ["--adjustment-sets", "--implications", "--instruments"]
    assert main([*problem, *flags]) == 0
    printed = capsys.readouterr().out
    assert all(line in printed for line in ("  {A}\n", "Most precise: {B}", "  Z ⊥ A\n", "  A given B\n"))
    assert main([*problem, *flags, "--most", "1", "--format", "json"]) == 0
    document = json.loads(capsys.readouterr().out)
    only = {"variables": ["B"], "sources": [0]}
    assert document["adjustment_sets"] == {"minimal": [only], "exhaustive": False, "most_precise": only}
    assert len(document["implications"]["implied"]) == 1 and not document["implications"]["exhaustive"]
    assert document["instruments"][0] == {"name": "A", "given": ["B"], "held": ["B"]}
    assert main([*problem, "--most", "1"]) == 2
