import random
from itertools import combinations, pairwise, permutations, product

import pytest

from dosearch_bridge import InputError, dosearch
from dosearch_bridge._checking.witness import witness_holds
from dosearch_bridge._reading.problem import read_problem
from dosearch_bridge.adapters import read_graph
from dosearch_bridge.model import Censoring, Hedge, Thicket, Unmeasured

BOW = "X -> Y\nX <-> Y"
GAPS = {"missing_data": "R : X"}


def holds(witness, data, query, graph, **special):
    return witness_holds(read_problem(data, query, read_graph(graph), **special), witness)


def thicket(district, *hedges):
    return Thicket(frozenset(district), tuple(Hedge(source, frozenset(nodes)) for source, nodes in hedges))


PROOFS = {
    "unmeasured": (Unmeasured("Y"), "P(X|Y)", "P(Y|do(X))", "X -> Y", {}),
    "bow": (thicket("Y", (0, "XY")), "P(X,Y)", "P(Y|do(X))", BOW, {}),
    "named hidden cause": (thicket("Y", (0, "XY")), "P(X,Y)", "P(Y|do(X))", "X->Y\nU->X\nU->V\nV->Y", {}),
    "source out of reach": (thicket("Y", (0, "XY")), "P(X,Y)\nP(X)", "P(Y|do(X))", BOW, {}),
    "condition never measured": (thicket("Z"), "P(Y|Z)", "P(Y)", "Z -> Y", {}),
    "other population": (
        thicket("Y"),
        "P(Y|do(X),T)",
        "P(Y|do(X))",
        "X->Y\nT->H\nH->Y",
        {"transportability": "T"},
    ),
    "collider condition": (thicket("Z", (0, "XZ")), "P(X,Y,Z)", "P(Y|do(X),Z)", "X->Z\nX<->Z\nY->Z", {}),
    "self-censoring": (Censoring(("X", "R")), "P(X*,R)", "P(X)", "X -> R", GAPS),
    "hidden censoring": (Censoring(("R", "X")), "P(X*)", "P(X)", "U -> X\nU -> R", GAPS),
    "colliders": (Censoring(tuple("XABR")), "P(X*,A,B,R)", "P(X,A,B,R)", "X->A\nA<->B\nB<->R", GAPS),
}

FORGERIES = {
    "measured": (Unmeasured("Y"), "P(X,Y)", "P(Y|do(X))", BOW, {}),
    "measured as a proxy": (Unmeasured("X"), "P(X*)", "P(X)", "", GAPS),
    "indicator shown by its proxy": (Unmeasured("R"), "P(X*)", "P(R)", "", GAPS),
    "no outcome of the query": (Unmeasured("X"), "P(Y|do(X))", "P(Y|do(X))", BOW, {}),
    "hedge left out": (thicket("Y"), "P(X,Y)", "P(Y|do(X))", BOW, {}),
    "empty district": (thicket(""), "P(X,Y)", "P(Y|do(X))", BOW, {}),
    "hedge no larger": (thicket("Y", (0, "Y")), "P(X,Y)", "P(Y|do(X))", BOW, {}),
    "no confounding": (thicket("Y", (0, "XY")), "P(X,Y)", "P(Y|do(X))", "X -> Y", {}),
    "front door": (thicket("Y", (0, "XY")), "P(X,Y,Z)", "P(Y|do(X))", "X->Z\nZ->Y\nX<->Y", {}),
    "a trial too": (thicket("Y", (0, "XY")), "P(X,Y)\nP(Y|do(X))", "P(Y|do(X))", BOW, {}),
    "hedge through an action": (thicket("Y", (0, "XY")), "P(Y|do(X))", "P(Y|do(X))", BOW, {}),
    "part of a district": (thicket("Y", (0, "XY")), "P(X,Y)", "P(Y)", BOW, {}),
    "condition that blocks": (thicket("Z", (0, "XZ")), "P(X,Y,Z)", "P(Y|do(X),Z)", "X->Z\nX<->Z\nZ->Y", {}),
    "no such source": (thicket("Y", (-1, "XY")), "P(X,Y)", "P(Y|do(X))", BOW, {}),
    "labelled edge": (thicket("Y", (0, "XY")), "P(X,Y,A)", "P(Y|do(X))", "X->Y\nU->Y\nA->X\nU->X : A=1", {}),
    "population as confounder": (
        thicket("Y", (0, "XY")), "P(X,Y)", "P(Y|do(X))", "X->Y\nT->X\nT->Y", {"transportability": "T"},
    ),
    "same population": (thicket("Y"), "P(Y|T)", "P(Y|T)", "T -> Y", {"transportability": "T"}),
    "gaps give the margin": (thicket("X"), "P(Y|X*)", "P(Y)", "X -> Y", GAPS),
    "proxy gives its indicator": (thicket("R"), "P(X*)", "P(R)", "", GAPS),
    "proxy fixes its indicator": (thicket("R"), "P(Y)", "P(R|X*)", "X -> Y", GAPS),
    "proxy that is all gaps": (thicket("X"), "P(R)", "P(X*,R=0)", "X -> R", GAPS),
    "no edge": (Censoring(("X", "R")), "P(X*,R)", "P(X)", "", GAPS),
    "measured cause": (Censoring(("X", "R")), "P(X*,R,U)", "P(X)", "U -> X\nU -> R", GAPS),
    "complete cases": (Censoring(("X", "R")), "P(X*,R)", "P(X,R=1)", "X -> R", GAPS),
    "given the indicator": (Censoring(("X", "R")), "P(X*,R)", "P(X|R=1)", "X -> R", GAPS),
    "complete elsewhere": (Censoring(("X", "R")), "P(X*,R)\nP(X)", "P(X)", "X -> R", GAPS),
    "gaps prevented": (Censoring(("X", "R")), "P(X*|do(R))", "P(X)", "X -> R", GAPS),
    "chain": (Censoring(tuple("XAR")), "P(X*,A,R)", "P(X,A,R)", "X->A\nA->R", GAPS),
    "margin of colliders": (Censoring(tuple("XAR")), "P(X*,A,R)", "P(X)", "X->A\nA<->R", GAPS),
}  # fmt: skip


