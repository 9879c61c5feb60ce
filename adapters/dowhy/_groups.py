"""Which rows a refuter draws together, and within which strata, so that each draw keeps the design."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation import Source
from dosearch_bridge.adapters.dowhy._frames import units_by_row

# Where a trial's arms are typically smaller than this within its strata, as with matched pairs, there is
# little to draw from inside a stratum. Whole strata are drawn instead.
_SMALL_ARM = 5


class Pool(NamedTuple):
    """Groups of rows that are drawn whole, from one source or from all that name their units.

    `members` gives, by the position of the source, the group of each row. A row of a table of counts is a
    group with several `copies`. `strata` gives each group's stratum, if the design has any.
    """

    members: dict[int, Any]
    copies: Any
    strata: Any


def pools(sources: Sequence[Source], whole_clusters: bool) -> Iterator[Pool]:
    designs = [_design(source, whole_clusters) for source in sources]
    if named := [i for i, source in enumerate(sources) if source.unit is not None]:
        groups, count = _shared_groups([sources[i] for i in named], [designs[i][0] for i in named])
        strata = _strata_of_groups(groups, [designs[i][1] for i in named], count)
        yield Pool(dict(zip(named, groups, strict=True)), np.ones(count, int), strata)
    for position, (source, (clusters, strata)) in enumerate(zip(sources, designs, strict=True)):
        if source.unit is not None:
            continue
        if clusters is None:
            yield Pool({position: np.arange(len(source.data))}, units_by_row(source), strata)
        else:
            count = int(clusters.max()) + 1
            yield Pool(
                {position: clusters}, np.ones(count, int), _strata_of_groups([clusters], [strata], count)
            )


def combinations(source: Source, columns: Sequence[str]) -> Any:
    """A number for each row's combination of values, or None without columns."""
    codes = [pd.factorize(source.data[name])[0] for name in columns]
    return pd.factorize(number_rows(codes, len(source.data))[0])[0] if codes else None


def _design(source: Source, whole_clusters: bool) -> tuple[Any, Any]:
    """The cluster and the stratum of each row, where there are any."""
    # Surveys number their clusters afresh in each stratum.
    cluster = [source.cluster, *source.strata] if whole_clusters and source.cluster is not None else []
    clusters, strata = combinations(source, cluster), combinations(source, source.strata)
    if not source.randomized_within:
        return clusters, strata
    # A stratum of a trial that lost one of its arms could not be estimated from.
    arms = combinations(source, [*source.strata, *source.randomized_within, *source.randomized])
    if clusters is None:
        sizes = np.bincount(arms, units_by_row(source))
    else:
        sizes = pd.Series(clusters).groupby(arms).nunique().to_numpy()
    if np.median(sizes) < _SMALL_ARM:
        return combinations(source, [*source.strata, *source.randomized_within]), strata
    return clusters, arms


def _strata_of_groups(groups: Sequence[Any], strata: Sequence[Any], count: int) -> Any:
    columns = []
    for members, own in zip(groups, strata, strict=True):
        if own is not None:
            columns.append(np.zeros(count, np.intp))  # 0 is for the groups that this source lacks.
            columns[-1][members] = own + 1
    return number_rows(columns, count)[0] if columns else None


def _shared_groups(sources: Sequence[Source], clusters: Sequence[Any]) -> tuple[list[Any], int]:
    """The group of each row, and how many there are. A chain of shared units and clusters is one group."""
    units, distinct = pd.factorize(np.concatenate([s.data[s.unit].to_numpy(object) for s in sources]))
    parts = np.split(units, np.cumsum([len(source.data) for source in sources])[:-1])
    links = sparse.csr_array((len(distinct), len(distinct)))
    for part, own in zip(parts, clusters, strict=True):
        if own is not None:
            first = pd.Series(part).groupby(own).transform("first").to_numpy()
            links = links + sparse.csr_array((np.ones(len(part)), (part, first)), shape=links.shape)
    count, groups = connected_components(links, directed=False)
    return [groups[part] for part in parts], count
