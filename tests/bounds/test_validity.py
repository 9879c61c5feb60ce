"""The truth of a structural model is never outside the bounds."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from bounds_problems import bounds_problem, manski_width
from counterfactual_problems import counterfactual_problem
from structural import StructuralModel, as_functions, at

from dosearch_bridge import Distribution, dosearch
from dosearch_bridge._bounds.programs import polytope

TOLERANCE = 1e-10
# The seeds whose counterfactual has conditions that cannot occur, so that it has no true value.
IMPOSSIBLE = {12, 25}


class HarshModel(StructuralModel):
    """Lopsided noise makes each variable nearly a function of its causes, so the truth nears a bound."""

    def _mechanism(self, v):
        table, axes = super()._mechanism(v)
        if v in self.functions and len(axes) > 1:
            noise = self.rng.dirichlet(np.full(len(self.noise[v]), 0.1)) + 0.005
            self.noise[v] = noise / noise.sum()
            table = np.einsum("...uv,u->...v", np.eye(self.levels[v])[self.functions[v]], self.noise[v])
        return table, axes


@pytest.fixture
def linear_only(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)


def check_design(seed, seconds=10):
    design, problem, arguments, answer = bounds_problem(seed)
    estimand, truth = dosearch(**problem, control={"warn": False}), 0
    for sign, text in answer:
        written = dosearch(**problem | {"query": text}, control={"empty": True, "warn": False})
        model = HarshModel(written.problem, seed)
        truth += sign * model.probability({})
    tables = model.tables()
    found = estimand.bounds(tables, seconds=seconds, **arguments)
    assert found.lower - TOLERANCE <= truth <= found.upper + TOLERANCE
    if design == "one cohort" and isinstance(query := estimand.problem.query, Distribution):
        assert found.upper - found.lower <= manski_width(tables[0], query) + 1e-8
    return found


def bounds_and_truth(seed):
    """For one cell of a query's table, with any worlds, rules and labels."""
    problem = dosearch(**counterfactual_problem(seed)).problem
    query, rng = problem.query, np.random.default_rng(seed)
    cell = {name: int(rng.integers(2)) for name in query.symbols}
    events, conditions = (tuple(at(e, cell) for e in side) for side in (query.events, query.conditions))
    do = tuple((name, cell.get(value, value)) for name, value in query.do)
    problem = replace(
        problem, query=replace(query, events=events, conditions=conditions, do=do, name="", arguments=())
    )
    model = HarshModel(problem, seed)
    truth = model.probability({})
    found = dosearch(problem).bounds(
        model.tables(),
        treatment_value=as_functions(model.rules),
        levels={v: range(model.levels[v]) for v in set(query.variables) - problem.domain_nodes},
    )
    return found, truth


@pytest.mark.parametrize("seed", range(25))
def test_each_design(seed, linear_only):
    check_design(seed)


def test_any_counterfactual(linear_only):
    widths = []
    for seed in sorted(set(range(11, 31)) - IMPOSSIBLE):
        found, truth = bounds_and_truth(seed)
        assert found.lower - TOLERANCE <= truth <= found.upper + TOLERANCE, seed
        widths.append(found.upper - found.lower)
    # Trivial bounds would hold any truth.
    assert np.mean(np.less(widths, 0.99)) > 0.5


@pytest.mark.parametrize("seed", sorted(IMPOSSIBLE))
def test_conditions_that_cannot_occur_leave_trivial_bounds(seed, linear_only):
    found, truth = bounds_and_truth(seed)
    assert np.isnan(truth)
    assert (found.lower, found.upper, found.sharp) == (0, 1, False)


@pytest.mark.parametrize("seed", range(8))
def test_a_polynomial_program_that_is_cut_short(seed):
    pytest.importorskip("pyscipopt")
    check_design(seed, seconds=0.3)


@pytest.mark.parametrize("seed", range(0, 50, 5))
def test_without_a_junction_tree(seed, linear_only, monkeypatch):
    monkeypatch.setattr(polytope.Polytope, "_junction_tree", lambda *_: None)
    check_design(seed)