@pytest.mark.parametrize("name", PROOFS)
def test_a_proof_holds(name):
    *arguments, special = PROOFS[name]
    assert holds(*arguments, **special)


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_fails(name):
    *arguments, special = FORGERIES[name]
    assert not holds(*arguments, **special)


@pytest.mark.parametrize(
    "junk",
    [
        None,
        Unmeasured(["Y"]),
        Thicket("Y", ()),
        Thicket(frozenset("Y"), (None,)),
        Thicket(frozenset("Y"), (Hedge("0", frozenset("XY")),)),
        thicket("Y", (0, ["X", "Y", "nowhere"])),
        thicket(["nowhere"]),
        Censoring(()),
        Censoring(([], [])),
        Censoring(("X", "nowhere", "R")),
    ],
)
def test_junk_fails_without_raising(junk):
    assert not holds(junk, "P(X*,Y,R)", "P(Y|do(X))", BOW, **GAPS)


def test_a_hedge_of_a_thousand_nodes():
    names = [f"v{i}" for i in range(1000)]
    graph = "\n".join(f"{a} -> {b}\n{a} <-> {b}" for a, b in pairwise(names))
    problem = (f"P({','.join(names)})", "P(v999|do(v0))", graph)
    assert holds(thicket(names[1:], (0, names)), *problem)
    assert not holds(thicket(names[2:], (0, names)), *problem)


def random_problem(rng):
    """Proxies, fixed values and populations in every place that a problem allows."""
    pairs = [pair for pair in combinations("TXYZR", 2) if rng.random() < 0.4]
    edges = [f"{a} {rng.choice(['->', '->', '<->']) if a != 'T' else '->'} {b}" for a, b in pairs]

    def term():
        names = [rng.choice(["X", "X*"]), "Y", "Z", rng.choice(["R", "R", "R=0", "R=1"])]
        roles = [[], [], [], []]
        for name in names:
            roles[rng.choice([0, 0, 1, 2, 3])].append(name)
        right = [f"do({','.join(roles[1])})"] * bool(roles[1]) + roles[2] + ["T"] * (rng.random() < 0.2)
        return f"P({','.join(roles[0])}{'|' * bool(right)}{','.join(right)})"

    graph = "\n".join([*"TXYZR", *edges])
    return read_problem([term(), term()], term(), read_graph(graph), "T", missing_data="R : X")


def every_witness():
    subsets = [frozenset(nodes) for size in (1, 2, 3, 4) for nodes in combinations("XYZR", size)]
    yield from map(Unmeasured, ["X", "X*", "Y", "Z", "R"])
    yield from (Censoring(("X", *middle, "R")) for size in range(3) for middle in permutations("YZ", size))
    for district in subsets[:10]:
        larger = [None, *[nodes for nodes in subsets if district < nodes]]
        for choice in product(larger, repeat=2):
            if None in choice or choice[0] == choice[1]:
                yield thicket(district, *[(source, nodes) for source, nodes in enumerate(choice) if nodes])


def test_no_witness_holds_for_a_query_with_a_formula(count=40):
    rng, witnesses = random.Random(0), list(every_witness())
    while count:
        try:
            problem = random_problem(rng)
        except InputError:
            continue
        if dosearch(problem, control={"warn": False}).identifiable:
            count -= 1
            assert not [witness for witness in witnesses if witness_holds(problem, witness)], problem
