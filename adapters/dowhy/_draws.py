"""Random changes to sources that keep their design. A unit meets one fate in all that name it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dosearch_bridge._data.source import Source
from dosearch_bridge.adapters.dowhy._frames import (
    Integers,
    as_numbers,
    as_rows,
    column_of,
    has_visits,
    is_measurement,
    is_recorded,
    units_by_row,
)
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.missingness import proxy_name

# For each variable: the noise's standard deviation as a share of its own, or the chance of another label.
Noise = Mapping[str, float]

_ORIGINAL = "dosearch: original row"
# Where a trial's arms are typically smaller than this within its strata, as with matched pairs, there is
# little to draw from inside a stratum. Whole strata are drawn instead.
_SMALL_ARM = 5


class _Urn(NamedTuple):
    """Groups of rows that are drawn whole, from one source or from all that name their units.

    `members` gives, by the position of the source, the group of each row. A row of a table of counts is a
    group with several `copies`. `strata` gives each group's stratum.
    """

    members: dict[int, Integers]
    copies: Integers
    strata: Integers

    def draw(self, share: float, with_replacement: bool, rng: np.random.Generator) -> Integers:
        """How many copies of each group are drawn. No stratum is left empty."""
        if not self.strata.any() and not with_replacement:
            return rng.binomial(self.copies, share)
        taken, order = np.zeros_like(self.copies), np.argsort(self.strata, kind="stable")
        for groups in np.split(order, np.flatnonzero(np.diff(self.strata[order])) + 1):
            copies = self.copies[groups]
            if not (total := int(copies.sum())):
                continue
            if with_replacement:
                taken[groups] = rng.multinomial(max(round(share * total), 1), copies / total)
            else:
                # Rounded at random: four fifths of two clusters would otherwise always be both.
                size = max(int(share * total + rng.random()), 1)
                taken[groups] = rng.multivariate_hypergeometric(copies, size)
        return taken

    def samples(self, sources: Sequence[Source], taken: Integers) -> Iterator[tuple[int, Source]]:
        for position, members in self.members.items():
            source = sources[position]
            # A row of a table of counts may lie in a cluster, with all of its units.
            units = taken[members] * (units_by_row(source) // np.maximum(self.copies[members], 1))
            if source.counts is None:
                rows = source.data.reset_index(drop=True).iloc[np.repeat(np.arange(len(units)), units)]
            else:
                rows = source.data.assign(**{source.counts: units})
            yield position, replace(source, data=rows)


def resampled(
    sources: Sequence[Source], share: float, with_replacement: bool, rng: np.random.Generator
) -> list[Source]:
    """So large a share of each source and of each of its strata, in whole clusters if it has them."""
    samples: dict[int, Source] = {}
    for urn in _urns(sources, whole_clusters=True):
        samples.update(urn.samples(sources, urn.draw(share, with_replacement, rng)))
    return [samples[position] for position in sorted(samples)]


def halves(sources: Sequence[Source], rng: np.random.Generator) -> list[list[Source]]:
    """The units for which a coin shows heads, and the others."""
    heads: dict[int, Source] = {}
    tails: dict[int, Source] = {}
    for urn in _urns(sources, whole_clusters=False):
        taken = urn.draw(0.5, False, rng)
        # A unit that is alone in its stratum serves both halves.
        is_alone = np.bincount(urn.strata, urn.copies)[urn.strata] == 1
        heads.update(urn.samples(sources, taken))
        tails.update(urn.samples(sources, np.where(is_alone, urn.copies, urn.copies - taken)))
    return [[half[position] for position in sorted(half)] for half in (heads, tails)]


def with_copies_together(sample: Source) -> Source:
    """Puts the copies of a row in one cluster, and so in one fold: no model may predict its own rows."""
    if any((sample.cluster, sample.unit, sample.counts)):
        return sample
    original = pd.factorize(sample.data.index, use_na_sentinel=False)[0]
    return replace(sample, data=sample.data.assign(**{_ORIGINAL: original}), cluster=_ORIGINAL)


def with_copies_as_units(sample: Source) -> Source:
    """Each copy of a unit that is followed over time gets an id of its own. The copies form a cluster."""
    if not has_visits(sample):
        return sample
    ids, copy = sample.data[sample.unit].to_numpy(object), sample.data.groupby(level=0).cumcount()
    new_ids = [f"{unit} (copy {number})" if number else unit for unit, number in zip(ids, copy, strict=True)]
    frame = sample.data.assign(**{_ORIGINAL: ids, str(sample.unit): new_ids})
    return replace(sample, data=frame, cluster=sample.cluster or _ORIGINAL)


def with_placebo(
    sources: Sequence[Source], treatments: list[str], donor: Source, rng: np.random.Generator
) -> Iterator[Source]:
    """Each unit gets the treatments of a random unit: of the `donor`, or of its own stratum of a trial."""
    columns = [column_of(name, donor.data) for name in treatments]
    is_known = is_recorded(*[donor.data[column] for column in columns])
    given = donor.data.loc[is_known, columns].set_axis(treatments, axis=1)
    arm_of_row = _combinations(given, treatments)
    arms = given.iloc[np.unique(arm_of_row, return_index=True)[1]]
    sizes = np.bincount(arm_of_row, units_by_row(donor)[is_known])
    shares = sizes / sizes.sum()
    units, count = _shared_units(sources)
    arm_of_unit = rng.choice(len(arms), count, p=shares)
    for position, source in enumerate(sources):
        frame = source.data
        if source.randomized_within and not set(treatments).isdisjoint(source.randomized):
            if has_visits(source):
                raise EstimationError("With `randomized_within`, a placebo needs one row for each unit.")
            yield _shuffled_within_strata(as_rows(source), treatments, rng)
            continue
        if source.counts is not None:
            counts = rng.multinomial(units_by_row(source), shares)
            rows, drawn = counts.nonzero()
            frame = frame.iloc[rows].assign(**{source.counts: counts[rows, drawn]})
        elif position in units:
            drawn = arm_of_unit[units[position]]
        else:
            drawn = rng.choice(len(arms), len(frame), p=shares)
        placebo = arms.iloc[drawn].set_axis(frame.index)
        held = {column: v for v in treatments for column in (v, proxy_name(v)) if column in frame.columns}
        placebos = {column: placebo[v].where(is_recorded(frame[column])) for column, v in held.items()}
        yield replace(source, data=frame.assign(**placebos))


def _shuffled_within_strata(source: Source, treatments: list[str], rng: np.random.Generator) -> Source:
    """The trial's own randomisation once more, so each stratum keeps its allocation."""
    frame = source.data
    # Whatever else was randomised stays, so every combination of treatments remains in its stratum.
    others = [name for name in source.randomized if name not in treatments]
    strata = _combinations(frame, [*source.randomized_within, *others])
    donors = np.empty(len(frame), np.intp)
    donors[np.argsort(strata, kind="stable")] = np.lexsort([rng.random(len(frame)), strata])
    placebos = {name: frame[name].array.take(donors) for name in treatments if name in frame.columns}
    return replace(source, data=frame.assign(**placebos))


