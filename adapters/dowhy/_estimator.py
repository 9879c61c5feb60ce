"""A `CausalEstimator` that computes our formula, from one source or many."""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from dowhy.causal_estimator import CausalEstimate, CausalEstimator

from dosearch_bridge._api import dosearch
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation import Effect, Source
from dosearch_bridge._estimation.bootstrap import read_seed
from dosearch_bridge._estimation.declaration import Declared, match_sources
from dosearch_bridge._estimation.reader import MOST_LEVELS
from dosearch_bridge._estimation.study import variables_by_source
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand
from dosearch_bridge.adapters.dowhy._graphs import names
from dosearch_bridge.adapters.dowhy._inputs import with_text_columns
from dosearch_bridge.adapters.dowhy._registration import METHOD
from dosearch_bridge.adapters.dowhy._simulations import Simulator, with_frame
from dosearch_bridge.adapters.dowhy._warnings import warn
from dosearch_bridge.errors import DosearchWarning, EstimationError, InputError
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.names import did_you_mean, listed

_OPTIONS = sorted(
    set(inspect.signature(Estimand.estimate).parameters) - {"self", "treatment_value", "control_value"}
)
_SYNONYMS = {"num_simulations": "bootstrap", "num_null_simulations": "bootstrap"}


class DosearchEstimator(CausalEstimator):
    """The estimator behind `method_name="dosearch"`.

    Its `CausalEstimate` carries the whole `Effect` as `dosearch`. Intervals, standard errors and
    p-values come from one bootstrap, which resamples every source.

    Parameters
    ----------
    identified_estimand
        From `identify_effect(method="dosearch")`.
    test_significance, evaluate_effect_strength, confidence_intervals
        As in DoWhy.
    **options
        Those of `Estimand.estimate`, such as `sources`, `regressor` and `random_state`. DoWhy's
        `num_simulations` stands for `bootstrap`.

    Raises
    ------
    NotIdentifiedError
        If the estimand has no formula.
    """

    def __init__(
        self,
        identified_estimand: DosearchEstimand,
        test_significance: Any = False,
        evaluate_effect_strength: bool = False,
        confidence_intervals: Any = False,
        **options: Any,
    ) -> None:
        _check_estimand(identified_estimand)
        # DoWhy adds this key when it loads an estimator by its dotted path.
        options.pop("dosearch_bridge_estimator", None)
        nested = {**options.pop("init_params", {}), **options.pop("fit_params", {})}
        self._options = _read_options(options | nested)
        super().__init__(
            identified_estimand,
            test_significance,
            evaluate_effect_strength,
            confidence_intervals,
            confidence_level=self._options.setdefault("confidence_level", self.DEFAULT_CONFIDENCE_LEVEL),
        )
        # One seed for every later question, so that an interval belongs to the value beside it. Like
        # DoWhy's estimators, it follows np.random.seed by default.
        seed = self._options.pop("random_state", np.random.RandomState(np.random.randint(2**31)))
        self._seed: Any = seed if isinstance(seed, Integral) else read_seed(seed).entropy
        self._given_sources = self._options.pop("sources", None)
        self._effect_modifier_names: list[str] = []
        self._sources: list[Source | None] = []
        # Set in the copies that refuters make.
        self._simulating = False

    def fit(self, data: pd.DataFrame, effect_modifier_names: Any = None) -> DosearchEstimator:
        """Take `data` as the model's DataFrame. The factors are fitted when an effect is asked for."""
        if self._simulating:
            return self
        answer, frame = self._answer, with_text_columns(data)
        declared = list(answer._declared)
        for position in self._target_estimand.estimands[METHOD]["own"]:
            name, source = declared[position]
            declared[position] = Declared(
                name, Source(frame) if source is None else with_frame(source, frame)
            )
        self._sources = match_sources(answer.problem, self._given_sources, declared)
        for position in variables_by_source(require_expression(answer), answer.problem):
            if self._sources[position] is None:
                raise InputError(
                    f"The formula needs data for {answer.problem.data[position]}. Give the DataFrames in "
                    "identify_effect(data=[...]), or in the same order in method_params={'sources': [...]}."
                )
        self._effect_modifier_names = names(effect_modifier_names or [])
        self._simulator = Simulator(self._target_estimand, self._sources, frame)
        self._data = data
        return self

    def estimate_effect(
        self,
        data: pd.DataFrame | None = None,
        treatment_value: Any = 1,
        control_value: Any = 0,
        target_units: Any = "ate",
        **_: Any,
    ) -> CausalEstimate:
        """The mean outcome under `treatment_value`, less that under `control_value`."""
        if target_units is not None and not (isinstance(target_units, str) and target_units == "ate"):
            raise EstimationError(
                "The formula gives the effect in the whole population, so `target_units` must be 'ate'. For "
                "a subgroup, use `effect_modifiers` or a conditional query."
            )
        data = self._use(data)
        self.update_input(treatment_value, control_value, "ate")
        self._effects: dict[tuple[Any, ...], Effect] = {}
        if self._simulating:
            return self._wrapped(data, self._simulated(data))
        wanted = self._confidence_intervals or self._significance_test or self._options.get("bootstrap")
        effect = self._bootstrapped() if wanted else self._estimate(self._answer, self._sources, bootstrap=0)
        estimate = self._wrapped(data, effect.value, dosearch=effect)
        if self._effect_modifier_names:
            estimate.conditional_estimates = self._estimate_conditional_effects()
        return estimate

    def get_new_estimator_object(self, identified_estimand: Any, *_: Any, **__: Any) -> DosearchEstimator:
        """A copy for a refuter: what it does to the model's DataFrame is done to every source."""
        _check_estimand(identified_estimand)
        if identified_estimand.dosearch.problem != self._answer.problem:
            raise InputError("This estimate was made for another estimand.")
        twin = copy.copy(self)
        twin._target_estimand, twin._simulating = identified_estimand, True
        return twin

    def estimate_confidence_intervals(
        self,
        data: Any = None,
        estimate_value: Any = None,
        confidence_level: Any = None,
        method: Any = None,
        **kwargs: Any,
    ) -> Any:
        """The two ends of the bootstrap interval."""
        level = {} if confidence_level is None else {"confidence_level": confidence_level}
        return self._bootstrapped(method, **level, **kwargs).interval

    def estimate_std_error(self, data: Any = None, method: Any = None, **kwargs: Any) -> Any:
        """The standard deviation of the bootstrap draws."""
        return self._bootstrapped(method, **kwargs).standard_error

    def test_significance(
        self, data: Any = None, estimate_value: Any = None, method: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        """The two-sided p-value against no effect."""
        return {"p_value": self._bootstrapped(method, **kwargs).p_value}

    def estimate_effect_naive(self, data: pd.DataFrame) -> CausalEstimate:
        """The unadjusted difference in the model's DataFrame, to which effect strength is relative."""
        frame, query = with_text_columns(data), self._answer.problem.query
        treated, control = (
            frame.loc[frame[list(query.actions)].eq(self._arm(value)).all(axis=1), query.outcomes[0]].mean()
            for value in (self._treatment_value, self._control_value)
        )
        return self._wrapped(data, treated - control)

    def construct_symbolic_estimator(self, estimand: DosearchEstimand) -> str:
        """The formula."""
        return estimand.dosearch.text

    @property
    def _answer(self) -> Estimand:
        answer: Estimand = self._target_estimand.dosearch
        return answer

    def _use(self, data: pd.DataFrame | None) -> pd.DataFrame:
        if data is None and not self._sources:
            raise EstimationError("Call fit(data) first.")
        if data is not None and (not self._sources or data is not self._data):
            self.fit(data, self._effect_modifier_names)
        return self._data if data is None else data

    def _estimate(self, answer: Estimand, sources: list[Source | None], **changes: Any) -> Effect:
        query = answer.problem.query
        options = self._options | {"random_state": self._seed}
        if query.actions:
            options |= {"treatment_value": self._treatment_value, "control_value": self._control_value}
        if at := options.get("at"):
            options["at"] = {
                v: at[v] for v in at if v in query.variables or v not in self._effect_modifier_names
            }
        return answer.estimate(sources, **options | changes)

    def _bootstrapped(self, method: Any = None, **given: Any) -> Effect:
        if method not in (None, True, "default", "bootstrap"):
            raise InputError(f"The only method for intervals and tests is 'bootstrap', not {method!r}.")
        options = self._options | _read_options(given)
        draws, level = options.get("bootstrap") or None, options["confidence_level"]
        if (draws, level) not in self._effects:
            effect = self._estimate(self._answer, self._sources, bootstrap=draws, confidence_level=level)
            self._effects[draws, level] = effect
        return self._effects[draws, level]

    def _simulated(self, data: pd.DataFrame) -> float:
        studies, self._seed = self._simulator.mirror(self._target_estimand, with_text_columns(data))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DosearchWarning)  # The estimate itself gave them.
            values = [self._estimate(self._answer, sources, bootstrap=0).value for sources in studies]
        if not isinstance(values[0], float):
            raise EstimationError(
                "A refuter needs one number, but this estimate has several. Choose one outcome, one "
                "`outcome_value`, and one value of each condition with `at`."
            )
        return float(np.mean(values))

    def _wrapped(self, data: pd.DataFrame, value: Any, **more: Any) -> CausalEstimate:
        estimand = self._target_estimand
        estimate = CausalEstimate(
            data,
            estimand.treatment_variable,
            estimand.outcome_variable,
            value,
            estimand,
            self.construct_symbolic_estimator(estimand),
            self._control_value,
            self._treatment_value,
            **more,
        )
        # A copy, so that its intervals stay its own when this estimator is used again.
        estimate.add_estimator(copy.copy(self))
        return estimate

    def _arm(self, x: Any) -> list[Any]:
        """One value for each treatment."""
        treatments = self._answer.problem.query.actions
        if isinstance(x, Mapping):
            values = [x[name] for name in treatments if name in x]
        else:
            values = list(x) if np.ndim(x) else [x] * len(treatments)
        if len(values) != len(treatments):
            raise InputError(f"Give one value for each of the treatments {list(treatments)}, not {x!r}.")
        return values

    def _do(self, x: Any, data_df: pd.DataFrame | None = None) -> Any:
        twin, arm = copy.copy(self), self._arm(x)
        twin._use(data_df)
        twin.update_input(arm, arm, "ate")
        at = self._options.get("at", {}) | dict(zip(self._answer.problem.query.actions, arm, strict=True))
        return twin._estimate(self._answer, twin._sources, bootstrap=0, at=at).means.value

    def _estimate_conditional_effects(
        self, _: Any = None, modifiers: Any = None, num_quantiles: Any = None
    ) -> Any:
        """The effect given the modifiers is another query, with its own formula or none."""
        problem, modifiers = self._answer.problem, names(modifiers or self._effect_modifier_names)
        if not modifiers:
            raise InputError("Name at least one effect modifier.")
        query = replace(problem.query, given=tuple(dict.fromkeys([*problem.query.given, *modifiers])))
        control = {**(self._target_estimand.identifier._control or {}), "warn": False}
        answer = dosearch(replace(problem, query=query), control=control)
        if not answer.identifiable:
            message = f"There are no estimates by {listed(modifiers)}. {answer}"
            warn(message)
            return None
        count = num_quantiles or self.num_quantiles_to_discretize_cont_cols
        at = {
            name: column.quantile((np.arange(count) + 0.5) / count, interpolation="nearest").tolist()
            for name, column in with_text_columns(self._data).items()
            if name in modifiers and column.dtype.kind in "iuf" and column.nunique() > MOST_LEVELS
        }
        return self._estimate(answer, self._sources, bootstrap=0, at=at | self._options.get("at", {})).value


def _check_estimand(estimand: Any) -> None:
    if not isinstance(estimand, DosearchEstimand):
        raise InputError("This estimator needs an estimand from identify_effect(method='dosearch').")
    require_expression(estimand.dosearch)


def _read_options(given: dict[str, Any]) -> dict[str, Any]:
    for name in given:
        if name not in _OPTIONS and name not in _SYNONYMS:
            raise InputError(
                f"The method 'dosearch' has no parameter {name!r}.{did_you_mean(name, _OPTIONS)} "
                f"Its parameters are: {', '.join(_OPTIONS)}."
            )
    return {_SYNONYMS.get(name, name): value for name, value in given.items() if value is not None}
