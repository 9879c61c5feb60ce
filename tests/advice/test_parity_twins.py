"""Counterexamples among parity models, and the core's search for them."""

import numpy as np
import pytest

from dosearch_bridge import dosearch
from dosearch_bridge._advice.parity_models import BitLayout, BitTerm
from dosearch_bridge._advice.parity_twins import parity_twins
from dosearch_bridge._checking.two_models import two_models_hold
from dosearch_bridge._identification.engines.native import find_parities

WORK = 200_000


def witnesses(problem, parents, widths, tries):
    rng, bits = np.random.default_rng(0), BitLayout(parents, dict.fromkeys(parents, 1) | widths)
    return (found for _ in range(tries) for found in parity_twins(problem, bits, rng, lambda: None))


@pytest.mark.parametrize(
    ("data", "query", "graph", "parents", "widths"),
    [
        (["P(X,Y)"], "P(Y|do(X))", "X -> Y; X <-> Y", {"U": [], "X": ["U"], "Y": ["U", "X"]}, {}),
        (["P(Y|V)"], "P(Y)", "Y -> V", {"Y": [], "V": ["Y"]}, {}),
        (
            ["P(W)", "P(Y|W,Z)", "P(Z|Y)"],
            "P(Y)",
            "W -> Y -> Z; Y <-> Z",
            {"U": [], "W": [], "Y": ["U", "W"], "Z": ["U", "Y"]},
            {},
        ),
        (
            ["P(B|E,Y)", "P(E)", "P(Y|B)"],
            "P(Y)",
            "B -> Y; E <-> Y",
            {"U": [], "B": [], "E": ["U"], "Y": ["U", "B"]},
            {"E": 2, "Y": 2, "U": 2},
        ),
    ],
)
def test_the_first_candidate_is_exact(data, query, graph, parents, widths):
    problem = dosearch(data, query, graph).problem
    assert two_models_hold(problem, next(witnesses(problem, parents, widths, 50)))


def test_an_identified_query_has_no_candidate():
    problem = dosearch("P(X,Y,Z)", "P(Y|do(X))", "X -> Z -> Y; X <-> Y").problem
    parents = {"U": [], "X": ["U"], "Z": ["X"], "Y": ["U", "Z"]}
    assert list(witnesses(problem, parents, {"U": 2, "Y": 2}, 5)) == []


def test_the_core_refuses_bits_that_are_out_of_order_or_range():
    terms = [BitTerm(1, 0, 0), BitTerm(2, 0, 0), BitTerm(2, 1, 0)]
    assert find_parities([0, 1], terms, 0, WORK)
    assert not find_parities([2, 0], terms, 0, WORK)
    assert not find_parities([0, 1], [*terms, BitTerm(4, 0, 0)], 0, WORK)
    assert not find_parities([0] * 65, terms, 0, WORK)


@pytest.mark.parametrize("size", [12, 64])
def test_the_core_gives_up_on_models_past_its_sizes(size):
    every = (1 << size) - 1
    terms = [BitTerm(every, 0, 0), BitTerm(1 << (size - 1), 0, every >> 1)]
    assert not find_parities([(1 << bit) - 1 for bit in range(size)], terms, 0, WORK)
