import random
import subprocess
import sys
from collections import Counter

import pytest
from counterfactual_problems import counterfactual_problem
from structural import formula_error

from dosearch_bridge import Estimand, dosearch
from dosearch_bridge._control import DEFAULT
from dosearch_bridge._identification import solve

CONFOUNDED = "Z -> X -> Y; Z -> Y"
MEDIATED = "C -> X -> M -> Y; C -> M; C -> Y; X -> Y"
TWO_PERIODS = "L1 -> A1 -> L2 -> A2 -> Y; L1 -> L2; A1 -> Y; L2 -> Y"
BOW = "X -> Y; X <-> Y"


@pytest.mark.parametrize(
    ("data", "query", "graph", "special", "text"),
    [
        ("P(X,Y,Z)", "ATT(Y, X)", CONFOUNDED, {}, "Σ_{Z} P(Y|X,Z) P(Z|X')"),
        ("P(X,Y,Z)", "ATT(Y, X)", "Z -> X -> Y; Z <-> Y", {}, "Σ_{Z} P(Y|X,Z) P(Z|X')"),
        ("P(W,X,Y,Z)", "ATC(Y, X)", CONFOUNDED + "; W -> X; W -> Y", {}, "Σ_{W,Z} P(Y|W,X,Z) P(W,Z|X')"),
        ("P(X,Y,Z)", "ATT(Y, X | Z)", CONFOUNDED, {}, "P(Y|X,Z)"),
        ("P(M,X,Y)", "ATT(Y, X)", "X -> M -> Y; X <-> Y", {}, "Σ_{M} P(Y|M,X') P(M|X)"),
        ("P(C,M,X,Y)", "NDE(Y, X, M)", MEDIATED, {}, "Σ_{C,M} P(Y|C,M,X) P(M|C,X') P(C)"),
        (
            "P(M,N,X,Y)",
            "NIE(Y, X, M, N)",
            "X -> M -> Y; X -> N -> Y; X -> Y",
            {},
            "Σ_{M,N} P(Y|M,N,X) P(M,N|X')",
        ),
        ("P(C,M,X,Y)", "CDE(Y, X, M)", MEDIATED, {}, "Σ_{C} P(Y|M,X,C) P(C)"),
        ("P(X,Y)", "PNS(Y, X)", "X <-> Y", {}, "P(Y) 1(Y=Y')"),
        ("P(X,Y)", "P(Y[X=0]=0, Y=1, X=0)", "X -> Y", {}, "0"),
        ("P(X,Y)", "P(Y[X=0]=y | X=0, Y=1)", BOW, {}, "1(1=y)"),
        ("P(X,Y,Z)", "P(Y | do(X = rule(Z)))", CONFOUNDED, {}, "Σ_{Z,X} P(Y|X,Z) P(Z) π(X|Z)"),
        ("P(X,Y,Z)", "P(Y | do(X = rule(X)))", CONFOUNDED, {}, "Σ_{Z,X,X'} P(Y|X',Z) P(X,Z) π(X'|X)"),
        (
            "P(A1,A2,L1,L2,Y)",
            "P(Y | do(A1 = rule(L1), A2 = rule(L2)))",
            TWO_PERIODS,
            {},
            "Σ_{L1,L2,A1,A2} P(Y|A1,A2,L2) P(L2|A1,L1) P(L1) π(A1|L1) π(A2|L2)",
        ),
        (
            ["P(M|do(X),T)", "P(Y|do(X,M))"],
            "NDE(Y, X, M)",
            "X -> W -> M -> Y; X -> Y; T -> Y",
            {"transportability": "T"},
            "Σ_{M} P2(Y|do(X,M)) P1(M|do(X'),T)",
        ),
        (
            "P(X,Y,Z|S)",
            "OR(Y, X | Z)",
            CONFOUNDED + "; Y -> S",
            {"selection_bias": "S"},
            "[P(X|Y,Z,S) P(X'|Y',Z,S)] / [P(X|Y',Z,S) P(X'|Y,Z,S)]",
        ),
    ],
)
def test_the_formulas_of_the_textbooks(data, query, graph, special, text):
    found = dosearch(data, query, graph, **special)
    assert found.text == text
    assert found.verify()
    assert formula_error(found) < 1e-9


def test_the_sum_is_over_a_confounder_that_the_sources_share():
    graph = "V -> W -> X -> Y; V -> Y"
    for name in "VW":
        assert dosearch([f"P({name},X,Y)", "P(V)", "P(W)"], "ATT(Y, X)", graph).expression.variables == (
            name,
        )


def test_a_free_variable_gets_a_copy_where_its_name_is_in_use():
    graph = "W -> Z -> X -> Y; W <-> X; W <-> Y"
    found = dosearch("P(W,X,Y,Z)", "P(Y[X=1])", graph)
    napkin = dosearch("P(W,X,Y,Z)", "ATT(Y, X)", graph, control={"con_vars": "X"})
    assert (found.free_variables, napkin.free_variables) == (("Z",), ("Z#0",))
    assert napkin.text.endswith("for any Z'")
    assert formula_error(napkin) < 1e-9


