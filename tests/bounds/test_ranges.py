"""The range of an outcome is an assumption, so it is stated and checked."""

import pandas as pd
import pytest

from dosearch_bridge import DosearchError, dosearch
from dosearch_bridge.errors import ModelWarning

COUNTS = pd.DataFrame({"X": [0, 0, 1, 1] * 25, "Y": [0, 1, 1, 2] * 25})


def test_the_values_that_a_count_shows_are_not_silently_its_range():
    estimand = dosearch([COUNTS], "P(Y|do(X))", "X -> Y; X <-> Y")
    with pytest.warns(ModelWarning, match="Y is taken to lie from 0 to 2"):
        seen = estimand.bounds()
    stated = estimand.bounds(outcome_range=(0, 10))
    assert (seen.upper - seen.lower, stated.upper - stated.lower) == pytest.approx((2, 10))


def test_an_identified_query_checks_the_range_too():
    with pytest.raises(DosearchError, match="outcome_range"):
        dosearch([COUNTS], "P(Y|do(X))", "X -> Y").bounds(outcome_range=(0, 1))
