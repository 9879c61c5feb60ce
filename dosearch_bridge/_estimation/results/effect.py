"""What an estimation found."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.question import QUANTILES, Question, Response
from dosearch_bridge._estimation.results import presentation
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._tables import to_factor
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model import Distribution


class Effect:
    """The result of `Estimand.estimate`.

    `value`, `interval`, `standard_error`, `p_value` and `draws` describe the difference in the mean
    outcome between treatment and control or, for a query without a treatment, the mean. Each is a
    float, or a Series if there are conditions or several outcomes. `means`, `difference`,
    `risk_ratio`, `odds_ratio`, `distribution` and `quantiles` have those five attributes too, and
    `to_frame()`.

    Attributes
    ----------
    query, confidence_level
        As they were asked for.
    treatment_value, control_value
        The value of each treatment in the two arms that are compared.
    factors
        A DataFrame of the formula's factors, each with its source, size and method.
    checks
        A DataFrame of the quantities that two sources share, with a test of their agreement.
    notes
        Thin strata, disagreements and assumptions that the reader should know of.
    """

    def __init__(
        self,
        query: Distribution,
        question: Question,
        responses: Sequence[Response],
        features: Array,
        confidence_level: float,
        factors: pd.DataFrame,
        checks: pd.DataFrame,
        notes: Sequence[str],
    ) -> None:
        self.query, self.confidence_level = query, confidence_level
        self.factors, self.checks, self.notes = factors, checks, tuple(notes)
        arms = [dict(zip(question.treatments, question.arms[i], strict=True)) for i in question.compared]
        self.treatment_value: dict[str, Any] = arms[0] if arms else {}
        self.control_value: dict[str, Any] = arms[1] if arms else {}
        self._question, self._responses = question, list(responses)
        # The estimate and then each draw, by arm, stratum and feature.
        self._features = features.reshape(len(features), len(question.arms), len(question.strata), -1)

    @property
    def value(self) -> Any:
        """The estimate."""
        return self._main.value

    @property
    def interval(self) -> Any:
        """The lower and the upper end of the confidence interval, or None without a bootstrap."""
        return self._main.interval

    @property
    def standard_error(self) -> Any:
        """The standard deviation of the draws, or None without a bootstrap."""
        return self._main.standard_error

    @property
    def p_value(self) -> Any:
        """Two-sided, against no effect; None without a bootstrap or a treatment."""
        return self._main.p_value

    @property
    def draws(self) -> Array:
        """`value` in each bootstrap draw."""
        return self._main.draws

    @property
    def means(self) -> Quantity:
        """The mean or risk of each outcome, at each value of the treatments and conditions."""
        return self._by_scenario(*self._labels(self._responses), self._means(self._responses))

    @property
    def difference(self) -> Quantity:
        """The mean under treatment minus that under control; for a binary outcome, the risk difference."""
        return self._contrast(self._responses, np.subtract, 0)

    @property
    def risk_ratio(self) -> Quantity:
        """The risk under treatment over that under control."""
        return self._contrast(self._risks(), np.divide, 1)

    @property
    def odds_ratio(self) -> Quantity:
        """The odds under treatment over those under control."""
        return self._contrast(self._risks(), lambda a, b: a * (1 - b) / (b * (1 - a)), 1)

    @property
    def distribution(self) -> Quantity:
        """The joint distribution of the discrete outcomes, at each value of the treatments and conditions."""
        question = self._question
        if not question.discrete:
            raise EstimationError("The outcome is continuous: its distribution is given by `quantiles`.")
        cells = list(itertools.product(*question.discrete.values()))
        return self._by_scenario(list(question.discrete), cells, self._features[..., : question.cells])

    @property
    def quantiles(self) -> Quantity:
        """The 5, 25, 50, 75 and 95% points of each continuous outcome."""
        question = self._question
        if not question.continuous:
            raise EstimationError("No outcome is continuous: see `distribution`.")
        keys = list(itertools.product(question.continuous, QUANTILES))
        features = [question.mean_feature(name) + 1 + QUANTILES.index(share) for name, share in keys]
        return self._by_scenario(
            [self._unused("outcome"), self._unused("quantile")], list(keys), self._features[..., features]
        )

    def to_frame(self) -> pd.DataFrame:
        """The means and contrasts, one a row."""
        question, risks = self._question, [response for response in self._responses if response.is_risk]
        blocks = [("mean", self.means, self._responses, question.arms)]
        if question.compared:
            blank = [(None,) * len(question.treatments)]
            blocks.append(("difference", self.difference, self._responses, blank))
            if risks:
                blocks += [
                    ("risk ratio", self.risk_ratio, risks, blank),
                    ("odds ratio", self.odds_ratio, risks, blank),
                ]
        keys = [
            (title, response.label, *arm, *stratum)
            for title, _, responses, arms in blocks
            for response, arm, stratum in itertools.product(responses, arms, question.strata)
        ]
        figures = pd.concat([quantity.to_frame() for _, quantity, _, _ in blocks], ignore_index=True)
        taken = {"quantity", "outcome", *figures.columns}
        names = [f"{v}_value" if v in taken else v for v in question.treatments + question.conditions]
        return pd.DataFrame(keys, columns=["quantity", "outcome", *names], dtype=object).join(figures)

    def to_factor(self) -> Any:
        """`distribution` as a pgmpy DiscreteFactor."""
        table = self.distribution.to_frame()["estimate"]
        index = pd.MultiIndex.from_frame(table.index.to_frame())
        if table.isna().any() or len(table) != np.prod([len(index.unique(name)) for name in index.names]):
            raise EstimationError(
                "A factor needs an estimate at every combination of values: choose them with `at`."
            )
        full = pd.MultiIndex.from_product([index.unique(name) for name in index.names])
        return to_factor(table.set_axis(index).reindex(full))

    def summary(self) -> str:
        """The results, their sources and the notes, as text."""
        return presentation.summary(self)

    def plot(self, ax: Any = None) -> Any:
        """Draws the means and differences with their intervals. Returns the matplotlib Axes."""
        return presentation.plot(self, ax)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary()

    @property
    def _main(self) -> Quantity:
        return self.difference if self._question.compared else self.means

    def _risks(self) -> list[Response]:
        if risks := [response for response in self._responses if response.is_risk]:
            return risks
        raise EstimationError("Ratios need a 0/1 outcome, or an `outcome_value` of a discrete one.")

    def _unused(self, name: str) -> str:
        """A name for an index level that no treatment or condition has."""
        return f"{name}_name" if name in self._question.treatments + self._question.conditions else name

    def _labels(self, responses: list[Response]) -> tuple[list[str], list[tuple[Any, ...]]]:
        if len(self._responses) == 1:
            return [], [()]
        return [self._unused("outcome")], [(response.label,) for response in responses]

    def _means(self, responses: list[Response]) -> Array:
        return np.asarray(self._features @ np.stack([response.coefficients for response in responses], 1))

    def _by_scenario(self, names: list[str], keys: list[tuple[Any, ...]], values: Array) -> Quantity:
        question = self._question
        rows = [
            key + arm + stratum
            for key, arm, stratum in itertools.product(keys, question.arms, question.strata)
        ]
        flat = np.moveaxis(values, 3, 1).reshape(len(values), -1)
        return Quantity(
            [*names, *question.treatments, *question.conditions], rows, flat, self.confidence_level
        )

    def _contrast(
        self, responses: list[Response], compare: Callable[[Array, Array], Array], null: int
    ) -> Quantity:
        question = self._question
        if not question.compared:
            raise EstimationError(f"{self.query} has no treatment, so there is nothing to compare.")
        means = self._means(responses)
        with np.errstate(all="ignore"):
            values = compare(*[means[:, arm] for arm in question.compared])
        names, keys = self._labels(responses)
        rows = [key + stratum for key, stratum in itertools.product(keys, question.strata)]
        flat = values.swapaxes(1, 2).reshape(len(values), -1)
        return Quantity([*names, *question.conditions], rows, flat, self.confidence_level, null)
