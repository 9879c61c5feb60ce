"""Does to every source what a refuter did to the model's DataFrame.

A refuter hands the estimator a changed frame and a changed estimand, and does not say what it is.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation import Source
from dosearch_bridge._estimation.study import variables_by_source
from dosearch_bridge.adapters.dowhy._estimand import BACKDOOR, DosearchEstimand
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.names import listed, proxy_name

Sources = list[Source | None]
Change = Callable[[Source], pd.DataFrame]


def with_frame(source: Source, frame: pd.DataFrame) -> Source:
    """The same design for other rows. Columns that they lack matter only if the formula reads them."""
    if source.data is frame:
        return source
    columns = tuple(name for name in source.columns if name in frame.columns)
    return replace(source, data=frame, columns=columns)


class Simulator:
    """The sources of an estimate, and `frame`, the model's DataFrame as it was."""

    def __init__(
        self, estimand: DosearchEstimand, sources: Sequence[Source | None], frame: pd.DataFrame
    ) -> None:
        answer = estimand.dosearch
        self._query = answer.problem.query
        self._used = variables_by_source(require_expression(answer), answer.problem)
        self._sources, self._frame = sources, frame
        self._last_sample: int | None = None

    def mirror(self, estimand: DosearchEstimand, changed: pd.DataFrame) -> tuple[list[Sources], int]:
        """The studies whose estimates are to be averaged, and a seed for them."""
        if tuple(estimand.treatment_variable) != self._query.actions:
            seed = _digest(changed[estimand.treatment_variable[0]])
            return [self._placebo(np.random.default_rng(seed))], seed
        if tuple(estimand.outcome_variable) != self._query.outcomes:
            dummy = changed[estimand.outcome_variable[0]]
            return [self._edited(changed.assign(**{self._query.outcomes[0]: dummy}), self._query.outcomes)], 0
        covariates = estimand.backdoor_variables.get(BACKDOOR, [])
        if "w_random" in covariates:
            seed = _digest(changed["w_random"])
            return self._halves(np.random.default_rng(seed)), seed
        if changed.index.equals(self._frame.index):
            edited = [name for name, column in self._frame.items() if not column.equals(changed.get(name))]
            return [self._edited(changed, edited)], 0
        seed = _digest(changed.index.to_frame())
        if seed == self._last_sample:
            raise InputError(
                "DoWhy repeats one sample if `random_state` is an integer. Give np.random.RandomState(seed)."
            )
        self._last_sample = seed
        return [self._resampled(changed, np.random.default_rng(seed))], seed

    def _each(self, change: Change) -> Sources:
        """Sources that share a frame still do. A table that is known exactly stays as it is."""
        frames: dict[int, pd.DataFrame] = {}
        sources: Sources = [None] * len(self._sources)
        for position, source in enumerate(self._sources):
            if source is not None and position in self._used and isinstance(source.data, pd.DataFrame):
                if id(source.data) not in frames:
                    frames[id(source.data)] = change(source)
                source = with_frame(source, frames[id(source.data)])
            sources[position] = source
        return sources

    def _holders(self, variables: Sequence[Any]) -> list[Source]:
        """The sources from which the formula reads any of these."""
        holding = [self._sources[i] for i, names in self._used.items() if not names.isdisjoint(variables)]
        return [source for source in holding if source is not None]

    def _placebo(self, rng: np.random.Generator) -> Sources:
        """Each unit gets the treatment of a random unit of the model's DataFrame.

        DoWhy's own column will not do: it is constant for a float, and single for several treatments.
        """
        treatments = list(self._query.actions)
        if any(isinstance(source.data, pd.Series) for source in self._holders(treatments)):
            raise EstimationError("A placebo needs rows, but a table of probabilities holds the treatment.")
        shares = self._frame[treatments].value_counts(normalize=True, sort=False)
        values = shares.index.to_frame(index=False)

        def change(source: Source) -> pd.DataFrame:
            frame = source.data
            if source.counts is None:
                drawn = rng.choice(len(values), len(frame), p=shares.to_numpy())
            else:
                counts = rng.multinomial(_units(source), shares.to_numpy())
                rows, drawn = counts.nonzero()
                frame = frame.iloc[rows].assign(**{source.counts: counts[rows, drawn]})
            placebo = values.iloc[drawn].set_axis(frame.index)
            held = {column: v for v in treatments for column in (v, proxy_name(v)) if column in frame.columns}
            return frame.assign(**{c: placebo[v].where(frame[c].notna().to_numpy()) for c, v in held.items()})

        return self._each(change)

    def _halves(self, rng: np.random.Generator) -> list[Sources]:
        """Adjusting for the toss of a coin: the formula within each of its sides, in every source."""
        heads: dict[int, Any] = {}

        def first(source: Source) -> pd.DataFrame:
            heads[id(source.data)] = rng.binomial(_units(source), 0.5)
            return _repeated(source, heads[id(source.data)])

        return [self._each(first), self._each(lambda s: _repeated(s, _units(s) - heads[id(s.data)]))]

    def _resampled(self, changed: pd.DataFrame, rng: np.random.Generator) -> Sources:
        share = len(changed) / len(self._frame)
        drawn = changed.index.value_counts()
        with_replacement = (drawn > self._frame.index.value_counts().reindex(drawn.index, fill_value=0)).any()

        def change(source: Source) -> pd.DataFrame:
            if source.data is self._frame and source.counts is None and source.cluster is None:
                return changed
            units, members = _units(source), slice(None)
            if source.cluster is not None:
                members, clusters = pd.factorize(source.data[source.cluster])
                units = np.ones(len(clusters), int)
            if with_replacement:
                taken = rng.multinomial(max(round(share * units.sum()), 1), units / units.sum())
            else:
                taken = rng.binomial(units, share)
            return _repeated(source, taken if source.cluster is None else taken[members] * _units(source))

        return self._each(change)

    def _edited(self, changed: pd.DataFrame, columns: Sequence[Any]) -> Sources:
        if others := [source for source in self._holders(columns) if source.data is not self._frame]:
            shared = {name for source in others for name in columns if name in source.columns}
            raise EstimationError(
                f"This refuter changes {listed(shared)} in the model's DataFrame, but the formula also reads "
                "it from another source, which cannot be changed to match."
            )
        return self._each(lambda source: changed if source.data is self._frame else source.data)


def _units(source: Source) -> Any:
    """How many units each row stands for."""
    if source.counts is None:
        return np.ones(len(source.data), np.int64)
    return pd.to_numeric(source.data[source.counts]).to_numpy(np.int64)


def _repeated(source: Source, units: Any) -> pd.DataFrame:
    if source.counts is not None:
        return source.data.assign(**{source.counts: units})
    return source.data.iloc[np.repeat(np.arange(len(units)), units)]


def _digest(values: pd.Series | pd.DataFrame) -> int:
    """A seed from the refuter's own random draw, so that its seed decides ours."""
    hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
    if (hashes == hashes[0]).all():
        return int(np.random.randint(2**31))
    return int.from_bytes(hashlib.blake2b(hashes.tobytes(), digest_size=8).digest())
