"""The learners that compete for each regression, unless the user names a model."""

from __future__ import annotations

from importlib import import_module

from dosearch_bridge._learners.task import Learner

# Each of these modules has its own `LEARNERS`. A new one goes last: the first learner must suit every task.
MODULES = ["additive", "boosting"]
LEARNERS: list[Learner] = []
for module in MODULES:
    LEARNERS += import_module(f"{__package__}.{module}").LEARNERS
