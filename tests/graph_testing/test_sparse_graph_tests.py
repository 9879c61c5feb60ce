"""Strata without rows leave a test its figures, or a remark on why it was not run."""

import numpy as np
import pytest
from sparse_problems import CASES, sparse_problem


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")
@pytest.mark.parametrize(("query", "gap", "seed"), CASES)
def test_each_test_is_run_or_excused(query, gap, seed):
    found = sparse_problem(query, gap, seed)[0].test_graph(seconds=0.1, random_state=0, n_jobs=1)
    tests = found.to_frame()
    was_run = tests["remark"].isna()
    assert len(tests) > 0
    assert found.tested == was_run.sum()
    assert np.isfinite(tests.loc[was_run, ["estimate", "lower", "upper", "p_value"]].to_numpy(float)).all()
    # Only the rows that were dropped by two variables make those dependent.
    assert gap == "an empty subgroup" or not found.p_value < 0.001
