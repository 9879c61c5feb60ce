"""The class engine scans its index with the widest vectors at hand. Each narrower path must do the same."""

import pytest
import random_problems

from dosearch_bridge import InputError, dosearch
from dosearch_bridge._control import STAGES, read_control
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.engines import native

PAGE = 512  # classes in one block of the index


def classes_found(problem):
    """Every class that a search of bounded work finds, in order, with its premises."""
    encoding, budget = Encoding(problem), Budget(read_control(None))
    with native.Search(encoding.graph, encoding.inputs, encoding.query, [], budget) as search:
        search.allow_meet()
        search.run(100_000)
        return [search.entry(number) for number in range(len(search))]


@pytest.fixture(scope="module")
def searches():
    control = {"empty": True, "warn": False}
    problems = [
        dosearch(**random_problems.ordinary(seed, most=14), control=control).problem for seed in range(60)
    ]
    return [(problem, classes_found(problem)) for problem in problems]


@pytest.fixture(params=[64, 128, 256, 512], ids=["scalar", "128 bits", "AVX2", "AVX-512"])
def forced(request, monkeypatch):
    monkeypatch.setattr(native, "vector_bits", request.param)
    try:
        classes_found(dosearch("P(x,y)", "P(y|do(x))", "x -> y").problem)
    except InputError:
        assert request.param > 64, "every processor has the scalar path"
        pytest.skip(f"this processor has no vectors of {request.param} bits")


def test_each_path_finds_the_same_classes_in_the_same_order(searches, forced):
    assert sum(len(classes) > 3 * PAGE for _, classes in searches) >= 3
    for problem, classes in searches:
        assert classes_found(problem) == classes


def test_each_path_gives_the_verdict_of_the_term_engine(forced):
    for seed in range(150):
        problem = random_problems.ordinary(seed)
        by_classes = dosearch(**problem, control={"meet": False, "skip": STAGES, "warn": False})
        by_terms = dosearch(**problem, control={"paper_search": True, "warn": False})
        assert by_classes.identifiable == by_terms.identifiable, seed


def test_a_width_that_does_not_exist_is_refused(monkeypatch):
    """So a forced width is never swapped for another in silence."""
    monkeypatch.setattr(native, "vector_bits", 96)
    with pytest.raises(InputError):
        dosearch("P(x,y)", "P(y|do(x))", "x -> y", control={"skip": STAGES})
