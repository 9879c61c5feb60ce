"""The learners that compete for each regression, unless the user names a model. A new one goes last."""

from __future__ import annotations

from dosearch_bridge._learners.additive import Additive, LogLinear
from dosearch_bridge._learners.boosting import Boosting
from dosearch_bridge._learners.task import Learner

LEARNERS: list[Learner] = [
    Additive(),
    LogLinear(),
    Boosting(alone=False),
    Boosting(alone=True),
]