def test_two_levels_identify_the_effect_on_the_treated_from_a_trial_and_a_cohort():
    sources = ["P(X,Y)", "P(Y|do(X))"]
    assert dosearch(sources, "ATT(Y, X)", BOW).status == "not_identifiable"
    binary = dosearch(sources, "P(Y[X=0] | X=1)", BOW, control={"con_vars": "X"})
    assert binary.text == "[P2(Y|do(X=0)) - P1(X=0,Y)] / P1(X=1)"
    assert formula_error(binary) < 1e-9
    # The proof for three levels must not be offered for two.
    assert dosearch("P(X,Y)", "ATT(Y, X)", BOW, control={"con_vars": "X"}).status == "not_found"
    assert dosearch(sources, "PN(Y, X)", "X -> Y", control={"con_vars": "X, Y"}).status == "not_identifiable"


def test_labels_help_the_terms():
    graph = "A -> X; A -> Y; H -> Y; X -> Y\nH -> X : A = 1"
    found = dosearch("P(A,X,Y)", "P(Y[X=1] | A=1)", graph)
    assert found.verify()
    assert formula_error(found) < 1e-9
    assert not dosearch("P(A,X,Y)", "P(Y[X=1] | A=0)", graph)


def test_an_intervention_node_is_off_in_the_query():
    graph = "I_X -> X -> Y; W -> X; Z -> Y; W -> Y\nZ -> X : I_X = 1"
    found = dosearch("P(W,X,Y,Z)", "ATT(Y, X)", graph)
    assert str(found.problem.query) == "ATT(Y,X|I_X=0)"
    assert dosearch("P(W,X,Y,Z)", str(found.problem.query), graph) == found
    assert found.verify()
    assert formula_error(found) < 1e-9


def test_the_odds_ratio_needs_an_adjustment_set_and_names_its_source():
    arguments = {"data": ["P(Z)", "P(X,Y,Z|S)"], "graph": CONFOUNDED + "; Y -> S", "selection_bias": "S"}
    assert dosearch(query="OR(Y, X | Z)", **arguments).reduction.sources == (1,)
    assert dosearch(query="OR(Y, X)", **arguments).status == "not_found"


def test_conditions_that_contradict_each_other():
    found = dosearch("P(X,Y)", "P(Y[X=1] | X=0, Y=0, Y[X=0]=1)", "X -> Y")
    assert (found.status, "contradict" in found.reason) == ("not_found", True)


def test_a_limit_leaves_the_query_undecided():
    found = dosearch("P(X,Y,Z)", "ATT(Y, X)", CONFOUNDED, control={"time_limit": 0})
    assert (found.status, found.report.limit, found.verify()) == ("undecided", "time", False)
    assert solve(found.problem, DEFAULT, work=-1).status == "undecided"


def test_a_proof_without_its_formula():
    found = dosearch("P(X,Y,Z)", "ATT(Y, X)", CONFOUNDED, control={"formula": False})
    assert (found.expression, Estimand.from_json(found.to_json()).verify()) == (None, True)


def test_a_long_chain_needs_no_deep_recursion():
    chain = " -> ".join(["X", *[f"H{i}" for i in range(1500)], "Y"])
    assert dosearch("P(X,Y,Z)", "ATT(Y, X)", f"{chain}; Z -> X; Z -> Y").verify()


def test_no_numerical_library_is_loaded():
    script = f"""
import sys
from dosearch_bridge import dosearch
assert "cross-world" in str(dosearch("P(C,X,M,Y)", "NDE(Y, X, M)", {MEDIATED!r}))
print(*{{"pandas", "numpy", "networkx"}} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_random_problems_by_their_numbers():
    statuses = Counter()
    for seed in range(100_000, 100_400):
        arguments = counterfactual_problem(seed)
        found = dosearch(**arguments)
        statuses[found.status] += 1
        assert Estimand.from_json(found.to_json()).verify() is (found.status != "not_found"), seed
        if found:
            assert formula_error(found, seed) < 1e-9, seed
        elif found.witness:
            arguments["control"]["skip"] = "strengthening"
            assert not dosearch(**arguments), seed
    assert statuses["identified"] > 160
    assert statuses["not_identifiable"] > 100


def test_brackets_lose_no_formula_of_an_ordinary_query():
    verdicts = set()
    for seed in range(150):
        arguments = counterfactual_problem(seed)
        names = sorted(dosearch(**arguments).problem.mentioned & set("ABCDE"))
        y, x, *given = random.Random(seed).sample(names, min(len(names), 2 + seed % 2))
        right = ",".join([f"do({x})", *given])
        verdict = bool(dosearch(**arguments | {"query": f"P({y}|{right})"}))
        assert bool(dosearch(**arguments | {"query": f"P({y}[]|{right})"})) is verdict, seed
        verdicts.add(verdict)
    assert verdicts == {True, False}


def test_the_published_questions_get_their_labels(corpus):
    for row in corpus("../questions/counterfactuals.jsonl"):
        arguments = row["data"], row["query"], row["graph"]
        found = dosearch(*arguments)
        assert (found.identifiable, found.verify()) == (row["identifiable"], True), row["id"]
        binary = dosearch(*arguments, control={"con_vars": found.problem.query.actions})
        assert binary.identifiable is row.get("identifiable_if_binary", row["identifiable"]), row["id"]
        assert all(e.verify() and formula_error(e) < 1e-9 for e in (found, binary) if e), row["id"]
