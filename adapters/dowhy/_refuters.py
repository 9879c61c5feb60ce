"""`model.refute_estimate` for an estimate of ours.

Four refuters only draw at random, and we run them on every source. The other two compute with the columns.
DoWhy runs those, on a row of plain numbers for each unit, and its edits are taken back to the sources.
"""

from __future__ import annotations

import copy
import functools
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from types import SimpleNamespace

import numpy as np
import pandas as pd
from dowhy import CausalModel, causal_refuters
from dowhy.causal_estimator import CausalEstimate
from dowhy.causal_refuter import CausalRefutation, CausalRefuter, choose_variables, test_significance
from dowhy.causal_refuters.placebo_treatment_refuter import PlaceboType
from joblib import Parallel, delayed
from tqdm.auto import trange

from dosearch_bridge._data.source import frame_of
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._input_warnings import warn
from dosearch_bridge._messages import Message
from dosearch_bridge.adapters._adjustment import adjustment_set
from dosearch_bridge.adapters.dowhy._basis import EstimateBasis, Simulation
from dosearch_bridge.adapters.dowhy._draws import Noise
from dosearch_bridge.adapters.dowhy._estimand import BACKDOOR, DosearchEstimand
from dosearch_bridge.adapters.dowhy._estimator import DosearchEstimator
from dosearch_bridge.adapters.dowhy._frames import (
    as_numbers,
    as_rows,
    column_of,
    has_label,
    is_measurement,
    same_rows,
    unit_rows,
    units_by_row,
    with_frame,
    with_text_columns,
)
from dosearch_bridge.adapters.dowhy._functional import Arms, RefutersEstimator, with_dummy
from dosearch_bridge.adapters.dowhy._names import GRAPH_REFUTER, METHOD
from dosearch_bridge.adapters.dowhy._options import read_count, read_options, read_positive
from dosearch_bridge.errors import EstimationError, InputError, PositivityError
from dosearch_bridge.model.missingness import proxy_name, without_star
from dosearch_bridge.model.names import listed, quote

_PLACEBO, _RANDOM_CAUSE, _SUBSET = "placebo_treatment_refuter", "random_common_cause", "data_subset_refuter"
_DUMMY, _CONFOUNDER = "dummy_outcome_refuter", "add_unobserved_common_cause"
# The refuters that only draw, with the titles that DoWhy prints.
_TITLES = {
    _PLACEBO: "Refute: Use a Placebo Treatment",
    _RANDOM_CAUSE: "Refute: Add a random common cause",
    _SUBSET: "Refute: Use a subset of data",
    "bootstrap_refuter": "Refute: Bootstrap Sample Dataset",
}
REFUTERS = (*_TITLES, _DUMMY, _CONFOUNDER)
REFUTERS_OVER_TIME = tuple(_TITLES)
_FLIP = "binary_flip"


def refute(
    name: str, basis: EstimateBasis, estimate: CausalEstimate, given: Mapping[str, object], progress: bool
) -> CausalRefutation | list[CausalRefutation]:
    """DoWhy's class for the refuter reads the options, and sets the `random_seed`."""
    if name == _DUMMY:
        given = {"true_causal_effect": _no_effect, **given}
    refuter = causal_refuters.get_class_object(name)(
        estimate._data, estimate.target_estimand, estimate, **given
    )
    if name in _TITLES:
        return _by_draws(name, basis, refuter, given, progress)
    return _by_edits(name, basis, refuter, progress)


def _no_effect(treatment: object) -> int:
    """DoWhy's default is a lambda, which no pickle can hold."""
    return 0


def refute_graph(
    model: CausalModel,
    estimand: DosearchEstimand,
    estimate: CausalEstimate | None,
    given: Mapping[str, object],
) -> CausalRefutation:
    """The tests of the graph. They estimate no effect, so the estimate may be any estimator's, or None."""
    known = {*inspect.signature(Estimand.test_graph).parameters, "random_seed"} - {"self"}
    options = read_options(given, known, f"The refuter {GRAPH_REFUTER!r}")
    if "random_seed" in options:  # DoWhy's own name for it
        options.setdefault("random_state", options.pop("random_seed"))
    if isinstance(estimator := getattr(estimate, "estimator", None), DosearchEstimator):
        # The data are read as they were for the estimate.
        options = {
            name: estimator._arguments.get(name) for name in ("continuous", "levels", "sources")
        } | options
    sources = estimand._sources_with(with_text_columns(model._data), options.pop("sources", None))
    found = estimand.dosearch.test_graph(sources, **options)  # type: ignore[arg-type]
    title = f"Refute: Test what the graph implies\n{found}\n"
    refutation = CausalRefutation(getattr(estimate, "value", None), math.nan, title)
    refutation.refutation_result = {"p_value": found.p_value, "is_statistically_significant": found.rejected}
    refutation.dosearch = found
    return refutation


