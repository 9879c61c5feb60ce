"""Standard errors under crossings of strata, blocks and clusters, against their closed forms."""

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import Source, dosearch

SIZE = 2000
REGION = np.arange(SIZE) * 2 // SIZE
ALTERNATING = np.arange(SIZE) % 2
pytestmark = pytest.mark.parametrize("method", ["counts", "doubly_robust"])


def error_of(rows, method, query="P(Y|do(X))", graph="X -> Y", columns=("X", "Y"), **design):
    source = Source(rows, columns, **design)
    effect = dosearch([source], query, graph).estimate(method=method, random_state=0, check=False)
    return np.ravel(effect.standard_error)[0]


@pytest.mark.parametrize("form", ["rows", "table"])
def test_strata_do_not_fix_the_arms_within_them(method, form):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"region": REGION, "X": rng.integers(2, size=SIZE), "Y": rng.binomial(1, 0.05 + 0.9 * REGION)}
    )
    design = {"randomized": "X", "strata": "region"}
    if form == "table":
        rows, design["counts"] = rows.value_counts().rename("n").reset_index(), "n"
    assert error_of(rows, method, **design) == pytest.approx(np.sqrt(4 * 0.25 / SIZE), rel=0.08)


@pytest.mark.parametrize("strata", [(), "region"])
def test_an_effect_that_differs_by_block_varies_unless_the_blocks_are_strata(method, strata):
    noise = np.random.default_rng(0).binomial(1, 0.02, SIZE)
    rows = pd.DataFrame({"region": REGION, "X": ALTERNATING, "Y": (ALTERNATING * REGION) ^ noise})
    within = 4 * noise.var()
    between = 0 if strata else 0.96**2 / 4
    found = error_of(rows, method, randomized="X", randomized_within="region", strata=strata)
    assert found == pytest.approx(np.sqrt((within + between) / SIZE), rel=0.08)


def test_blocks_do_not_fix_the_subgroups_within_them(method):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"site": REGION, "X": ALTERNATING, "Z": rng.integers(2, size=SIZE)})
    rows["Y"] = rng.binomial(1, 0.05 + 0.9 * REGION)
    design = {"randomized": "X", "randomized_within": "site", "fixed": "Z"}
    found = error_of(rows, method, "P(Y|do(X),Z)", "X -> Y; Z -> Y", **design)
    # Blocking balances the sites in the whole trial, which is worth half as much in half of it.
    assert found == pytest.approx(np.sqrt(8 * (0.05 * 0.95 + 0.45**2 / 2) / SIZE), rel=0.08)


def test_pairs_within_clusters_keep_their_clusters(method):
    school = np.arange(SIZE) // 40
    rows = pd.DataFrame({"school": school, "pair": np.arange(SIZE) // 2, "X": ALTERNATING})
    rows["Y"] = ALTERNATING * (school % 2)
    found = error_of(rows, method, randomized="X", randomized_within="pair", cluster="school")
    assert found == pytest.approx(np.sqrt(0.25 / 49), rel=0.08)
