"""Does to every source what a refuter did to the model's DataFrame.

A refuter hands the estimator a changed frame and a changed estimand, and does not say what it is.
`model.refute_estimate` passes that on as a `Request`. DoWhy's functions are known by their module, and
any other refuter by the changes that it made.
"""

from __future__ import annotations

import copy
import hashlib
import traceback
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._data.source import Source, frame_of
from dosearch_bridge._estimation.options import COUNTS
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.adapters._treatments import open_treatments, treatment_variables
from dosearch_bridge.adapters.dowhy._basis import Basis
from dosearch_bridge.adapters.dowhy._draws import halves, resampled, with_copies_together, with_placebo
from dosearch_bridge.adapters.dowhy._estimand import BACKDOOR, DosearchEstimand, variables_read
from dosearch_bridge.adapters.dowhy._frames import (
    Sources,
    as_numbers,
    column_of,
    design_columns,
    has_label,
    same_rows,
    source_of,
    with_frame,
)
from dosearch_bridge.adapters.dowhy._noise import Noise, measured_noise, with_noise
from dosearch_bridge.adapters.dowhy._options import without
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.missingness import without_star
from dosearch_bridge.model.names import listed, quote

PLACEBO, COMMON_CAUSE = "placebo_treatment_refuter", "random_common_cause"
SUBSET, BOOTSTRAP = "data_subset_refuter", "bootstrap_refuter"
DUMMY, CONFOUNDER = "dummy_outcome_refuter", "add_unobserved_common_cause"
REFUTERS = (PLACEBO, COMMON_CAUSE, SUBSET, BOOTSTRAP, DUMMY, CONFOUNDER)
# In fewer rows than this, DoWhy's own draws repeat by chance, so they cannot seed ours.
_FEWEST_ROWS = 64
_USE_THE_MODEL = "Use model.refute_estimate instead."


@dataclass(frozen=True)
class Request:
    """What a refuter was asked for.

    `share` is the size of a sample relative to its source. `labels` holds the two values of each column
    that the refuter sees as 0 and 1, and `events` names the outcomes that it sees as an indicator.
    """

    refuter: str
    random_state: Any = None
    share: float = 1
    noise: Noise = field(default_factory=dict)
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    events: Collection[str] = ()


class Simulation(NamedTuple):
    """The studies whose estimates are to be averaged, and the options of `Estimand.estimate` for them."""

    studies: list[Sources]
    options: dict[str, Any]


def _calling_refuter() -> str | None:
    """Which of DoWhy's refuters is running. Its changes to a table of a few counts would not tell."""
    for frame, _line in traceback.walk_stack(None):
        package, _, module = frame.f_globals.get("__name__", "").rpartition(".")
        if package == "dowhy.causal_refuters" and module in REFUTERS:
            return str(module)
    return None