def _by_draws(
    name: str, basis: EstimateBasis, refuter: CausalRefuter, given: Mapping[str, object], progress: bool
) -> CausalRefutation:
    """The draws are made in this process, so a seed gives the same result with any number of jobs."""
    draw, estimate = _draw_for(name, basis, refuter, given), refuter._estimate
    state = refuter._random_state
    if isinstance(state, Integral):
        state = np.random.RandomState(int(state))
    rng = np.random.default_rng(int.from_bytes((state or np.random).bytes(8)))
    rounds = trange(read_count(refuter._num_simulations, "num_simulations", 1), disable=not progress)
    jobs = Parallel(refuter._n_jobs, verbose=refuter._verbose)
    try:
        values = np.array(jobs(delayed(Simulation.value)(draw(rng)) for _ in rounds))
    except PositivityError as error:
        if basis.problem.follow_up is None:
            raise
        text = "A simulation of {name!r} failed. {error} Estimate again with an earlier t in {option.at}."
        raise PositivityError(Message(text, name=name, error=error)) from None
    expected = 0 if name == _PLACEBO else estimate.value
    refutation = CausalRefutation(estimate.value, values.mean(), _TITLES[name])
    if np.allclose(values, expected, rtol=1e-9, atol=0):
        # DoWhy's test would divide one rounding error by another.
        refutation.refutation_result = {"p_value": 1.0, "is_statistically_significant": False}
    else:
        refutation.refutation_result = test_significance(SimpleNamespace(value=expected), values)
    refutation.add_refuter(refuter)
    return refutation


def _draw_for(
    name: str, basis: EstimateBasis, refuter: CausalRefuter, given: Mapping[str, object]
) -> Callable[[np.random.Generator], Simulation]:
    if name == _PLACEBO:
        PlaceboType(refuter._placebo_type)  # Refuses an unknown type. We draw alike for both.
        return basis.with_placebo
    if name == _RANDOM_CAUSE:
        return basis.with_random_cause
    if name == _SUBSET:
        share = read_positive(refuter._subset_fraction, "subset_fraction")
        if share > 1:
            raise InputError(f"`subset_fraction` must be above 0 and at most 1, not {share!r}.")
        return functools.partial(basis.resampled, share=share, with_replacement=False, noise={})
    units = units_by_row(unit_rows(basis.own)).sum()
    size = units if given.get("sample_size") is None else read_positive(given["sample_size"], "sample_size")
    noise = _asked_noise(basis, refuter, given)
    return functools.partial(basis.resampled, share=size / units, with_replacement=True, noise=noise)


def _asked_noise(basis: EstimateBasis, refuter: CausalRefuter, given: Mapping[str, object]) -> Noise:
    """There is none by default: it would blur categories kept as floats. As in DoWhy, integers get none."""
    spread, chance = given.get("noise"), given.get("probability_of_change")
    required = given.get("required_variables", spread is not None or chance is not None)
    if required is False or required is None:
        return {}
    if basis.problem.follow_up is not None:
        raise EstimationError("For an effect over time, 'bootstrap_refuter' takes no noise.")
    covariates = list(dict.fromkeys([*basis.covariates, *refuter._estimate.estimator._effect_modifier_names]))
    chosen = choose_variables(list(required) if isinstance(required, tuple) else required, covariates)
    if chosen is None:
        raise InputError(f"`required_variables` must be True, a number or a list, not {required!r}.")
    if not chosen:
        warn("No noise is added, since no covariate of the formula is chosen.")
    spread = refuter.DEFAULT_STD_DEV if spread is None else refuter._noise
    chance = spread if chance is None else refuter._probability_of_change
    noise = {}
    for name in chosen:
        frames = map(frame_of, basis.holders([name]))
        columns = [frame[column] for frame in frames if (column := column_of(name, frame))]
        if columns and all(column.infer_objects().dtype.kind in "iu" for column in columns):
            warn(
                f"DoWhy adds no noise to integers, so {quote(name)} stays as it is. Make it a float for "
                "normal noise, or a category for changes of label."
            )
        elif any(map(is_measurement, columns)):
            noise[name] = spread
        elif 0 <= chance <= 1:
            noise[name] = chance
        else:
            raise InputError(
                f"`probability_of_change`, by default `noise`, must be from 0 to 1, not {chance}."
            )
    return {name: amount for name, amount in noise.items() if amount}