def with_noise(source: Source, noise: Noise, rng: np.random.Generator) -> Source:
    held = {column: amount for name, amount in noise.items() if (column := column_of(name, source.data))}
    if not held:
        return source
    source = as_rows(source)
    noisy = {name: _noisy(source.data[name], amount, rng) for name, amount in held.items()}
    return replace(source, data=source.data.assign(**noisy))


def _noisy(column: pd.Series, amount: float, rng: np.random.Generator) -> pd.Series:
    if is_measurement(column) and (numbers := as_numbers(column)) is not None:
        return numbers + rng.normal(0, amount * numbers.std(), len(column))
    codes, labels = pd.factorize(column)
    if len(labels) < 2:
        return column
    others = (codes + rng.integers(1, len(labels), len(codes))) % len(labels)
    changes = (rng.random(len(codes)) < amount) & (codes >= 0)
    return pd.Series(labels.array.take(np.where(changes, others, codes), allow_fill=True), column.index)


def _urns(sources: Sequence[Source], whole_clusters: bool) -> Iterator[_Urn]:
    designs = [_clusters_and_strata(source, whole_clusters) for source in sources]
    units, count = _shared_units(sources)
    if units:
        # A chain of shared units and clusters is one group.
        links = sparse.csr_array((count, count))
        for position, own in units.items():
            if (clusters := designs[position][0]) is not None:
                first = pd.Series(own).groupby(clusters).transform("first").to_numpy()
                links = links + sparse.csr_array((np.ones(len(own)), (own, first)), shape=links.shape)
        groups = connected_components(links, directed=False)[1]
        yield _urn_of_groups({i: groups[own] for i, own in units.items()}, [designs[i][1] for i in units])
    for position, (clusters, strata) in enumerate(designs):
        if position in units:
            continue
        if clusters is None:
            yield _Urn({position: np.arange(len(strata))}, units_by_row(sources[position]), strata)
        else:
            yield _urn_of_groups({position: clusters}, [strata])


