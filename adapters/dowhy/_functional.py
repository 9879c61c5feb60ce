"""The estimator that a refuter gets from ours, and how it reads a change that DoWhy made to the DataFrame.

DoWhy's functions do not say what they are. But a placebo, a dummy outcome and a random cause show in the
estimand, and a sample shows in the rows. Anything else is an edit of the DataFrame.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from dowhy.causal_estimator import CausalEstimate

from dosearch_bridge._input_warnings import warn
from dosearch_bridge.adapters._treatments import treatment_variables
from dosearch_bridge.adapters.dowhy._basis import EstimateBasis, Simulation
from dosearch_bridge.adapters.dowhy._draws import Noise, with_copies_together
from dosearch_bridge.adapters.dowhy._estimand import BACKDOOR, DosearchEstimand
from dosearch_bridge.adapters.dowhy._frames import (
    as_numbers,
    column_of,
    design_columns,
    has_label,
    is_measurement,
    is_recorded,
    same_rows,
    with_frame,
    with_text_columns,
)
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import quote

# In fewer rows than this, DoWhy's own draws repeat by chance, so they cannot seed ours.
_FEWEST_ROWS = 64
# A bootstrap sample of n rows is the table itself with chance 1 / n**n, which is 1 in 256 for a 2 x 2 table.
_TINY_TABLE = 5
_USE_THE_MODEL = "Use model.refute_estimate instead."
# The seed of this process's latest simulation. Only here can a worker notice that its draws repeat.
_last_seed: int | None = None


# The values of the treatment and of the control.
Arms = tuple[object, object]


@dataclass
class RefutersEstimator:
    """As much of a `CausalEstimator` as refuters use. `simulate` gets their estimand and their frame."""

    estimand: DosearchEstimand
    simulate: Callable[[DosearchEstimand, pd.DataFrame, Arms], Simulation]
    _effect_modifier_names: list[str] = field(default_factory=list)
    _target_units: None = None

    def get_new_estimator_object(self, estimand: DosearchEstimand) -> RefutersEstimator:
        return replace(self, estimand=estimand)

    def fit(self, data: pd.DataFrame, *_: object, **__: object) -> RefutersEstimator:
        return self

    def estimate_effect(
        self, data: pd.DataFrame, treatment_value: object = 1, control_value: object = 0, **_: object
    ) -> CausalEstimate:
        value = self.simulate(
            self.estimand, with_text_columns(data), (treatment_value, control_value)
        ).value()
        variables = self.estimand.treatment_variable, self.estimand.outcome_variable
        return CausalEstimate(data, *variables, value, self.estimand, "", control_value, treatment_value)


def mirrored(
    basis: EstimateBasis, estimand: DosearchEstimand, changed: pd.DataFrame, had_unique_index: bool
) -> Simulation:
    """Does to every source what one of DoWhy's functions did to the model's DataFrame."""
    query, own = basis.problem.query, basis.own
    if set(estimand.treatment_variable) != set(treatment_variables(query)):
        placebo = estimand.treatment_variable[0]
        return _on(basis, changed.drop(columns=placebo)).with_placebo(_follow(changed[placebo]))
    if "w_random" in estimand.backdoor_variables.get(BACKDOOR, []) and "w_random" not in basis.frame:
        return _on(basis, changed.drop(columns="w_random")).with_random_cause(_follow(changed["w_random"]))
    has_copies = had_unique_index and changed.index.has_duplicates
    is_dummy = set(estimand.outcome_variable) != set(query.outcomes)
    if not is_dummy and (has_copies or _is_sample(basis, changed)):
        return _resampled(basis, changed, has_copies)
    if own.counts is not None:
        cause = f"DoWhy changes each row of a table of counts as if it were one unit. {_USE_THE_MODEL}"
        if is_dummy or len(changed) > _TINY_TABLE or not same_rows(basis.frame, changed):
            raise EstimationError(cause)
        warn(f"This simulation left the table as it was. {cause}")
    edited = basis.edited(with_dummy(basis, estimand, changed))
    if not is_dummy and "outcome_value" in basis.options and "outcome_value" not in edited.options:
        _require_indicator(basis)
    return edited.simulation(edited.tables())


def with_dummy(basis: EstimateBasis, estimand: DosearchEstimand, changed: pd.DataFrame) -> pd.DataFrame:
    """Any dummy in the outcome's column. A missing outcome stays missing, as its indicator says."""
    outcomes, dummy = basis.problem.query.outcomes, estimand.outcome_variable[0]
    if dummy in outcomes:
        return changed
    column = column_of(outcomes[0], changed) or outcomes[0]
    return changed.assign(**{column: changed[dummy].where(is_recorded(changed[column]))})


