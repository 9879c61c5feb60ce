"""A `CausalEstimator` that computes our formula, from one source or many."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from dowhy.causal_estimator import CausalEstimate, CausalEstimator

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._estimation.parallel import read_seed
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._graph_formats.objects.dowhy_warnings import warn
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.source_key import source_key
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.adapters.dowhy._basis import Basis, basis_of, sources_with
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand
from dosearch_bridge.adapters.dowhy._frames import Sources, source_of, with_frame
from dosearch_bridge.adapters.dowhy._inputs import with_text_columns
from dosearch_bridge.adapters.dowhy._modifiers import conditional_effect
from dosearch_bridge.adapters.dowhy._options import (
    BASE,
    DRAWS,
    OF_THE_BOOTSTRAP,
    OURS,
    check_count,
    read_options,
)
from dosearch_bridge.adapters.dowhy._ordering import by_name, by_outcome, in_order
from dosearch_bridge.adapters.dowhy._simulations import Simulator
from dosearch_bridge.adapters.dowhy._strength import naive_difference
from dosearch_bridge.adapters.dowhy._subgroup import Subgroup
from dosearch_bridge.adapters.dowhy._units import Rows, Units, one_arm
from dosearch_bridge.errors import DosearchWarning, EstimationError, InputError
from dosearch_bridge.model import Counterfactual

_INTERVAL_DRAWS, _TEST_DRAWS = DRAWS
_ARMS = {"treatment_value": 1, "control_value": 0}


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

    # For an estimand from an older pickle, which does not know the DataFrame of its model.
    _model_frame: pd.DataFrame | None = None
    _treatment_order: Sequence[str] = ()
    # The numbers of draws that were asked for under DoWhy's names. Its defaults are not ours.
    _draws: Mapping[str, int] = MappingProxyType({})
    # What the latest estimate rests on, which is what refuters must change.
    _basis: Basis | None = None
    # Whom it is about, unless that is the whole population.
    _units: Units | None = None
    # What `model.estimate_effect` or `model.do` built it with.
    _arguments: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        identified_estimand: DosearchEstimand,
        test_significance: Any = False,
        evaluate_effect_strength: bool = False,
        confidence_intervals: Any = False,
        **options: Any,
    ) -> None:
        # DoWhy adds this key when it loads an estimator by its dotted path.
        options.pop("dosearch_bridge_estimator", None)
        nested = {**options.pop("init_params", {}), **options.pop("fit_params", {})}
        self._options = read_options(options | nested, OURS.union(BASE), "The method 'dosearch'")
        _check_estimand(identified_estimand, needs_formula=not self._has_instrument)
        if evaluate_effect_strength:
            self._refuse_with_instrument("Effect strength")
        base = {name: self._options.pop(name) for name in BASE if name in self._options}
        self._draws = {name: base[name] for name in DRAWS if name in base}
        super().__init__(
            identified_estimand,
            test_significance,
            evaluate_effect_strength,
            confidence_intervals,
            confidence_level=self._options.setdefault("confidence_level", self.DEFAULT_CONFIDENCE_LEVEL),
            **base,
        )
        # One seed for every later question, so that an interval belongs to the value beside it. It also
        # deals the folds, so a random default would change the value from call to call.
        seed = self._options.pop("random_state", 0)
        self._seed: Any = seed if isinstance(seed, Integral) else read_seed(seed).entropy
        self._given_sources = self._options.pop("sources", None)
        self._effect_modifier_names: list[str] = []
        self._sources: Sources = []
        # Set in the copies that refuters make.
        self._simulating = False

    def fit(self, data: pd.DataFrame, effect_modifier_names: Any = None) -> DosearchEstimator:
        """Take `data` as the model's DataFrame. The factors are fitted when an effect is asked for."""
        if self._simulating:
            return self
        if not isinstance(data, pd.DataFrame):
            raise InputError(f"`data` must be a pandas DataFrame, not a {type(data).__name__}.")
        frame = with_text_columns(data)
        self._sources = sources_with(
            frame, self._target_estimand, self._given_sources, self._model_frame, not self._has_instrument
        )
        self._effect_modifier_names = [] if effect_modifier_names is None else names(effect_modifier_names)
        # What a refuter does to the frame, it does to a copy of it.
        linked = [with_frame(s, frame) if s and frame.equals(s.data) else s for s in self._sources]
        if not self._has_instrument:
            self._simulator = Simulator(self._target_estimand, linked, frame, basis=self._basis)
        self._data = data
        self._effects: dict[tuple[Any, ...], Effect] = {}
        return self

    def estimate_effect(
        self,
        data: pd.DataFrame | None = None,
        treatment_value: Any = 1,
        control_value: Any = 0,
        target_units: Any = "ate",
        **_: Any,
    ) -> CausalEstimate:
        """The mean outcome under `treatment_value`, less that under `control_value`.

        `target_units` is "ate", "att", "atc", a function that chooses rows of the DataFrame, or a frame of
        values of effect modifiers.
        """
        data = self._use(data)
        self.update_input(treatment_value, control_value, "ate" if target_units is None else target_units)
        self._effects = {}
        if self._simulating:
            return self._wrapped(data, self._simulated(data))
        self._units = self._read_units(data)
        effect = self._effect(self._first_draws())
        if not self._has_instrument:
            self._basis = basis_of(effect, self._answer, self._sources)
            self._simulator = self._simulator.resting_on(self._basis)
        need = self.need_conditional_estimates
        is_needed = self._effect_modifier_names if need == "auto" else need
        conditional = self._conditional_effect(None, None, self._first_draws()) if is_needed else None
        value = self._ordered(self._figures(effect).value)
        estimate = self._wrapped(data, value, dosearch=effect, dosearch_conditional=conditional)
        if isinstance(self._units, Rows):
            estimate.cate_estimates = self._units.of_each(effect)
        if conditional is not None:
            estimate.conditional_estimates = self._ordered(conditional.value)
        return estimate

    def get_new_estimator_object(self, identified_estimand: Any, *_: Any, **__: Any) -> DosearchEstimator:
        """A copy for a refuter: what it does to the model's DataFrame is done to every source."""
        self._refuse_with_instrument("A refuter")
        self._check_same_problem(identified_estimand)
        twin = copy.copy(self)
        twin._target_estimand = identified_estimand
        if self._sources:
            # A refuter renames the treatments, and a list of their values still needs their order.
            twin._treatment_order, twin._simulating = self._treatments, True
        return twin

    def estimate_confidence_intervals(
        self,
        data: Any = None,
        estimate_value: Any = None,
        confidence_level: Any = None,
        method: Any = None,
        **kwargs: Any,
    ) -> Any:
        """The two ends of the confidence interval."""
        effect = self._on(data)._with_intervals(
            _INTERVAL_DRAWS, method, confidence_level=confidence_level, **kwargs
        )
        ends, stretch = effect.interval, self._stretch(kwargs)
        if stretch != 1:
            ends = [effect.value + stretch * (end - effect.value) for end in ends]
        return tuple(map(self._ordered, ends))

    def estimate_std_error(self, data: Any = None, method: Any = None, **kwargs: Any) -> Any:
        """The standard error of the estimate."""
        effect = self._on(data)._with_intervals(_INTERVAL_DRAWS, method, **kwargs)
        return self._ordered(self._stretch(kwargs) * effect.standard_error)

    def test_significance(
        self, data: Any = None, estimate_value: Any = None, method: Any = None, **kwargs: Any
    ) -> dict[str, Any]:
        """The two-sided p-value against no effect."""
        if _INTERVAL_DRAWS in kwargs:  # A test has no other simulations that it could mean.
            kwargs.setdefault(_TEST_DRAWS, kwargs.pop(_INTERVAL_DRAWS))
        effect = self._on(data)._with_intervals(_TEST_DRAWS, method, **kwargs)
        return {"p_value": self._ordered(effect.p_value)}

    def estimate_effect_naive(self, data: pd.DataFrame) -> CausalEstimate:
        """The unadjusted difference in the model's DataFrame, to which effect strength is relative."""
        self._refuse_with_instrument("Effect strength")
        sources = self._on(data)._sources
        value = naive_difference(self._answer.problem, with_text_columns(data), sources, self._asked())
        if not np.ndim(value) and value == 0:
            warn("The unadjusted difference is 0, so the effect has no strength relative to it.")
            value = np.nan
        return self._wrapped(data, self._ordered(value))

    def construct_symbolic_estimator(self, estimand: DosearchEstimand) -> str:
        """The formula, and the source that each of its factors is from."""
        if self._has_instrument:
            return f"The effect among compliers, by the instrument {self._options['instrument']}"
        answer = estimand.dosearch if self._units is None else self._units.answer
        return "\n  ".join([answer.text, *source_key(answer)])

    @property
    def _answer(self) -> Estimand:
        answer: Estimand = self._target_estimand.dosearch
        return answer

    @property
    def _treatments(self) -> list[str]:
        """Those that the query leaves open, in the model's order."""
        varying = open_treatments(self._answer.problem)
        order = self._treatment_order or self._target_estimand.treatment_variable
        symbol_of = {variable: symbol for symbol, variable in varying.items()}
        return in_order(varying, [symbol_of.get(name, name) for name in order])

    @property
    def _has_instrument(self) -> bool:
        return "instrument" in self._options

    def _refuse_with_instrument(self, feature: str, cure: str = "") -> None:
        if self._has_instrument:
            raise EstimationError(
                f"{feature} cannot be used with `instrument`, which gives the effect among compliers.{cure}"
            )

    def _read_units(self, data: pd.DataFrame) -> Units | None:
        given, estimand = self._target_units, self._target_estimand
        if not isinstance(given, str) or given != "ate":
            self._refuse_with_instrument("`target_units`")
        if isinstance(given, str) and given in ("ate", "att", "atc"):
            return None if given == "ate" else one_arm(estimand, given.upper())
        query = self._answer.problem.query
        if isinstance(query, Counterfactual) and query.name == "OR":
            raise InputError(f"{query} is no average over units, so it takes no `target_units`. Use `at`.")
        if isinstance(given, pd.DataFrame):
            at = self._options.get("at", {})
            return Rows(estimand, with_text_columns(given), self._effect_modifier_names, at)
        if callable(given):
            return Subgroup(estimand, given, with_text_columns(data), self._sources)
        raise InputError(
            f"`target_units` must be 'ate', 'att', 'atc', a function or a DataFrame, not {given!r}."
        )

    def _figures(self, effect: Effect) -> Effect | Quantity:
        return effect if self._units is None else self._units.figures(effect)

    def _ordered(self, figures: Any) -> Any:
        return by_outcome(figures, self._target_estimand.outcome_variable)

    def _check_same_problem(self, estimand: Any) -> None:
        _check_estimand(estimand)
        if estimand.dosearch.problem != self._answer.problem:
            raise InputError("This estimate was made for another estimand.")

    def _use(self, data: pd.DataFrame | None) -> pd.DataFrame:
        if data is None and not self._sources:
            raise EstimationError("Call fit(data) first.")
        if data is not None and (not self._sources or data is not self._data):
            self.fit(data, self._effect_modifier_names)
        return self._data if data is None else data

    def _on(self, data: pd.DataFrame | None) -> DosearchEstimator:
        """A copy that is fitted to `data`. Where it is fitted so already, they share their draws."""
        twin = copy.copy(self)
        twin._simulating = False
        twin._use(data)
        return twin

    def _asked(self) -> dict[str, Any]:
        """The arguments of `Estimand.estimate`."""
        query = self._answer.problem.query
        options = self._options | {"random_state": self._seed}
        for argument, default in _ARMS.items():
            value = getattr(self, f"_{argument}", default)
            if self._treatments and value is not None:
                options[argument] = self._arm(value, argument)
            elif self._treatments:
                options[argument] = None
            elif isinstance(query, Counterfactual) and not np.array_equal(value, default):
                raise InputError(f"{query} leaves no treatment's value open, so it takes no `{argument}`.")
        if self._has_instrument and len(self._treatments) == 1:
            arms = {name: options[name] and options[name][self._treatments[0]] for name in _ARMS}
            # DoWhy's defaults also stand for one unit more of a dose.
            options |= dict.fromkeys(_ARMS) if arms == _ARMS else arms
        if at := options.get("at"):
            options["at"] = {
                v: at[v] for v in at if v in query.variables or v not in self._effect_modifier_names
            }
        return options

    def _arm(self, given: Any, argument: str) -> dict[str, Any]:
        query, treatments = self._answer.problem.query, self._treatments
        is_policy = isinstance(query, Counterfactual) and bool(query.rules)
        is_chances = isinstance(given, pd.Series) or (
            isinstance(given, Mapping) and set(given).isdisjoint(treatments)
        )
        return by_name([given] if is_policy and is_chances else given, treatments, argument)

    def _estimate(self, **changes: Any) -> Effect:
        return self._estimate_from(self._sources, self._asked() | changes)

    def _estimate_from(self, sources: Sources, options: Mapping[str, Any]) -> Effect:
        return (self._units or Units(self._answer)).estimate(sources, options)

    def _estimate_again(self, **changes: Any) -> Effect:
        """An interval must belong to the value that was reported, if there is one."""
        effect, known = self._estimate(**changes), next(iter(self._effects.values()), None)
        if known is None:
            return effect
        before, now = np.ravel(known.value), np.ravel(effect.value)
        if before.shape != now.shape or not np.allclose(now, before, rtol=1e-6, equal_nan=True):
            warn(
                "This interval or test belongs to another value than the estimate: the data have changed "
                "since, or a model has no fixed seed. Estimate again, with confidence_intervals=True."
            )
        return effect

    def _draw_count(self, purpose: str, given: Mapping[str, Any]) -> int | None:
        """`purpose` is DoWhy's name for the number of draws. None leaves it to the estimator."""
        wishes = (
            given.get(purpose),
            given.get("bootstrap"),
            self._draws.get(purpose),
            self._options.get("bootstrap"),
        )
        return next(filter(None, wishes), None)

    def _first_draws(self) -> int | None:
        """The number of draws to make along with the estimate: 0, unless something asks for them."""
        if self._confidence_intervals or self._options.get("bootstrap") or self._draws.get(_INTERVAL_DRAWS):
            return self._draw_count(_INTERVAL_DRAWS, {})
        if self._significance_test or self._draws.get(_TEST_DRAWS):
            return self._draw_count(_TEST_DRAWS, {})
        return 0

    def _effect(self, draws: int | None, **changes: Any) -> Effect:
        """The effect with so many draws, which is estimated only once."""
        level = changes.setdefault("confidence_level", self.confidence_level)
        if (draws, level) not in self._effects:
            self._effects[draws, level] = self._estimate_again(**changes, bootstrap=draws)
        return self._effects[draws, level]

    def _with_intervals(self, purpose: str, method: Any = None, **given: Any) -> Effect | Quantity:
        return self._figures(self._effect_with_draws(purpose, method, **given))

    def _effect_with_draws(self, purpose: str, method: Any, **given: Any) -> Effect:
        if method not in (None, True, "default", "bootstrap"):
            raise InputError(
                f"The only methods for intervals and tests are 'default' and 'bootstrap', not {method!r}."
            )
        given = read_options(given, OF_THE_BOOTSTRAP, "The interval or test of an estimate")
        draws = self._draw_count(purpose, given)
        changes = {name: given[name] for name in OURS.intersection(given) - {"bootstrap", "random_state"}}
        if self._effects or "random_state" in given:
            known = next(iter(self._effects.values()), None) or self._effect(0)
            if known.method == DOUBLY_ROBUST:
                # Influence values depend on neither the number of draws nor their seed. And another seed
                # would deal other folds, and so put the interval around another value.
                return self._effect(
                    next((count for count, _ in self._effects if count != 0), draws), **changes
                )
        if "random_state" in given:
            return self._estimate_again(**changes, bootstrap=draws, random_state=given["random_state"])
        return self._effect(draws, **changes)

    def _stretch(self, given: Mapping[str, Any]) -> float:
        """How much more an estimate varies in samples of `sample_size_fraction` times the size."""
        return float((given.get("sample_size_fraction") or self.sample_size_fraction) ** -0.5)

    def _simulated(self, data: pd.DataFrame) -> float:
        options = self._asked() | {"bootstrap": 0}
        studies, options = self._simulator.mirror(self._target_estimand, with_text_columns(data), options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DosearchWarning)  # The estimate itself gave them.
            values = [self._figures(self._estimate_from(sources, options)).value for sources in studies]
        require_one_number(values[0])
        return float(np.mean(values))

    def _wrapped(self, data: pd.DataFrame, value: Any, **more: Any) -> CausalEstimate:
        estimand, effect = self._target_estimand, more.get("dosearch")
        if effect is not None and effect.formula and not self._has_instrument:
            # The estimator may add covariates to the identified formula, or pool several.
            realized = "\n  ".join([effect.formula, *effect._source_key()])
        else:
            realized = self.construct_symbolic_estimator(estimand)
        estimate = CausalEstimate(
            data,
            estimand.treatment_variable,
            estimand.outcome_variable,
            value,
            estimand,
            realized,
            self._control_value,
            self._treatment_value,
            **more,
        )
        # A copy, so that its intervals stay its own when this estimator is used again.
        estimate.add_estimator(copy.copy(self))
        return estimate

    def _do(self, x: Any, data_df: pd.DataFrame | None = None) -> Any:
        self._refuse_with_instrument("`do`")
        query = self._answer.problem.query
        if isinstance(query, Counterfactual):
            raise EstimationError(
                f"`do` needs an estimand such as P(Y|do(X)). The means of {query} are in "
                "estimate_effect(...).dosearch.means."
            )
        twin, arm = self._on(data_df), by_name(x, self._treatments, "x")
        twin._units = None
        twin.update_input(arm, arm, "ate")
        at = self._options.get("at", {}) | arm
        return self._ordered(twin._estimate(bootstrap=0, at=at).means.value)

    def _estimate_conditional_effects(
        self, _: Any = None, modifiers: Any = None, num_quantiles: Any = None
    ) -> Any:
        effect = self._conditional_effect(modifiers, num_quantiles, draws=0)
        return None if effect is None else self._ordered(effect.value)

    def _conditional_effect(self, modifiers: Any, num_quantiles: Any, draws: int | None) -> Effect | None:
        self._refuse_with_instrument("`effect_modifiers`", " Pose a query such as 'P(Y|do(X),modifier)'.")
        count = self.num_quantiles_to_discretize_cont_cols if num_quantiles is None else num_quantiles
        check_count(count, "num_quantiles", 1)
        is_one_arm = self._units is not None and isinstance(self._target_units, str)
        return conditional_effect(
            (self._units.answer if self._units and is_one_arm else self._answer).problem,
            self._target_estimand.identifier,
            names(modifiers or self._effect_modifier_names),
            self._sources,
            source_of(with_text_columns(self._data), self._sources),
            count,
            self._asked() | {"bootstrap": draws, "at": self._options.get("at", {})},
        )


def require_one_number(value: Any) -> None:
    if np.ndim(value):
        raise EstimationError(
            "A refuter needs one number, but this estimate has several. Choose one outcome, one "
            "`outcome_value`, and one value of each condition with `at`."
        )


def _check_estimand(estimand: Any, needs_formula: bool = True) -> None:
    if not isinstance(estimand, DosearchEstimand):
        raise InputError("This estimator needs an estimand from identify_effect(method='dosearch').")
    if needs_formula:
        estimand._require_formula()