def _urn_of_groups(members: dict[int, Integers], strata: Sequence[Integers]) -> _Urn:
    """A group's stratum is the combination of those that it has in the sources with strata."""
    count = 1 + max(int(groups.max()) for groups in members.values())
    by_source = pd.DataFrame(index=range(count))
    for (position, groups), own in zip(members.items(), strata, strict=True):
        if own.any():
            by_source[position] = -1  # For the groups that this source lacks.
            by_source.loc[groups, position] = own
    return _Urn(members, np.ones(count, np.int64), _combinations(by_source, list(by_source)))


def _clusters_and_strata(source: Source, whole_clusters: bool) -> tuple[Integers | None, Integers]:
    """The cluster of each row, if rows are drawn in clusters, and its stratum."""
    frame, clusters = source.data, None
    if has_visits(source):  # A baseline value may stand in just one of a unit's rows.
        frame = frame.groupby(frame[source.unit].to_numpy()).transform("first")
    if whole_clusters and source.cluster is not None:
        # Surveys number their clusters afresh in each stratum.
        clusters = _combinations(frame, [source.cluster, *source.strata])
    strata = _combinations(frame, source.strata)
    if not source.randomized_within:
        return clusters, strata
    # A stratum of a trial that lost one of its arms could not be estimated from.
    blocks = [*source.strata, *source.randomized_within]
    arms = _combinations(frame, [*blocks, *source.randomized])
    if clusters is None and has_visits(source):
        sizes = frame[source.unit].groupby(arms).nunique().to_numpy()
    elif clusters is None:
        sizes = np.bincount(arms, units_by_row(source))
    else:
        sizes = pd.Series(clusters).groupby(arms).nunique().to_numpy()
    if np.median(sizes) < _SMALL_ARM:
        return _combinations(frame, blocks), strata
    return clusters, arms


def _shared_units(sources: Sequence[Source]) -> tuple[dict[int, Integers], int]:
    """The unit of each row, by the position of each source that names its units; and how many there are."""
    ids = {i: source.data[source.unit].to_numpy(object) for i, source in enumerate(sources) if source.unit}
    if not ids:
        return {}, 0
    distinct = pd.Index(np.concatenate(list(ids.values())), dtype=object).unique()
    return {position: distinct.get_indexer(own) for position, own in ids.items()}, len(distinct)


def _combinations(frame: pd.DataFrame, columns: Sequence[str]) -> Integers:
    """A number for each row's combination of values, from 0 up."""
    numbers = np.zeros(len(frame), np.int64)
    for name in columns:
        codes, labels = pd.factorize(frame[name], use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(labels) + codes)[0]
    return numbers
