"""What docs/architecture.md says that one new file can add."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsClassifier

from dosearch_bridge import dosearch
from dosearch_bridge._estimation.fitting import regressions
from dosearch_bridge._learners.defaults import LEARNERS
from dosearch_bridge._learners.scikit import Scikit
from dosearch_bridge.model.questions import QUESTIONS
from dosearch_bridge.model.questions.definition import CONTROL, TREATED


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=2000)
    M = X + rng.normal(size=2000)
    return pd.DataFrame({"X": X, "M": M, "Y": X + M + X * M + rng.normal(size=2000)})


def test_a_new_question_is_estimated_and_reported(monkeypatch, rows, tmp_path):
    total_direct = replace(
        QUESTIONS["NDE"],
        arms=((CONTROL, CONTROL), (CONTROL, TREATED), (TREATED, TREATED)),
        compared=(2, 1),
        decomposition={"direct": (2, 1), "indirect": (1, 0), "total": (2, 0)},
    )
    monkeypatch.setitem(QUESTIONS, "NDE", total_direct)  # The parser has read the names already.
    effect = dosearch([rows], "NDE(Y,X,M)", "X -> M -> Y; X -> Y").estimate(random_state=0)
    assert effect.value == pytest.approx(2, abs=0.25)
    effect.report(tmp_path / "page.html")
    assert "compared X = 1 with X = 0" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_new_classifier_competes_only_for_binary_targets(monkeypatch, rows):
    neighbours = Scikit(KNeighborsClassifier(50), is_classifier=True)
    monkeypatch.setattr(regressions, "LEARNERS", [*LEARNERS, neighbours])
    effect = dosearch([rows], "NDE(Y,X,M)", "X -> M -> Y; X -> Y").estimate(random_state=0)
    assert effect.value == pytest.approx(1, abs=0.25)
