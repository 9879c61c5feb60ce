"""Random changes to sources. A unit that several sources name meets the same fate in each."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dosearch_bridge._estimation import Source
from dosearch_bridge.adapters.dowhy._frames import column_of, repeated, units_by_row
from dosearch_bridge.model.missingness import proxy_name


def resampled(
    sources: list[Source], share: float, with_replacement: bool, rng: np.random.Generator
) -> list[Source]:
    """So large a share of each source, in whole clusters if it has them."""

    def take(units: Any) -> Any:
        if with_replacement:
            return rng.multinomial(max(round(share * units.sum()), 1), units / units.sum())
        return rng.binomial(units, share)

    groups, count = _shared_groups(sources, whole_clusters=True)
    shared = take(np.ones(count, int)) if count else np.zeros(0, int)
    samples = []
    for source, members in zip(sources, groups, strict=True):
        if members is not None:
            taken = shared[members]
        elif source.cluster is not None:
            members, clusters = pd.factorize(source.data[source.cluster])
            taken = take(np.ones(len(clusters), int))[members] * units_by_row(source)
        else:
            taken = take(units_by_row(source))
        samples.append(repeated(source, taken))
    return samples


def halves(sources: list[Source], rng: np.random.Generator) -> tuple[list[Source], list[Source]]:
    """The units for which a coin shows heads, and the others."""
    groups, count = _shared_groups(sources, whole_clusters=False)
    shared = rng.binomial(1, 0.5, count)
    heads, tails = [], []
    for source, members in zip(sources, groups, strict=True):
        units = units_by_row(source)
        tossed = rng.binomial(units, 0.5) if members is None else shared[members]
        heads.append(repeated(source, tossed))
        tails.append(repeated(source, units - tossed))
    return heads, tails


def with_placebo(
    sources: list[Source], treatments: list[str], donor: Source, rng: np.random.Generator
) -> list[Source]:
    """Each unit gets the treatments of a random unit of the `donor`."""
    columns = {name: donor.data[column_of(name, donor.data)] for name in treatments}
    given = pd.DataFrame({name: column.reset_index(drop=True) for name, column in columns.items()})
    keys = [given[name] for name in treatments]
    sizes = pd.Series(units_by_row(donor)).groupby(keys, observed=True, sort=False).sum()
    arms, shares = sizes.index.to_frame(index=False), (sizes / sizes.sum()).to_numpy()
    groups, count = _shared_groups(sources, whole_clusters=False)
    shared = rng.choice(len(arms), count, p=shares)
    changed = []
    for source, members in zip(sources, groups, strict=True):
        frame = source.data
        if source.counts is not None:
            counts = rng.multinomial(units_by_row(source), shares)
            rows, drawn = counts.nonzero()
            frame = frame.iloc[rows].assign(**{source.counts: counts[rows, drawn]})
        else:
            drawn = rng.choice(len(arms), len(frame), p=shares) if members is None else shared[members]
        placebo = arms.iloc[drawn].set_axis(frame.index)
        held = {column: v for v in treatments for column in (v, proxy_name(v)) if column in frame.columns}
        placebos = {column: placebo[v].where(frame[column].notna().to_numpy()) for column, v in held.items()}
        changed.append(replace(source, data=frame.assign(**placebos)))
    return changed


def _shared_groups(sources: list[Source], whole_clusters: bool) -> tuple[list[Any], int]:
    """Numbers the units of the sources that name theirs. With `whole_clusters`, a cluster has one number.

    Gives the number of each row of each source, or None where it names no unit, and how many there are.
    """
    named = [source for source in sources if source.unit is not None]
    if not named:
        return [None] * len(sources), 0
    units, distinct = pd.factorize(np.concatenate([s.data[s.unit].to_numpy(object) for s in named]))
    parts = np.split(units, np.cumsum([len(source.data) for source in named])[:-1])
    links = sparse.csr_array((len(distinct), len(distinct)))
    for source, part in zip(named, parts, strict=True):
        if whole_clusters and source.cluster is not None:
            clusters = pd.factorize(source.data[source.cluster])[0]
            first = pd.Series(part).groupby(clusters).transform("first").to_numpy()
            links = links + sparse.csr_array((np.ones(len(part)), (part, first)), shape=links.shape)
    count, groups = connected_components(links, directed=False)
    remaining = iter(parts)
    return [None if source.unit is None else groups[next(remaining)] for source in sources], count