def _by_edits(
    name: str, basis: EstimateBasis, refuter: CausalRefuter, progress: bool
) -> CausalRefutation | list[CausalRefutation]:
    estimate, estimand = refuter._estimate, copy.deepcopy(refuter._target_estimand)
    changes = dict.fromkeys(estimand.outcome_variable, "linear")
    if name == _CONFOUNDER:
        if refuter.simulation_method != "direct-simulation":
            raise EstimationError(
                f"The simulation method {refuter.simulation_method!r} needs one of DoWhy's own estimators, "
                "such as 'backdoor.linear_regression'. With method_name='dosearch', use 'direct-simulation'."
            )
        changes = dict.fromkeys(estimand.outcome_variable, refuter.effect_on_y)
        changes |= dict.fromkeys(estimand.treatment_variable, refuter.effect_on_t)
    elif (hidden := refuter._unobserved_confounder_values) is not None:
        copies = units_by_row(basis.own) if len(hidden) == len(basis.frame) else 1
        refuter._unobserved_confounder_values = np.repeat(np.asarray(hidden), copies)
    basis = _with_a_row_for_each_unit(basis, [*estimand.treatment_variable, *estimand.outcome_variable])
    shown, labels = basis.frame.copy(), {}
    for variable, change in changes.items():
        shown[variable], labels[variable] = _changeable(shown[variable], change)
    for position, source in enumerate(basis.sources):
        # DoWhy takes its default strengths from the covariates, whatever the design.
        is_own = source is not None and source.data is basis.frame
        if is_own and (covariates := adjustment_set(estimand.dosearch, position)) is not None:
            estimand.estimands[BACKDOOR] = estimand.estimands[METHOD]
            estimand.set_backdoor_variables(covariates)

    def simulate(asked: DosearchEstimand, changed: pd.DataFrame, _: Arms) -> Simulation:
        decoded = {v: changed[v].map(dict(enumerate(pair))) for v, pair in labels.items() if pair}
        edited = basis.edited(with_dummy(basis, asked, changed).assign(**decoded))
        if name == _CONFOUNDER:
            # Over a grid of strengths DoWhy goes on editing one frame, so its confounders would pile up.
            changed[list(changes)] = shown[list(changes)]
        return edited.simulation(edited.tables())

    running = copy.copy(refuter)
    running._data, running._target_estimand, running._estimate = shown.copy(), estimand, copy.copy(estimate)
    running._estimate.estimator = RefutersEstimator(
        estimand, simulate, estimate.estimator._effect_modifier_names
    )
    found = running.refute_estimate(progress)
    for refutation in found if isinstance(found, list) else [found]:
        refutation.add_refuter(refuter)
    return found


def _with_a_row_for_each_unit(basis: EstimateBasis, variables: list[str]) -> EstimateBasis:
    """An outcome with an `outcome_value` becomes the indicator of that value, whose risk the estimate is."""
    rows = as_rows(with_frame(basis.own, basis.frame)).data
    rows = rows.assign(**{name: plain(column) for name, column in rows.items()})
    # DoWhy looks for a variable under its own name.
    rows = rows.rename(columns={proxy_name(v): v for v in variables if v not in rows.columns})
    if absent := set(variables).difference(rows.columns):
        raise EstimationError(f"This refuter needs {listed(absent)} in the model's DataFrame.")
    sources = list(basis.sources)
    for position, source in enumerate(sources):
        if source is not None and same_rows(source.data, basis.frame):
            named = dict.fromkeys([*source.columns, *map(without_star, source.columns)])
            columns = tuple(name for name in named if name in rows.columns)
            sources[position] = replace(source, data=rows, columns=columns, counts=None)
    basis = replace(basis, frame=rows, sources=sources)
    if (value := basis.options.get("outcome_value")) is None:
        return basis
    events = value if isinstance(value, Mapping) else {basis.problem.query.outcomes[0]: value}
    indicators = {
        v: np.where(rows[v].isna(), np.nan, has_label(rows[v], label)) for v, label in events.items()
    }
    return basis.edited(rows.assign(**indicators), recoded=events)


def plain(column: pd.Series) -> pd.Series:
    """The column in one of NumPy's dtypes, or as a category, since DoWhy's refuters know no others."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or (isinstance(dtype, np.dtype) and dtype.kind != "O"):
        return column
    if dtype.kind in "biu" and not column.hasnans:
        return column.astype(getattr(dtype, "numpy_dtype", int))
    return as_numbers(column) if is_measurement(column) else column.astype(object)


def _changeable(column: pd.Series, change: str) -> tuple[pd.Series, list[object]]:
    """The column as floats that DoWhy can flip or add to, and the labels behind them if they are codes."""
    codes, labels = pd.factorize(column)
    numbers = as_numbers(column)
    is_indicator = numbers is not None and numbers.dropna().isin([0, 1]).all()
    if change == _FLIP and len(labels) == 2 and not is_indicator:
        return pd.Series(np.where(codes < 0, np.nan, codes), column.index), list(labels)
    if numbers is None:
        need = "two values" if change == _FLIP else "numbers"
        raise EstimationError(
            f"The effect {change!r} needs {need}, but {quote(column.name)} has {len(labels)} labels."
        )
    if change == _FLIP and not is_indicator:
        warn(
            f"{quote(column.name)} has {len(labels):,} values, so {_FLIP!r} puts 1 - {column.name} in its "
            "place. The effect 'linear' suits it better."
        )
    return numbers, []
