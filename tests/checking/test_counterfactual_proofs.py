"""Whatever the checker accepts about a counterfactual query must be true of structural models."""

import json
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from counterfactual_problems import counterfactual_problem
from file_edits import edits, with_edit
from structural import at, formula_error

from dosearch_bridge import Estimand, InputError, Status, dosearch
from dosearch_bridge.model import Conflict, Counterfactual, Event, Thicket

SAVED = sorted((Path(__file__).parents[1] / "saved" / "v1").glob("estimand-*.json"))
SAVED = [path for path in SAVED if isinstance(Estimand.load(path).problem.query, Counterfactual)]
MEDIATED = "C -> X -> M -> Y; C -> M; C -> Y; X -> Y"


def has_formula(problem):
    return bool(dosearch(problem, control={"skip": "strengthening", "warn": False}))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_each_field_of_a_saved_answer_edited_in_turn(path):
    original, document, outcomes = Estimand.load(path), json.loads(path.read_bytes()), Counter()
    choices = list(edits(document, random.Random(0)))
    for place, value in random.Random(0).sample(choices, min(len(choices), 600)):
        try:
            edited = Estimand.from_json(with_edit(document, place, value))
        except InputError:
            outcomes["refused"] += 1
            continue
        assert str(edited)  # Even a forged answer can be shown.
        outcomes[edited.verify()] += 1
        if edited.verify() and edited != original:
            if edited.witness:
                assert not has_formula(edited.problem), (place, value)
            elif edited.expression is not None:
                assert formula_error(edited) < 1e-9, (place, value)
    assert set(outcomes) == {"refused", True, False}


@pytest.mark.parametrize(
    ("query", "graph"),
    [
        ("P(Y[X=1, M=M[X=2]])", MEDIATED),
        ("P(Y[X=0, M=M[X=1]])", MEDIATED),
        ("P(Y[X=1, M=M[X=0]] | X=1)", MEDIATED),
        ("P(Y[X=1, M=M[X=0]])", MEDIATED + "; M <-> Y"),
        ("P(Y[X=1, M=M[X=0]])", MEDIATED + "; X -> H -> M; H -> Y"),
        ("P(Y|do(X))", MEDIATED),
    ],
)
def test_a_proof_does_not_fit_another_problem(query, graph):
    # These sources give every term even then, so only the step across worlds can fail.
    sources = ["P(C)", "P(M|do(C,X))", "P(Y|do(C,M,X))"]
    found = dosearch(sources, "P(Y[X=1, M=M[X=0]])", MEDIATED)
    assert found.verify()
    assert not replace(found, problem=dosearch(sources, query, graph).problem).verify()


def test_a_complement_needs_two_levels():
    found = dosearch(
        ["P(X,Y)", "P(Y|do(X))"], "P(Y[X=0] | X=1)", "X -> Y; X <-> Y", control={"con_vars": "X"}
    )
    assert found.verify()
    assert not replace(found, problem=replace(found.problem, con_vars=())).verify()


def test_a_proof_in_a_graph_with_one_more_edge_is_rejected_or_right():
    verdicts = Counter()
    for seed in range(200):
        found, rng = dosearch(**(arguments := counterfactual_problem(seed))), random.Random(seed)
        a, b = sorted(rng.sample(sorted(found.problem.variables & set("ABCDE")), 2))
        arguments["graph"] += f"\n{a} {rng.choice(['->', '<->'])} {b}"
        arguments["control"]["empty"] = True
        if found:
            moved = replace(found, problem=dosearch(**arguments).problem)
            verdicts[moved.verify()] += 1
            assert not moved.verify() or formula_error(moved, seed) < 1e-9, seed
    assert min(verdicts[True], verdicts[False]) > 10


