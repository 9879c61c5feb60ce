"""The measurement error that the bootstrap refuter adds to covariates."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation import Source
from dosearch_bridge._graph_formats.objects.dowhy_warnings import warn
from dosearch_bridge.adapters.dowhy._frames import as_numbers, as_rows, column_of, is_measurement
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.names import listed, quote

# For each variable: the noise's standard deviation as a share of its own, or the chance of another label.
Noise = Mapping[str, float]


def asked_noise(variables: Iterable[str], sources: list[Source], spread: float, chance: float) -> Noise:
    """The noise that a refuter's options ask for. As in DoWhy, columns of integers get none."""
    noise, integers = {}, []
    for name in variables:
        frames = [source.data for source in sources if isinstance(source.data, pd.DataFrame)]
        columns = [frame[column_of(name, frame)] for frame in frames if column_of(name, frame)]
        if columns and all(column.infer_objects().dtype.kind in "iu" for column in columns):
            integers.append(name)
        else:
            noise[name] = spread if any(map(is_measurement, columns)) else chance
    if integers:
        warn(
            f"DoWhy adds no noise to integers, so {listed(integers)} stays as it is. Make it a float for "
            "normal noise, or a category for changes of label."
        )
    return {name: amount for name, amount in noise.items() if amount}


def measured_noise(frame: pd.DataFrame, sample: pd.DataFrame, variables: Iterable[str]) -> Noise:
    """The noise that one of DoWhy's functions added to its sample of the frame's rows."""
    noise = {}
    for name in frame.columns.intersection(list(variables)):
        if not frame.index.is_unique:
            if not sample[name].isin(frame[name]).all():
                raise EstimationError(
                    f"The noise in {quote(name)} cannot be carried to every source, since the DataFrame's "
                    "index repeats. Use reset_index(), or model.refute_estimate."
                )
            continue
        before, after = frame[name].loc[sample.index], sample[name]
        if before.equals(after):
            continue
        if is_measurement(before):
            noise[name] = float((after - before).std() / before.std())
        else:
            noise[name] = float((after != before).mean())
    return noise


def with_noise(source: Source, noise: Noise, rng: np.random.Generator) -> Source:
    held = {column: amount for name, amount in noise.items() if (column := column_of(name, source.data))}
    if not held:
        return source
    source = as_rows(source)
    noisy = {name: _noisy(source.data[name], amount, rng) for name, amount in held.items()}
    return replace(source, data=source.data.assign(**noisy))


def _noisy(column: pd.Series, amount: float, rng: np.random.Generator) -> Any:
    if is_measurement(column) and (numbers := as_numbers(column)) is not None:
        return numbers.to_numpy() + rng.normal(0, amount * numbers.std(), len(column))
    codes, labels = pd.factorize(column)
    if len(labels) < 2:
        return column.array
    others = (codes + rng.integers(1, len(labels), len(codes))) % len(labels)
    changes = (rng.random(len(codes)) < amount) & (codes >= 0)
    return labels.array.take(np.where(changes, others, codes), allow_fill=True)
