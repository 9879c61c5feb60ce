"""How a model's index, its linear predictor or its sum of trees, gives the mean of the target."""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy import special

from dosearch_bridge._learners.task import Task
from dosearch_bridge._tables.tensor import Array

LinkName = Literal["identity", "logit", "log"]


class Link:
    """Models see the target on a standard scale, so that their priors mean the same in any units."""

    def __init__(self, name: LinkName, task: Task) -> None:
        self.name = name
        mean = float(np.average(task.target, weights=task.mass))
        spread = float(np.sqrt(np.average((task.target - mean) ** 2, weights=task.mass)))
        self._centre, self._scale = {"identity": (mean, spread), "logit": (0, 1), "log": (0, mean)}[name]
        low, high = task.target.min(), task.target.max()
        self._range = (low - (high - low), high + (high - low))
        # The index that gives the overall mean.
        self.start = float(special.logit(mean)) if name == "logit" else 0.0

    def standard(self, target: Array) -> Array:
        return np.asarray((target - self._centre) / self._scale)

    def response(self, index: Array) -> Array:
        """In the target's own units. An outlying predictor must not carry it far beyond all that was seen."""
        return np.asarray((self._centre + self._scale * self.mean(index)).clip(*self._range))

    def mean(self, index: Array) -> Array:
        if self.name == "identity":
            return index
        return np.asarray(special.expit(index) if self.name == "logit" else np.exp(index.clip(max=20)))

    def slope(self, index: Array) -> Array:
        """The derivative of the mean by the index."""
        if self.name == "identity":
            return np.ones(len(index))
        mean = self.mean(index)
        return mean * (1 - mean) if self.name == "logit" else mean

    def covariance(self, standard: Array) -> Array:
        """In the target's own units."""
        return np.asarray(standard * self._scale**2)

    def working(self, task: Task, index: Array) -> tuple[Array, Array]:
        """The target and the weights of the regression that makes one Newton step from this index."""
        target = self.standard(task.target)
        if self.name == "identity":
            return target, task.mass
        residuals = target - self.mean(index)
        # A row that is badly fitted would ask for a huge step. More weight makes it ask for a moderate one.
        slope = np.maximum(self.slope(index), np.abs(residuals) / 10 + 1e-9)
        return index + residuals / slope, task.mass * slope