def test_no_witness_holds_for_an_identified_query():
    tried = 0
    for seed in range(60):
        if found := dosearch(**counterfactual_problem(seed)):
            names = sorted(found.problem.variables & set("ABCDE"))
            districts = [frozenset(chosen) for size in (1, 2) for chosen in combinations(names, size)]
            witnesses = [Conflict(name, district) for name in names for district in districts]
            for witness in witnesses + [Thicket(district, ()) for district in districts]:
                assert not Estimand(found.problem, Status.NOT_IDENTIFIABLE, witness=witness).verify(), seed
                tried += 1
    assert tried > 1000


class BinaryModels:
    """All models of a graph of binary variables whose districts have at most two members.

    A unit has a response function for each variable, and each district has any distribution of those.
    """

    def __init__(self, problem, rng):
        self.names = sorted(problem.variables)
        self.parents = {v: sorted(a for a, b in problem.graph.directed if b == v) for v in self.names}
        sizes = [2**2 ** len(self.parents[v]) for v in self.names]
        self.function = dict(zip(self.names, np.indices(sizes).reshape(len(sizes), -1), strict=True))
        pairs = sorted(problem.graph.bidirected)
        districts = pairs + [(v,) for v in self.names if not any(v in pair for pair in pairs)]
        self.types = [
            np.unique([self.function[v] for v in d], axis=1, return_inverse=True)[1].ravel()
            for d in districts
        ]
        self.chances = [rng.dirichlet(np.full(types.max() + 1, 3)) for types in self.types]
        self.weights = np.prod([p[types] for p, types in zip(self.chances, self.types, strict=True)], axis=0)

    def value(self, v, world):
        setting = dict(world).get(v)
        if setting is not None:
            return self.value(v, setting.world) if isinstance(setting, Event) else setting
        return self.function[v] >> sum(self.value(p, world) << k for k, p in enumerate(self.parents[v])) & 1

    def slope(self, events):
        """The gradient of the events' log probability, in the log chances of the types."""
        holds = self.weights * np.prod([self.value(e.variable, e.world) == e.value for e in events], axis=0)
        if not holds.any():
            return np.full(sum(map(len, self.chances)), np.nan)
        return np.concatenate(
            [np.bincount(t, holds) / holds.sum() - np.bincount(t, self.weights) for t in self.types]
        )

    def experiments_determine(self, query):
        """Whether the query stays the same along every small change that no experiment would show."""
        rows = []
        for roles in product(range(4), repeat=len(self.names)):
            world = tuple((v, role - 2) for v, role in zip(self.names, roles, strict=True) if role > 1)
            rows.append(
                self.slope([Event(v, world, r) for v, r in zip(self.names, roles, strict=True) if r < 2])
            )
        _, lengths, directions = np.linalg.svd(np.array(rows), full_matrices=False)
        seen = directions[lengths > 1e-9]
        for values in product((0, 1), repeat=len(query.symbols)):
            cell = dict(zip(query.symbols, values, strict=True))
            events, conditions = ([at(e, cell) for e in side] for side in (query.events, query.conditions))
            slope = self.slope(events + conditions) - self.slope(conditions)
            if np.abs(slope - seen.T @ (seen @ slope)).max() > 1e-7:
                return False
        return True


def test_a_conflict_among_binary_variables_is_one_that_no_experiment_settles():
    graphs = ["A -> B -> C", "A -> B -> C; A -> C", "A -> B; A -> C", "A -> C; B -> C"]
    confounders = ["", "A <-> B", "A <-> C", "B <-> C"]
    queries = [counterfactual_problem(seed, plain=True)["query"] for seed in range(2500)]
    queries = [
        query for query in queries if not any(word in query for word in ("D", "E", "S)", "rule", "OR"))
    ]
    rng, conflicts = random.Random(0), 0
    for query in queries:
        graph = f"{rng.choice(graphs)}; {rng.choice(confounders)}"
        binary = dosearch("P(A,B,C)", query, graph, control={"con_vars": "A, B, C"})
        if isinstance(binary.witness, Conflict) or binary:
            models = BinaryModels(binary.problem, np.random.default_rng(0))
            assert models.experiments_determine(binary.problem.query) is bool(binary), (query, graph)
            conflicts += not binary
    assert conflicts > 40
