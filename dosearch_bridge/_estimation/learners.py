"""Conditional distributions fitted by scikit-learn models."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from dosearch_bridge._estimation.plan import Conditional
from dosearch_bridge._estimation.points import inverse_cdf
from dosearch_bridge._estimation.strata import rows_of
from dosearch_bridge._estimation.study import Study
from dosearch_bridge._tables.tensor import Array, check_size
from dosearch_bridge.errors import EstimationError, InputError, PositivityError
from dosearch_bridge.model.names import quote

# More of the weight than this outside the data's range is reported as extrapolation.
MOST_OUTSIDE = 0.1


class _LeastSquares:
    """Linear regression. In a bootstrap, scikit-learn's spends most of its time checking its input."""

    def fit(self, features: Array, target: Array, sample_weight: Array) -> None:
        root = np.sqrt(sample_weight)
        design = np.column_stack([root, features * root[:, None]])
        self._coefficients = np.linalg.lstsq(design, target * root, rcond=1e-10)[0]

    def predict(self, features: Array) -> Array:
        return np.asarray(self._coefficients[0] + features @ self._coefficients[1:])


class Learner:
    """A model of one target, and the rows to fit it on.

    The default is linear or logistic, in the inputs and their products with the treatments. A
    caller's model gets a DataFrame of the continuous inputs and of 0/1 columns for the discrete ones.
    """

    def __init__(self, conditional: Conditional, study: Study, model: Any) -> None:
        self.conditional, self.study = conditional, study
        self.name = conditional.targets[0]
        self.is_continuous, self._is_default = self.name in study.continuous, model is None
        if model is None and not self.is_continuous:
            # The slight penalty only keeps the fit finite where the classes are separated.
            model = LogisticRegression(C=1e4, solver="newton-cholesky", tol=1e-6)
        elif model is None:
            model = _LeastSquares()
        if not hasattr(model, needed := "predict" if self.is_continuous else "predict_proba"):
            kind = "continuous" if self.is_continuous else "discrete"
            raise InputError(
                f"{quote(self.name)} is {kind}, so its model needs `{needed}`, which {model!r} lacks."
            )
        self.model = model
        columns = study.samples[conditional.source].columns
        self.rows = rows_of(conditional, study)
        self.target = columns[self.name][self.rows]
        self.title = study.titles[conditional.source]
        self._inputs = [columns[name][self.rows] for name in conditional.inputs]
        self._scales = [(column.mean(), column.std() or 1.0) for column in self._inputs]
        # Combinations of features that the rows say nothing about.
        self._blind = null_space(np.linalg.qr(self._tested(self._inputs, len(self.rows)), "r"), 1e-9)
        self.features = self.encode(self._inputs, len(self.rows))
        final = model.steps[-1] if isinstance(model, Pipeline) else ("", model)
        keyword = f"{final[0]}__sample_weight".removeprefix("__")
        self.weight_keyword = keyword if has_fit_parameter(final[1], "sample_weight") else None

    @property
    def method(self) -> str:
        if not self._is_default:
            return type(self.model).__name__
        return "linear regression" if self.is_continuous else "logistic regression"

    def fit(self, weights: Array, rng: np.random.Generator) -> Fitted:
        return Fitted(self, weights[self.rows], rng)

    def encode(self, inputs: Sequence[Array], length: int) -> Any:
        """The model's features. Raises if the rows cannot tell what happens at these inputs."""
        if self._blind.size:
            unknown = np.abs(self._tested(inputs, length) @ self._blind).max(1) > 1e-6
            if unknown.any():
                raise self._unseen([column[unknown.argmax()] for column in inputs])
        if self._is_default:
            return self._default_features(inputs, length)
        blocks = self._blocks(inputs, scaled=False)
        return pd.DataFrame({label: column for block in blocks.values() for label, column in block.items()})

    def extrapolations(self, inputs: Sequence[Array], weights: Array) -> Iterator[str]:
        """The continuous inputs that leave the range of the rows with the same discrete treatment."""
        names, study = self.conditional.inputs, self.study
        alike, arm = np.ones(len(self.rows), bool), {}
        for name, seen, asked in zip(names, self._inputs, inputs, strict=True):
            if name in study.problem.query.actions and name not in study.continuous and not np.ptp(asked):
                alike &= seen == asked[0]
                arm[name] = int(asked[0])
        for name, seen, asked in zip(names, self._inputs, inputs, strict=True):
            if name in study.continuous and alike.any():
                low, high = seen[alike].min(), seen[alike].max()
                share = np.average((asked < low) | (asked > high), weights=weights)
                if share > MOST_OUTSIDE:
                    yield (
                        f"The model of {quote(self.name)} extrapolates: in {self.title}"
                        f"{', at ' + study.levels.describe(arm) if arm else ''}, {quote(name)} runs from "
                        f"{low:.4g} to {high:.4g}, and {share:.0%} of the values needed lie outside."
                    )

    def _blocks(self, inputs: Sequence[Array], scaled: bool) -> dict[str, dict[str, Array]]:
        """Each input's columns, by label. A discrete input's first value has none."""
        blocks = {}
        for name, column, (centre, spread) in zip(self.conditional.inputs, inputs, self._scales, strict=True):
            if name in self.study.continuous:
                blocks[name] = {name: (column - centre) / spread if scaled else column}
            else:
                labels = self.study.levels.labels[name]
                check_size({name: len(labels) * len(column)})
                blocks[name] = {
                    f"{name}={v}": 1.0 * (column == place) for place, v in enumerate(labels) if place
                }
        return blocks

    def _default_features(self, inputs: Sequence[Array], length: int) -> Array:
        blocks = self._blocks(inputs, scaled=True)
        columns = [column for block in blocks.values() for column in block.values()]
        for a, b in itertools.combinations(blocks, 2):
            if not {a, b}.isdisjoint(self.study.problem.query.actions):
                columns += [u * v for u, v in itertools.product(blocks[a].values(), blocks[b].values())]
        return np.array(columns or [np.zeros(length)]).T

    def _tested(self, inputs: Sequence[Array], length: int) -> Array:
        """The features in which a point must be a combination of rows."""
        if self._is_default:
            return np.column_stack([np.ones(length), self._default_features(inputs, length)])
        blocks = self._blocks(inputs, scaled=True).values()
        return np.column_stack([np.ones(length), *[column for block in blocks for column in block.values()]])

    def _unseen(self, point: list[Any]) -> PositivityError:
        values = [
            f"{quote(name)} = {value:.4g}"
            if name in self.study.continuous
            else self.study.levels.describe({name: value})
            for name, value in zip(self.conditional.inputs, point, strict=True)
        ]
        return PositivityError(
            f"The formula needs {quote(self.name)} at {', '.join(values)}, but {self.title} "
            "lacks the rows that would tell the model about such values."
            + (
                " A model of your own, without products of inputs, may need fewer."
                if self._is_default
                else ""
            )
        )


