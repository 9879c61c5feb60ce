"""Random changes to sources. A unit that several sources name meets the same fate in each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation import Source
from dosearch_bridge.adapters.dowhy._frames import as_rows, column_of, repeated, units_by_row
from dosearch_bridge.adapters.dowhy._groups import Pool, combinations, pools
from dosearch_bridge.model.missingness import proxy_name

_ORIGINAL = "dosearch: original row"


def resampled(
    sources: list[Source], share: float, with_replacement: bool, rng: np.random.Generator
) -> list[Source]:
    """So large a share of each source and of each of its strata, in whole clusters if it has them."""
    samples = list(sources)
    for pool in pools(sources, whole_clusters=True):
        taken = _take(pool, share, with_replacement, rng)
        for position, sample in _samples(sources, pool, taken):
            samples[position] = sample
    return samples


def halves(sources: list[Source], rng: np.random.Generator) -> tuple[list[Source], list[Source]]:
    """The units for which a coin shows heads, and the others."""
    heads, tails = list(sources), list(sources)
    for pool in pools(sources, whole_clusters=False):
        taken = _take(pool, 0.5, False, rng)
        rest = pool.copies - taken
        if pool.strata is not None:
            # A unit that is alone in its stratum serves both halves.
            rest = np.where(np.bincount(pool.strata, pool.copies)[pool.strata] == 1, pool.copies, rest)
        for half, own in ((heads, taken), (tails, rest)):
            for position, sample in _samples(sources, pool, own):
                half[position] = sample
    return heads, tails


def with_copies_together(sample: Source) -> Source:
    """Puts the copies of a row in one cluster, and so in one fold: no model may predict its own rows."""
    if any((sample.cluster, sample.unit, sample.counts)):
        return sample
    original = pd.factorize(sample.data.index, use_na_sentinel=False)[0]
    return replace(sample, data=sample.data.assign(**{_ORIGINAL: original}), cluster=_ORIGINAL)


def with_placebo(
    sources: list[Source], treatments: list[str], donor: Source, rng: np.random.Generator
) -> list[Source]:
    """Each unit gets the treatments of a random unit: of the `donor`, or of its own stratum of a trial."""
    columns = {name: donor.data[column_of(name, donor.data)] for name in treatments}
    given = pd.DataFrame({name: column.reset_index(drop=True) for name, column in columns.items()})
    given = given[given.notna().all(axis=1)]
    keys = [pd.factorize(given[name])[0] for name in treatments]
    sizes = pd.Series(units_by_row(donor)[given.index]).groupby(keys, sort=False).sum()
    arms, shares = given[~pd.MultiIndex.from_arrays(keys).duplicated()], (sizes / sizes.sum()).to_numpy()
    shared: dict[int, Any] = {}
    if named := [i for i, source in enumerate(sources) if source.unit is not None]:
        ids = [sources[i].data[sources[i].unit].to_numpy(object) for i in named]
        units, distinct = pd.factorize(np.concatenate(ids))
        of_rows = rng.choice(len(arms), len(distinct), p=shares)[units]
        shared = dict(zip(named, np.split(of_rows, np.cumsum([len(own) for own in ids])[:-1]), strict=True))
    changed = []
    for position, source in enumerate(sources):
        frame = source.data
        if source.randomized_within and not set(treatments).isdisjoint(source.randomized):
            changed.append(_shuffled_within_strata(as_rows(source), treatments, rng))
            continue
        if source.counts is not None:
            counts = rng.multinomial(units_by_row(source), shares)
            rows, drawn = counts.nonzero()
            frame = frame.iloc[rows].assign(**{source.counts: counts[rows, drawn]})
        else:
            drawn = shared[position] if position in shared else rng.choice(len(arms), len(frame), p=shares)
        placebo = arms.iloc[drawn].set_axis(frame.index)
        held = {column: v for v in treatments for column in (v, proxy_name(v)) if column in frame.columns}
        placebos = {column: placebo[v].where(frame[column].notna().to_numpy()) for column, v in held.items()}
        changed.append(replace(source, data=frame.assign(**placebos)))
    return changed


def _shuffled_within_strata(source: Source, treatments: list[str], rng: np.random.Generator) -> Source:
    """The trial's own randomisation once more, so each stratum keeps its allocation."""
    frame = source.data
    # Whatever else was randomised stays, so every combination of treatments remains in its stratum.
    others = [name for name in source.randomized if name not in treatments]
    strata = combinations(source, [*source.randomized_within, *others])
    donors = np.empty(len(frame), np.intp)
    donors[np.argsort(strata, kind="stable")] = np.lexsort([rng.random(len(frame)), strata])
    placebos = {name: frame[name].array.take(donors) for name in treatments if name in frame.columns}
    return replace(source, data=frame.assign(**placebos))


def _take(pool: Pool, share: float, with_replacement: bool, rng: np.random.Generator) -> Any:
    """How many copies of each group are drawn. No stratum is left empty."""
    if pool.strata is None and not with_replacement:
        return rng.binomial(pool.copies, share)
    strata = np.zeros(len(pool.copies), int) if pool.strata is None else pool.strata
    taken, order = np.zeros(len(strata), np.int64), np.argsort(strata, kind="stable")
    for groups in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        copies = pool.copies[groups]
        if not (total := int(copies.sum())):
            continue
        if with_replacement:
            taken[groups] = rng.multinomial(max(round(share * total), 1), copies / total)
        else:
            # Rounded at random: four fifths of two clusters would otherwise always be both.
            size = max(int(share * total + rng.random()), 1)
            taken[groups] = rng.multivariate_hypergeometric(copies, size)
    return taken


def _samples(sources: list[Source], pool: Pool, taken: Any) -> Iterator[tuple[int, Source]]:
    for position, members in pool.members.items():
        source = sources[position]
        # A row of a table of counts may lie in a cluster, with all of its units.
        units = taken[members] * (units_by_row(source) // np.maximum(pool.copies[members], 1))
        yield position, repeated(source, units)