@stable_pickle()
class Simulator:
    """The sources of an estimate, and `frame`, the model's DataFrame as it was."""

    _request: Request | None = None
    _basis: Basis | None = None

    def __init__(
        self,
        estimand: DosearchEstimand,
        sources: Sequence[Source | None],
        frame: pd.DataFrame,
        request: Request | None = None,
        basis: Basis | None = None,
    ) -> None:
        self._query = estimand.dosearch.problem.query
        self._basis = basis
        self._used = variables_read(estimand.dosearch) if basis is None else basis["read"]
        self._sources, self._frame, self._request = list(sources), frame, request
        self._last_sample: int | None = None

    def resting_on(self, basis: Basis) -> Simulator:
        twin = copy.copy(self)
        twin._basis, twin._used = basis, basis["read"]
        return twin

    def mirror(
        self, estimand: DosearchEstimand, changed: pd.DataFrame, options: dict[str, Any]
    ) -> Simulation:
        known = self._request.refuter if self._request else _calling_refuter()
        refuter = known or self._recognize(estimand, changed)
        if refuter in (PLACEBO, COMMON_CAUSE):
            drawn = estimand.treatment_variable[0] if refuter == PLACEBO else "w_random"
            rng = np.random.default_rng(self._seed(changed[drawn]))
            given = changed.drop(columns=drawn)
            if self._request is None and not same_rows(given, self._frame):
                edited = Simulator(estimand, self._edited(given), given, basis=self._basis)
                return edited.mirror(estimand, changed, options)
            tables = self._tables()
            parts = [self._placebo(estimand, rng)] if refuter == PLACEBO else halves(tables, rng)
            return Simulation([self._replaced(part) for part in parts], options)
        if refuter in (SUBSET, BOOTSTRAP):
            return self._resampled(changed, refuter == BOOTSTRAP, options)
        is_dowhys_function = self._request is None and (known or refuter == DUMMY)
        if is_dowhys_function and source_of(self._frame, self._sources).counts is not None:
            raise EstimationError(
                f"DoWhy changes each row of a table of counts as if it were one unit. {_USE_THE_MODEL}"
            )
        if refuter == DUMMY:
            changed = self._with_dummy(changed, estimand.outcome_variable[0])
        sources = self._edited(changed)
        return Simulation([sources], self._options_after(changed, refuter, options))

    def _recognize(self, estimand: DosearchEstimand, changed: pd.DataFrame) -> str:
        if set(estimand.treatment_variable) != set(treatment_variables(self._query)):
            return PLACEBO
        if set(estimand.outcome_variable) != set(self._query.outcomes):
            return DUMMY
        if "w_random" in estimand.backdoor_variables.get(BACKDOOR, []) and "w_random" not in self._frame:
            return COMMON_CAUSE
        index = self._frame.index
        if changed.index.equals(index) or not changed.index.isin(index).all():
            return CONFOUNDER
        drawn = changed.index.value_counts()
        return BOOTSTRAP if (drawn > index.value_counts().reindex(drawn.index)).any() else SUBSET

    def _seed(self, drawn: pd.Series | pd.DataFrame) -> int:
        """Follows the refuter's `random_state` or else its own random draw, so that its seed decides ours."""
        if self._request is not None and self._request.random_state is not None:
            return int.from_bytes(self._request.random_state.bytes(8))
        hashes = pd.util.hash_pandas_object(drawn, index=False).to_numpy()
        if len(hashes) < _FEWEST_ROWS or (hashes == hashes[0]).all():
            return int(np.random.randint(2**31))
        return int.from_bytes(hashlib.blake2b(hashes.tobytes(), digest_size=8).digest())

    def _tables(self) -> list[Source]:
        """One source for each DataFrame that the formula reads. Known probabilities stay as they are."""
        tables: dict[int, Source] = {}
        for position in self._used:
            source = self._sources[position]
            if source is not None and isinstance(source.data, pd.DataFrame):
                tables.setdefault(id(source.data), source)
        return list(tables.values())

    def _replaced(self, tables: list[Source]) -> Sources:
        """The sources with these in place of `_tables()`. Those that shared a frame still do."""
        new = {id(old.data): table for old, table in zip(self._tables(), tables, strict=True)}
        sources: Sources = [None] * len(self._sources)
        for position in self._used:
            source = self._sources[position]
            if source is not None and id(source.data) in new:
                table = new[id(source.data)]
                source = replace(source, data=table.data, counts=table.counts, cluster=table.cluster)
            sources[position] = source
        return sources

    def _holders(self, variables: Collection[Any]) -> list[Source]:
        """The sources from which the formula reads any of these."""
        holding = [self._sources[i] for i, read in self._used.items() if not read.isdisjoint(variables)]
        return [source for source in holding if source is not None]

    def _placebo(self, estimand: DosearchEstimand, rng: np.random.Generator) -> list[Source]:
        """DoWhy's own column will not do: it is constant for a float, and single for several treatments."""
        treatments = list(dict.fromkeys(open_treatments(estimand.dosearch.problem).values()))
        if not treatments:
            raise EstimationError(f"{self._query} leaves no treatment's value open for a placebo to take.")
        holders = self._holders(treatments)
        if any(isinstance(source.data, pd.Series) for source in holders):
            raise EstimationError("A placebo needs rows, but a table of probabilities holds the treatment.")
        for donor in (source_of(self._frame, self._sources), *holders):
            if all(column_of(name, donor.data) for name in treatments):
                return with_placebo(self._tables(), treatments, donor, rng)
        raise EstimationError(f"A placebo needs one source that has every treatment of {self._query}.")

    def _resampled(
        self, changed: pd.DataFrame, with_replacement: bool, options: dict[str, Any]
    ) -> Simulation:
        seed = self._seed(changed.index.to_frame())
        if self._request is None and seed == self._last_sample:
            raise InputError(
                "DoWhy repeats one sample if `random_state` is an integer. Give np.random.RandomState(seed)."
            )
        self._last_sample, rng, tables = seed, np.random.default_rng(seed), self._tables()
        # DoWhy's own sample serves where each of the frame's rows is a unit on its own.
        served = [s.data is self._frame and set(design_columns(s)) <= {s.weights} for s in tables]
        if self._request is not None:
            share, noise = self._request.share, self._request.noise
        else:
            share = len(changed) / len(self._frame)
            read = set().union(*self._used.values())
            noise = {} if all(served) else measured_noise(self._frame, changed, read)
        if any(isinstance(source.data, pd.Series) for source in self._holders(noise)):
            raise EstimationError(
                f"Noise needs rows, but a table of probabilities holds one of {listed(noise)}."
            )
        samples = []
        is_cross_fitted = self._basis is not None and self._basis["is_cross_fitted"]
        drawn = resampled(tables, share, with_replacement, rng)
        for table, sample, is_served in zip(tables, drawn, served, strict=True):
            sample = with_frame(sample, changed) if is_served else sample
            has_its_noise = is_served and self._request is None
            if with_replacement and is_cross_fitted and table.data.index.is_unique:
                sample = with_copies_together(sample)
            samples.append(sample if has_its_noise else with_noise(sample, noise, rng))
        return Simulation([self._replaced(samples)], options)

    def _with_dummy(self, changed: pd.DataFrame, dummy: str) -> pd.DataFrame:
        """The dummy in the outcome's column. A missing outcome stays missing, as its indicator says."""
        column = column_of(self._query.outcomes[0], changed) or self._query.outcomes[0]
        return changed.assign(**{column: changed[dummy].where(changed[column].notna().to_numpy())})

    def _edited_variables(self, changed: pd.DataFrame) -> list[str]:
        edited = [name for name, column in self._frame.items() if not column.equals(changed.get(name))]
        events = self._request.events if self._request else ()
        return [*map(without_star, edited), *events]

    def _edited(self, changed: pd.DataFrame) -> Sources:
        edited = self._edited_variables(changed)
        if others := [source for source in self._holders(edited) if source.data is not self._frame]:
            shared = {name for source in others for name in edited if name in source.columns}
            raise EstimationError(
                f"This refuter changes {listed(shared)} in the model's DataFrame, but the formula also reads "
                "it from another source, which cannot be changed to match."
            )
        labels = self._request.labels if self._request else {}
        changed = changed.assign(
            **{name: changed[name].map(dict(enumerate(pair))) for name, pair in labels.items()}
        )
        return [
            with_frame(source, changed) if source is not None and source.data is self._frame else source
            for source in (source if i in self._used else None for i, source in enumerate(self._sources))
        ]

    def _options_after(self, changed: pd.DataFrame, refuter: str, options: dict[str, Any]) -> dict[str, Any]:
        """A variable that was given new numbers has lost its levels, and an outcome its `outcome_value`."""
        edited = self._edited_variables(changed)
        renumbered = []
        for name in set(edited).intersection(self._query.variables):
            column = column_of(name, self._frame)
            before, after = as_numbers(self._frame[column]), as_numbers(changed[column])
            if after is not None and (before is None or not after.isin(before).all()):
                renumbered.append(name)
        events = list(self._request.events if self._request else ())
        options = without(options, renumbered + events)
        if renumbered and options.get("method") == COUNTS:
            del options["method"]  # The new numbers are continuous, and cannot be counted.
        if renumbered and "continuous" in options:
            if not names(options["continuous"]):
                options["levels"] = self._labels(renumbered) | options.get("levels", {})
            options["continuous"] = [*names(options["continuous"]), *renumbered]
        outcome = self._query.outcomes[0]
        if "outcome_value" in options and outcome in renumbered + events:
            value = options.pop("outcome_value")
            if refuter == CONFOUNDER and not events:
                self._check_indicator(outcome, value[outcome] if isinstance(value, Mapping) else value)
        return options

    def _labels(self, renumbered: Collection[str]) -> dict[str, list[Any]]:
        """The values of the other variables, which `continuous=[]` took for labels however many they have."""
        labels = {}
        for name in set().union(*self._used.values()).difference(renumbered):
            frames = [frame_of(source) for source in self._holders([name])]
            found = [
                frame[column].dropna().unique() for frame in frames if (column := column_of(name, frame))
            ]
            if found and len(most := max(found, key=len)) > 2:
                labels[name] = list(most)
        return labels

    def _check_indicator(self, outcome: str, value: Any) -> None:
        column = self._frame[column_of(outcome, self._frame)].dropna()
        numbers = as_numbers(column)
        if numbers is None or (numbers != has_label(column, value)).any():
            raise EstimationError(
                f"DoWhy changed the codes of {quote(outcome)}, and not whether it is {value!r}. "
                f"{_USE_THE_MODEL}"
            )
