"""The learners that are stacked for each regression, unless the user names a model."""

from __future__ import annotations

from importlib import import_module

from dosearch_bridge._learners.learner import Learner

# Each of these modules has its own `LEARNERS`. A new one goes last: the first learner must suit every task.
MODULES = ["additive", "kernel", "boosting"]
LEARNERS: list[Learner] = []
for module in MODULES:
    LEARNERS += import_module(f"{__package__}.{module}").LEARNERS
