"""Chooses between counting and models."""

from __future__ import annotations

import numpy as np

from dosearch_bridge._estimation.bootstrap import Estimator
from dosearch_bridge._estimation.counting import Counting
from dosearch_bridge._estimation.question import Question
from dosearch_bridge._estimation.settings import Settings
from dosearch_bridge._estimation.study import Study, variables_by_source
from dosearch_bridge.model import Expression


def make_estimator(
    expression: Expression, study: Study, question: Question, settings: Settings, seed: np.random.SeedSequence
) -> Estimator:
    used = set().union(*variables_by_source(expression, study.problem).values())
    if used.isdisjoint(study.continuous) and all(settings.model(name, False) is None for name in used):
        return Counting(expression, study, question)
    from dosearch_bridge._estimation.modelling import Modelling  # scikit-learn is slow to import

    return Modelling(expression, study, question, settings, np.random.default_rng(seed))
