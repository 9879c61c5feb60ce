"""A fitted model, as the user sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.fitting.new_rows import as_frame, read_predictors
from dosearch_bridge._tables.tensor import Array

if TYPE_CHECKING:
    from dosearch_bridge._estimation.fitting.regressions import Learned


class FittedModel:
    """One regression of an estimate, with a fit for each fold.

    Attributes
    ----------
    predictors
        The columns that `predict` needs.
    learner
        The name of the learner that counts most.
    shares
        The share of each learner in the stack.
    estimators
        Of a model that you gave, its fitted copies.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from dosearch_bridge import dosearch
    >>> frame = pd.DataFrame({"Z": np.linspace(0, 1, 200), "X": [0, 1] * 100}).eval("Y = 2 * X + Z")
    >>> effect = dosearch([frame], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").estimate()
    >>> effect.models["Y | X, Z"].predict(pd.DataFrame({"X": [0, 1], "Z": 0.5})).round(2).tolist()
    [0.5, 2.5]
    """

    def __init__(self, fit: Learned) -> None:
        self._fit = fit
        self.predictors = tuple(predictor.name for predictor in fit.task.predictors)
        self.learner, self.shares = fit.method, fit.shares
        members = [member for cross_fit in fit.fits for member in cross_fit.members]
        models = [model for member in members for model in getattr(member, "models", ())]
        self.estimators = tuple(model.estimator for model in models if hasattr(model, "estimator"))

    def predict(self, frame: pd.DataFrame) -> Array:
        """The mean or the risk in each row, averaged over the folds; a column for each of many classes."""
        frame = as_frame(frame)
        columns = read_predictors(frame, self._fit.task.predictors)
        folds = range(self._fit.fits[0].splits.folds)
        mean = np.mean([self._fit.predict(columns, np.full(len(frame), fold)) for fold in folds], axis=0)
        return np.asarray(mean[:, 0] if mean.shape[1] == 1 else mean)

    def __repr__(self) -> str:
        return f"<FittedModel {self._fit.task.name} | {', '.join(self.predictors)}: {self.learner}>"
