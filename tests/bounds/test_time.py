"""The natural bounds stand however little time is allowed."""

import math
from functools import partialmethod

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import RefutedError, Source, dosearch
from dosearch_bridge._bounds.programs.stages import Stages

NO_TIME = 1e-9
TANGLE = "A -> B -> Y; A -> C -> X -> Y; D -> Y; D -> C; D -> E; C <-> E; B <-> C; A <-> X; X <-> Y"
ROWS = pd.DataFrame(np.random.default_rng(0).integers(2, size=(2000, 7)), columns=list("ABCDEXY"))
X, Y = ROWS["X"] == 1, ROWS["Y"] == 1


@pytest.mark.parametrize(
    ("query", "arguments", "lower", "upper"),
    [
        ("P(Y|do(X))", {}, -(X != Y).mean(), (X == Y).mean()),
        ("P(Y|do(X))", {"monotone": "X -> Y"}, 0, (X == Y).mean()),
        ("P(Y|do(X))", {"outcome_range": (0, 3)}, (X & Y).mean() - (~X & Y).mean() - 3 * X.mean(), 3),
        ("P(Y|do(X),D)", {"at": {"D": 1}}, -(X != Y)[ROWS.D == 1].mean(), (X == Y)[ROWS.D == 1].mean()),
        ("P(Y[X=1])", {}, (X & Y).mean(), (Y | ~X).mean()),
        ("ATT(Y,X)", {}, Y[X].mean() - 1, Y[X].mean()),
        ("PNS(Y,X)", {}, 0, (X == Y).mean()),
        ("P(Y|do(X=rule()))", {"treatment_value": 0}, (~X & Y).mean(), (Y | X).mean()),
        ("OR(Y,X)", {}, (X & Y).sum() / (~(X & Y)).sum() * (~X & ~Y).sum() / (X | Y).sum(), 10),
    ],
)
def test_each_kind_of_query(query, arguments, lower, upper):
    found = dosearch([ROWS], query, TANGLE).bounds(seconds=NO_TIME, random_state=0, **arguments)
    assert lower - 1e-8 <= found.lower < found.upper <= upper + 1e-8
    assert not found.sharp
    assert "time_ran_out" in [note.kind for note in found.notes]


def test_more_strata_than_a_program_has_time_for(monkeypatch):
    monkeypatch.setattr(Stages, "solve_linear", partialmethod(solve_too_late, Stages.solve_linear))
    rows = ROWS[["X", "Y"]].assign(W=np.arange(2000) % 10)
    found = dosearch([rows], "P(Y|do(X),W)", "W -> X -> Y; W -> Y; X <-> Y").bounds()
    assert found.methods == ("natural bounds",)
    assert found.upper.tolist() == pytest.approx((X == Y).groupby(rows["W"]).mean().tolist())


def solve_too_late(stages, solve, error, deadline):
    solve(stages, error, -math.inf)


def test_a_source_keeps_the_variable_that_its_design_fixed():
    found = dosearch([Source(ROWS, fixed="A")], "P(Y[X=1])", TANGLE).bounds(seconds=NO_TIME)
    assert found.upper - found.lower < 0.6


def test_a_monotone_edge_is_still_tested():
    estimand = dosearch([ROWS.assign(Y=1 * (X | Y))], "P(Y|do(X))", "X -> Y")
    with pytest.raises(RefutedError, match="decreasing"):
        estimand.bounds(monotone={"X -> Y": "decreasing"}, seconds=NO_TIME)