def _on(basis: EstimateBasis, frame: pd.DataFrame) -> EstimateBasis:
    return basis if same_rows(basis.frame, frame) else basis.edited(frame)


def _follow(drawn: pd.Series | pd.DataFrame) -> np.random.Generator:
    """A generator that is seeded by DoWhy's own draw, so that the refuter's seed decides ours."""
    global _last_seed
    hashes = pd.util.hash_pandas_object(drawn, index=False).to_numpy()
    if len(hashes) < _FEWEST_ROWS or (hashes == hashes[0]).all():
        return np.random.default_rng(np.random.randint(2**31))
    seed = int.from_bytes(hashlib.blake2b(hashes.tobytes(), digest_size=8).digest())
    if seed == _last_seed:
        _last_seed = None
        raise InputError(
            "DoWhy repeats one draw if `random_state` is an integer, or is sent to several jobs. Give "
            "np.random.RandomState(seed) and n_jobs=1."
        )
    _last_seed = seed
    return np.random.default_rng(seed)


def _originals(basis: EstimateBasis, changed: pd.DataFrame) -> pd.DataFrame | None:
    """The rows that `changed` was drawn from, if the index shows them. Noise spares the query's variables."""
    frame = basis.own.data
    if not frame.index.is_unique or not changed.index.isin(frame.index).all():
        return None
    originals = frame.loc[changed.index]
    spared = originals[originals.columns.intersection(basis.problem.query.variables)]
    return originals if same_rows(spared, changed) else None


def _is_sample(basis: EstimateBasis, changed: pd.DataFrame) -> bool:
    """Whether rows were drawn. An edit keeps their order, and changes only the query's variables."""
    if len(changed) != len(basis.frame):
        return True
    if changed.index.equals(basis.own.data.index):
        return False
    spared = basis.frame.drop(columns=list(basis.problem.query.variables), errors="ignore")
    return _originals(basis, changed) is not None or not same_rows(spared, changed)


def _resampled(basis: EstimateBasis, sample: pd.DataFrame, has_copies: bool) -> Simulation:
    rng, tables = _follow(sample.index.to_frame()), basis.tables()
    is_alone = len(tables) == 1 and same_rows(tables[0].data, basis.frame)
    if is_alone and set(design_columns(tables[0])) <= {tables[0].weights}:
        # Each row is a unit on its own, so DoWhy's sample serves.
        drawn = with_frame(tables[0], sample)
        if has_copies and basis.is_cross_fitted:
            drawn = with_copies_together(drawn)
        return basis.simulation([drawn])
    share = len(sample) / len(basis.frame)
    if has_copies or share >= 1:
        return basis.resampled(rng, share, True, _noise_in(sample, basis))
    return basis.resampled(rng, share, False, {})


def _noise_in(sample: pd.DataFrame, basis: EstimateBasis) -> Noise:
    """How much noise DoWhy's bootstrap added to each covariate."""
    noise, originals = {}, _originals(basis, sample)
    for name in basis.own.data.columns.intersection(basis.covariates):
        after = sample[name]
        if originals is None:
            if after.dtype == bool or not after.isin(basis.frame[name]).all():
                raise EstimationError(
                    f"The noise in {quote(name)} cannot be carried to every source, since the DataFrame's "
                    "index does not tell its rows. Use reset_index(drop=True), or model.refute_estimate."
                )
        elif is_measurement(before := originals[name]) and not before.equals(after):
            noise[name] = float((after - before).std() / before.std())
        elif not before.equals(after):
            noise[name] = float((after != before).mean())
    return noise


def _require_indicator(basis: EstimateBasis) -> None:
    """To shift an outcome's codes is to shift the risk of its `outcome_value` only if they are 1 and 0."""
    outcome, value = basis.problem.query.outcomes[0], basis.options["outcome_value"]
    if isinstance(value, dict):
        value = value[outcome]
    column = basis.frame[column_of(outcome, basis.frame)].dropna()
    numbers = as_numbers(column)
    if numbers is None or (numbers != has_label(column, value)).any():
        raise EstimationError(
            f"DoWhy changed the codes of {quote(outcome)}, and not whether it is {value!r}. {_USE_THE_MODEL}"
        )