class Fitted:
    """A learner's model under one set of weights. A continuous target is its mean plus a residual."""

    def __init__(self, learner: Learner, weights: Array, rng: np.random.Generator) -> None:
        self._learner = learner
        features, target = learner.features, learner.target
        self._classes = target[:0] if learner.is_continuous else np.unique(target)
        if len(self._classes) == 1:
            return
        self._model = clone(learner.model, safe=False)
        if hasattr(self._model, "get_params"):
            unseeded = [
                k for k, v in self._model.get_params().items() if k.endswith("random_state") and v is None
            ]
            self._model.set_params(**dict.fromkeys(unseeded, int(rng.integers(2**31))))
        try:
            if learner.weight_keyword is not None:
                self._model.fit(features, target, **{learner.weight_keyword: weights})
            else:
                count = max(round(weights.sum()), len(weights))
                rows = inverse_cdf(weights, (np.arange(count) + rng.uniform(0.01, 0.99)) / count)
                self._model.fit(features.iloc[rows], target[rows])
                self._classes = self._classes if learner.is_continuous else np.unique(target[rows])
        except (ValueError, TypeError) as error:
            raise EstimationError(
                f"The model of {quote(learner.name)} could not be fitted: {error}"
            ) from error
        if learner.is_continuous:
            residuals = target - np.ravel(self._model.predict(features))
            order = np.argsort(residuals)
            self._residuals = (residuals - np.average(residuals, weights=weights))[order]
            self._weights = weights[order]

    def predict(self, inputs: Sequence[Array], length: int) -> Array:
        """Each point's mean or, for a discrete target, its probability of each value."""
        learner = self._learner
        features = learner.encode(inputs, length)
        if learner.is_continuous:
            return np.ravel(self._model.predict(features))
        probabilities = np.zeros((length, len(learner.study.levels.labels[learner.name])))
        probabilities[:, self._classes] = (
            1 if len(self._classes) == 1 else self._model.predict_proba(features)
        )
        return probabilities

    def residuals(self, uniforms: Array) -> Array:
        return np.asarray(self._residuals[inverse_cdf(self._weights, uniforms)])

    def density(self, residuals: Array) -> Array:
        """The normal density with the residuals' variance."""
        variance = np.average(self._residuals**2, weights=self._weights)
        if variance < 1e-20 * self._learner.target.var() or not variance:
            raise PositivityError(
                f"{quote(self._learner.name)} is a function of its conditions, so it has no density."
            )
        return np.asarray(np.exp(-(residuals**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))
