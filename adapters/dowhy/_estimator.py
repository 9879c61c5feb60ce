"""A `CausalEstimator` that computes our formula, from one source or many."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from numbers import Integral
from typing import cast

import numpy as np
import pandas as pd
from dowhy.causal_estimator import CausalEstimate, CausalEstimator

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._estimation.parallel import read_seed
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._frames import all_in_pandas, in_pandas
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._input_warnings import warn
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge._rendering.pointers import source_key
from dosearch_bridge.adapters._horizon import AtHorizon, at_horizon, horizon_of
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.adapters.dowhy._basis import EstimateBasis, Simulation, variables_used
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand, variables_read
from dosearch_bridge.adapters.dowhy._frames import (
    Sources,
    declared_part,
    same_rows,
    to_store,
    used_columns,
    with_text_columns,
)
from dosearch_bridge.adapters.dowhy._functional import Arms, RefutersEstimator, mirrored
from dosearch_bridge.adapters.dowhy._modifiers import conditional_effect
from dosearch_bridge.adapters.dowhy._options import (
    DOWHYS,
    DRAWS,
    INTERVAL_DRAWS,
    OF_THE_INTERVAL,
    OURS,
    TEST_DRAWS,
    EstimateOptions,
    Figures,
    as_regimes,
    by_name,
    by_outcome,
    in_order,
    read_count,
    read_options,
    read_positive,
)
from dosearch_bridge.adapters.dowhy._strength import naive_difference
from dosearch_bridge.adapters.dowhy._units import (
    AverageAtRows,
    LearnedRows,
    ModifierValues,
    Subgroup,
    Units,
    one_arm,
    realized_formula,
    rows_of_frame,
)
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Counterfactual
from dosearch_bridge.model.questions import is_odds_ratio
from dosearch_bridge.model.time.variables import TIME, is_timed


@stable_pickle("dosearch_bridge.adapters.dowhy")
class DosearchEstimator(CausalEstimator):
    """The estimator behind `method_name="dosearch"`.

    Its `CausalEstimate` carries the whole `Effect` as `dosearch`, and that within levels of the effect
    modifiers as `dosearch_conditional`. Intervals, standard errors and p-values cover the sampling error
    of every source.

    Parameters
    ----------
    identified_estimand
        From `identify_effect(method="dosearch")`.
    test_significance, evaluate_effect_strength, confidence_intervals
        As in DoWhy.
    **options
        Those of `Estimand.estimate`, such as `method`, `adjust`, `sources` and `random_state`, and those
        of DoWhy's `CausalEstimator`, such as `num_simulations` and `need_conditional_estimates`.

    Raises
    ------
    NotIdentifiedError
        If the estimand has no formula, or its proof does not hold. An `instrument` needs neither.

    Examples
    --------
    >>> import pandas as pd
    >>> from dowhy import CausalModel
    >>> from dosearch_bridge.adapters.dowhy import DosearchEstimator, identify_effect
    >>> frame = pd.DataFrame({"Z": [0, 0, 1, 1] * 50, "X": [0, 1, 0, 1] * 50}).eval("Y = 2 * X + Z")
    >>> model = CausalModel(frame, "X", "Y", graph="digraph { Z -> X; Z -> Y; X -> Y }")
    >>> estimator = DosearchEstimator(identify_effect(model), method="counts", adjust=["Z"])
    >>> estimate = estimator.fit(frame).estimate_effect(frame)
    >>> round(estimate.value, 2), estimate.dosearch.method
    (2.0, 'counts')
    """

    _target_units: object

    def __init__(
        self,
        identified_estimand: DosearchEstimand,
        test_significance: bool | str | None = False,
        evaluate_effect_strength: bool = False,
        confidence_intervals: bool | str = False,
        **options: object,
    ) -> None:
        # DoWhy adds this key when it loads an estimator by its dotted path.
        options.pop("dosearch_bridge_estimator", None)
        for nested in ("init_params", "fit_params"):
            options |= cast(dict[str, object], options.pop(nested, {}))
        ours = read_options(options, OURS.union(DOWHYS), "The method 'dosearch'")
        _check_estimand(identified_estimand, needs_formula="instrument" not in ours)
        if "sources" in ours:
            ours["sources"] = all_in_pandas(ours["sources"])
        # One seed for every later question, so that an interval belongs to the value beside it. It also
        # deals the folds, so a random default would change the value from call to call.
        seed = ours.get("random_state", 0)
        ours["random_state"] = seed if isinstance(seed, Integral) else read_seed(seed).entropy
        flags = {
            "test_significance": test_significance,
            "evaluate_effect_strength": evaluate_effect_strength,
            "confidence_intervals": confidence_intervals,
        }
        # All that it takes to build this estimator again.
        self._arguments: dict[str, object] = flags | ours
        dowhys = {name: ours[name] for name in (*DOWHYS, "confidence_level") if name in ours}
        super().__init__(identified_estimand, **flags, **dowhys)
        if evaluate_effect_strength:
            self._check_strength()
        self.update_input(1, 0, "ate")
        self._effect_modifier_names: list[str] = []
        self._sources: Sources = []
        self._units = Units(self._answer)

    def fit(self, data: pd.DataFrame, effect_modifier_names: object = None) -> DosearchEstimator:
        """Take `data` as the model's DataFrame. The factors are fitted when an effect is asked for."""
        if not isinstance(data := in_pandas(data), pd.DataFrame):
            raise InputError(f"`data` must be a DataFrame, not a {type(data).__name__}.")
        frame, problem = with_text_columns(data), self._answer.problem
        sources = self._target_estimand._sources_with(frame, self._arguments.get("sources"))
        needed = () if "instrument" in self._arguments else variables_read(self._answer)
        if lacking := [problem.data[position] for position in needed if sources[position] is None]:
            raise InputError(
                f"The formula needs data for {lacking[0]}. Give the DataFrames in "
                "identify_effect(data=[...]), or in the same order in method_params={'sources': [...]}."
            )
        self._sources, self._data = sources, declared_part(frame, sources, self._answer)
        self._had_unique_index = frame.index.is_unique
        self._effect_modifier_names = [] if effect_modifier_names is None else names(effect_modifier_names)
        # By their number of draws and their confidence level. The first is the estimate itself.
        self._effects: dict[tuple[object, object], Effect] = {}
        return self

    def estimate_effect(
        self,
        data: pd.DataFrame | None = None,
        treatment_value: object = 1,
        control_value: object = 0,
        target_units: object = "ate",
        **_: object,
    ) -> CausalEstimate:
        """The mean outcome under `treatment_value`, less that under `control_value`.

        `target_units` is "ate", "att", "atc", a function that chooses rows of the DataFrame, or a frame of
        values of effect modifiers.
        """
        data, target_units = in_pandas(data), in_pandas(target_units)
        self._use(data)
        self.update_input(treatment_value, control_value, "ate" if target_units is None else target_units)
        self._effects, self._units = {}, self._read_units(self._data if data is None else data)
        draws = self._first_draws()
        effect, conditional = self._effect(draws, {}), None
        need = self.need_conditional_estimates
        if need == "auto":
            need = bool(self._effect_modifier_names) and not isinstance(self._units, LearnedRows)
        if need:
            conditional = self._conditional_effect(None, None, draws)
        estimate = self._wrapped(self._units.figures(effect).value)
        estimate.dosearch, estimate.dosearch_conditional = effect, conditional
        if effect.formula and "instrument" not in self._arguments:
            estimate.realized_estimand_expr = realized_formula(effect)
        if self._target_estimand._is_over_time:
            estimate.horizon = horizon_of(effect)
            estimate.realized_estimand_expr += f"\nHorizon: t = {estimate.horizon}"
        if isinstance(self._units, ModifierValues | LearnedRows):
            estimate.cate_estimates = self._units.of_each(effect)
        if conditional is not None:
            estimate.conditional_estimates = self._ordered(Units(self._answer).figures(conditional).value)
        return estimate

    def get_new_estimator_object(
        self, identified_estimand: DosearchEstimand, *_: object, **__: object
    ) -> DosearchEstimator | RefutersEstimator:
        """The estimator for a refuter: what it does to the model's DataFrame is done to every source."""
        self._check_refutable(identified_estimand)
        if not self._sources:
            return copy.copy(self)
        if identified_estimand._is_over_time:
            raise EstimationError(
                "DoWhy's refuting functions change single rows, and an effect over time needs whole units. "
                "Use model.refute_estimate instead."
            )
        return RefutersEstimator(identified_estimand, self._simulation)

    def estimate_confidence_intervals(
        self,
        data: pd.DataFrame | None = None,
        estimate_value: Figures | None = None,
        confidence_level: float | None = None,
        method: str | bool | None = None,
        **kwargs: object,
    ) -> tuple[Figures, ...]:
        """The two ends of the confidence interval."""
        found = self._on(data)._with_draws(
            INTERVAL_DRAWS, method, kwargs | {"confidence_level": confidence_level}
        )
        ends, stretch = found.interval, self._stretch(kwargs)
        if stretch != 1:
            ends = tuple(found.value + stretch * (end - found.value) for end in ends)
        return tuple(map(self._ordered, ends))

    def estimate_std_error(
        self, data: pd.DataFrame | None = None, method: str | bool | None = None, **kwargs: object
    ) -> Figures:
        """The standard error of the estimate."""
        found = self._on(data)._with_draws(INTERVAL_DRAWS, method, kwargs)
        return self._ordered(self._stretch(kwargs) * found.standard_error)

    def test_significance(
        self,
        data: pd.DataFrame | None = None,
        estimate_value: Figures | None = None,
        method: str | bool | None = None,
        **kwargs: object,
    ) -> dict[str, Figures]:
        """The two-sided p-value against no effect."""
        if INTERVAL_DRAWS in kwargs:  # A test has no other simulations that it could mean.
            kwargs.setdefault(TEST_DRAWS, kwargs.pop(INTERVAL_DRAWS))
        return {"p_value": self._ordered(self._on(data)._with_draws(TEST_DRAWS, method, kwargs).p_value)}

    def estimate_effect_naive(self, data: pd.DataFrame) -> CausalEstimate:
        """The unadjusted difference in the model's DataFrame, to which effect strength is relative."""
        self._check_strength()
        twin = self._on(data)
        return twin._wrapped(
            naive_difference(self._answer.problem, twin._data, twin._sources, self._options())
        )

    def construct_symbolic_estimator(self, estimand: DosearchEstimand) -> str:
        """The formula, and the source that each of its factors is from."""
        if "instrument" in self._arguments:
            return f"The effect among compliers, by the instrument {self._arguments['instrument']}"
        return "\n  ".join([self._units.answer.text, *source_key(self._units.answer)])

    @property
    def _answer(self) -> Estimand:
        return cast(Estimand, self._target_estimand.dosearch)

    @property
    def _treatments(self) -> list[str]:
        """Those that the query leaves open, in the model's order."""
        varying = open_treatments(self._answer.problem)
        symbol_of = {variable: symbol for symbol, variable in varying.items()}
        return in_order(
            varying, [symbol_of.get(name, name) for name in self._target_estimand.treatment_variable]
        )

    def _refuse_with_instrument(self, feature: str, cure: str = "") -> None:
        if "instrument" in self._arguments:
            raise EstimationError(
                f"{feature} cannot be used with `instrument`, which gives the effect among compliers.{cure}"
            )

    def _check_strength(self) -> None:
        self._refuse_with_instrument("Effect strength")
        if self._target_estimand._is_over_time:
            raise EstimationError(
                "An effect over time has no effect strength: no plain difference matches it."
            )

    def _use(self, data: pd.DataFrame | None) -> None:
        if data is None and not self._sources:
            raise EstimationError("Call fit(data) first.")
        is_known = self._sources and isinstance(data, pd.DataFrame) and same_rows(self._data, data)
        if data is not None and not is_known:
            self.fit(data, self._effect_modifier_names)

    def _on(self, data: pd.DataFrame | None) -> DosearchEstimator:
        """A copy that is fitted to `data`. Where it is fitted so already, they share their draws."""
        twin = copy.copy(self)
        twin._use(in_pandas(data))
        return twin

    def _read_units(self, data: pd.DataFrame) -> Units:
        given, estimand, query = self._target_units, self._target_estimand, self._answer.problem.query
        if isinstance(given, str) and given == "ate":
            return Units(self._answer)
        self._refuse_with_instrument("`target_units`")
        if isinstance(given, str) and given in ("att", "atc"):
            return one_arm(estimand, given.upper())
        if is_odds_ratio(query):
            raise InputError(f"{query} is no average over units, so it takes no `target_units`. Use `at`.")
        if isinstance(given, pd.DataFrame):
            units = rows_of_frame(estimand, with_text_columns(given), self._effect_modifier_names, self._at)
            self._target_units = units._rows
            return units
        if callable(given):
            return Subgroup(estimand, given, with_text_columns(data), self._sources)
        raise InputError(
            f"`target_units` must be 'ate', 'att', 'atc', a function or a DataFrame, not {given!r}."
        )

    @property
    def _at(self) -> dict[str, object]:
        return cast(dict[str, object], self._arguments.get("at", {}))

    def _options(self) -> EstimateOptions:
        """The arguments of `Estimand.estimate`."""
        query, treatments = self._answer.problem.query, self._treatments
        options = {name: value for name, value in self._arguments.items() if name in OURS - {"sources"}}
        arms = {
            "treatment_value": self._arm("treatment_value", self._treatment_value, 1),
            "control_value": self._arm("control_value", self._control_value, 0),
        }
        if "instrument" in options and len(treatments) == 1:
            values = [arm and arm[treatments[0]] for arm in arms.values()]
            if values != [1, 0]:  # DoWhy's defaults also stand for one unit more of a dose.
                options.update(zip(arms, values, strict=True))
        else:
            options.update(arms)
        if "at" in options:
            of_modifiers = set(self._effect_modifier_names).difference(query.variables)
            options["at"] = {name: values for name, values in self._at.items() if name not in of_modifiers}
        return cast(EstimateOptions, options)

    def _arm(self, argument: str, given: object, default: int) -> dict[str, object] | None:
        query, treatments = self._answer.problem.query, self._treatments
        if not treatments:
            is_default = np.isscalar(given) and given == default
            if isinstance(query, Counterfactual) and not is_default:
                raise InputError(f"{query} leaves no treatment's value open, so it takes no `{argument}`.")
            return None
        if given is None:
            return None
        if self._target_estimand._is_over_time:
            given = as_regimes(given, treatments)
        is_by_level = isinstance(given, Mapping) and set(given).isdisjoint(treatments)
        if (
            isinstance(query, Counterfactual)
            and query.rules
            and (is_by_level or isinstance(given, pd.Series))
        ):
            given = [given]  # It is one rule, and no list of values for the treatments.
        return by_name(given, treatments, argument)

    def _draw_count(self, purpose: str, given: Mapping[str, object]) -> object:
        """`purpose` is DoWhy's name for the number of draws. None leaves it to the estimator."""
        wishes = [
            options.get(name) for options in (given, self._arguments) for name in (purpose, "bootstrap")
        ]
        return next(filter(None, wishes), None)

    def _first_draws(self) -> object:
        """The number of draws to make along with the estimate: 0, unless something asks for them."""
        if self._confidence_intervals or self._draw_count(INTERVAL_DRAWS, {}):
            return self._draw_count(INTERVAL_DRAWS, {})
        if self._significance_test or self._arguments.get(TEST_DRAWS):
            return self._draw_count(TEST_DRAWS, {})
        return 0

    def _effect(self, draws: object, changes: Mapping[str, object]) -> Effect:
        """The effect with so many draws. Unless another seed is asked for, it is estimated only once."""
        level = changes.get("confidence_level", self.confidence_level)
        if (draws, level) in self._effects and "random_state" not in changes:
            return self._effects[draws, level]
        options = {**self._options(), **changes, "bootstrap": draws, "confidence_level": level}
        effect = self._units.estimate(self._sources, cast(EstimateOptions, options))
        first, now = np.ravel(next(iter(self._effects.values()), effect).value), np.ravel(effect.value)
        if first.shape != now.shape or not np.allclose(now, first, rtol=1e-6, equal_nan=True):
            warn(
                "This interval or test belongs to another value than the estimate: the data have changed "
                "since, or a model has no fixed seed. Estimate again, with confidence_intervals=True."
            )
        if "random_state" not in changes:
            self._effects[draws, level] = effect
        return effect

    def _with_draws(
        self, purpose: str, method: object, given: Mapping[str, object]
    ) -> Effect | Quantity | AtHorizon | AverageAtRows:
        if method not in (None, True, "default", "bootstrap"):
            raise InputError(
                f"The only methods for intervals and tests are 'default' and 'bootstrap', not {method!r}."
            )
        known = {*OF_THE_INTERVAL, *DRAWS, "sample_size_fraction"}
        given = read_options(given, known, "The interval or test of an estimate")
        if isinstance(self._units, LearnedRows):
            self._units.require_interval()
        draws = self._draw_count(purpose, given)
        changes = {name: given[name] for name in OF_THE_INTERVAL.intersection(given)}
        if not self._effects and "random_state" in changes:
            self._effect(0, {})
        if any(effect.method == DOUBLY_ROBUST for effect in self._effects.values()):
            # Influence values depend on neither the number of draws nor their seed. And another seed
            # would deal other folds, and so put the interval around another value.
            changes.pop("random_state", None)
            draws = next((count for count, _ in self._effects if count != 0), draws)
        return self._units.figures(self._effect(draws, changes))

    def _stretch(self, given: Mapping[str, object]) -> float:
        """How much more an estimate varies in samples of `sample_size_fraction` times the size."""
        fraction = given.get("sample_size_fraction") or self.sample_size_fraction
        return 1 / math.sqrt(read_positive(fraction, "sample_size_fraction"))

    def _ordered(self, figures: Figures) -> Figures:
        return by_outcome(figures, self._target_estimand.outcome_variable)

    def _wrapped(self, value: Figures) -> CausalEstimate:
        estimand = self._target_estimand
        estimate = CausalEstimate(
            self._data,
            estimand.treatment_variable,
            estimand.outcome_variable,
            self._ordered(value),
            estimand,
            self.construct_symbolic_estimator(estimand),
            self._control_value,
            self._treatment_value,
        )
        # A copy, so that its intervals stay its own when this estimator is used again.
        estimate.add_estimator(copy.copy(self))
        return estimate

    def _check_refutable(self, estimand: DosearchEstimand) -> None:
        self._refuse_with_instrument("A refuter")
        _check_estimand(estimand)
        if estimand.dosearch.problem != self._answer.problem:
            raise InputError("This estimate was made for another estimand.")

    def _basis_for(self, estimand: DosearchEstimand, data: pd.DataFrame | None, arms: Arms) -> EstimateBasis:
        """What the estimate rests on, for a refuter to change."""
        self._check_refutable(estimand)
        twin, effect = self._on(data), next(iter(self._effects.values()), None)
        twin.update_input(*arms, self._target_units)
        read = variables_used(effect, self._answer, twin._sources) if effect else variables_read(self._answer)
        is_cross_fitted = effect is not None and effect.method == DOUBLY_ROBUST
        return EstimateBasis(
            self._answer.problem,
            self._units,
            cast(EstimateOptions, twin._options() | self._same_horizon(twin._options().get("at", {}))),
            twin._data,
            twin._sources,
            read,
            is_cross_fitted,
        )

    def _same_horizon(self, at: dict[str, object]) -> dict[str, object]:
        """The option that holds a further estimate to this one's horizon, if `at` does not."""
        effect = next(iter(self._effects.values()), None)
        if effect is None or not self._target_estimand._is_over_time or TIME in at:
            return {}
        return {"at": at | {TIME: [horizon_of(effect)]}}

    def _simulation(self, estimand: DosearchEstimand, changed: pd.DataFrame, arms: Arms) -> Simulation:
        return mirrored(self._basis_for(estimand, None, arms), estimand, changed, self._had_unique_index)

    def _do(self, x: object, data_df: pd.DataFrame | None = None) -> Figures:
        self._refuse_with_instrument("`do`")
        query = self._answer.problem.query
        if isinstance(query, Counterfactual):
            raise EstimationError(
                f"`do` needs an estimand such as P(Y|do(X)). The means of {query} are in "
                "estimate_effect(...).dosearch.means."
            )
        is_over_time, treatments = self._target_estimand._is_over_time, self._treatments
        arm = by_name(as_regimes(x, treatments) if is_over_time else x, treatments, "x")
        twin = self._on(data_df)
        twin.update_input(arm, arm, "ate")
        at = self._at | {name: value for name, value in arm.items() if not (is_over_time and is_timed(name))}
        means = self._answer.estimate(twin._sources, **twin._options() | {"bootstrap": 0, "at": at}).means
        if is_over_time:  # Both arms are this one regime.
            values = means.to_frame()["estimate"]
            return at_horizon(values[~values.index.duplicated()].rename(None))
        return self._ordered(means.value)

    def _estimate_conditional_effects(
        self, _: object = None, modifiers: object = None, num_quantiles: int | None = None
    ) -> Figures | None:
        effect = self._conditional_effect(modifiers, num_quantiles, draws=0)
        return None if effect is None else self._ordered(Units(self._answer).figures(effect).value)

    def _conditional_effect(self, modifiers: object, count: int | None, draws: object) -> Effect | None:
        self._refuse_with_instrument("`effect_modifiers`", " Pose a query such as 'P(Y|do(X),modifier)'.")
        # Modifiers divide the treated or the untreated, but not the units of a function or a frame.
        answer = self._units.answer if isinstance(self._target_units, str) else self._answer
        options = {**self._options(), "bootstrap": draws, "at": self._at}
        return conditional_effect(
            answer.problem,
            self._target_estimand,
            names(modifiers or self._effect_modifier_names),
            self._sources,
            self._data,
            read_count(
                self.num_quantiles_to_discretize_cont_cols if count is None else count, "num_quantiles", 1
            ),
            cast(EstimateOptions, options | self._same_horizon(self._at)),
        )

    def _to_state(self) -> State:
        columns = used_columns(self._answer)
        arguments = self._arguments | {"sources": to_store(self._arguments.get("sources"), columns)}
        return vars(self) | {"_arguments": arguments, "_sources": to_store(self._sources, columns)}

    def _from_state(self, state: State) -> None:
        self.__dict__.update(state)
        self._units = self._units or Units(self._answer)


def _check_estimand(estimand: object, needs_formula: bool = True) -> None:
    if not isinstance(estimand, DosearchEstimand):
        raise InputError("This estimator needs an estimand from identify_effect(method='dosearch').")
    if needs_formula:
        estimand._require_formula()
