"""The independent units behind some sources. Draws, folds and variances all follow them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from dosearch_bridge._data.rows import Rows, number_rows
from dosearch_bridge._tables.tensor import Array

# In a stratum with fewer units than this, a plain bootstrap would understate the variance by over 5%.
SMALL_STRATUM = 20


class Design:
    """Sources that share units, or one source that shares none.

    A sampling unit is a cluster, or all that the sources hold of one individual. Equal individuals may be
    stored as one unit with several `copies`. `unit_of` gives the unit of each row.
    """

    def __init__(self, members: Sequence[Rows]) -> None:
        self.members = list(members)
        first = self.members[0]
        if first.is_grouped:
            self.unit_of = _join_units(members)
            self.copies: Array = np.ones(1 + max(int(units.max()) for units in self.unit_of.values()))
        else:
            self.unit_of, self.copies = {first: np.arange(len(first))}, first.sizes
        self.is_clustered = any(map(_is_clustered, members))
        self._strata, self._blocks, self._stratum_of_block = self._stratify()

    @property
    def size(self) -> int:
        """How many individuals or clusters were sampled."""
        return int(self.copies.sum())

    @property
    def degrees_of_freedom(self) -> int:
        return max(self.size - int(self._strata.max()) - 1, 1)

    def resample(self, draws: int, rng: np.random.Generator) -> Array:
        """The weight of each unit in each bootstrap draw, where its weight in the data is `copies`."""
        taken, scale = self._draw(draws, rng, one_fewer=True)
        return np.asarray(taken * scale)

    def resample_whole(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """One draw for a model to be fitted on: how often each unit is taken, and a factor on its weight."""
        is_small = np.bincount(self._strata, self.copies).min() < SMALL_STRATUM
        taken, scale = self._draw(1, rng, one_fewer=bool(is_small))
        return taken[:, 0], scale[:, 0]

    def deviations(self, contributions: Mapping[Rows, Array]) -> Array:
        """A matrix whose cross-product is the covariance of some totals, from each row's part in them."""
        totals = sum(
            group_totals(self.unit_of[rows], values, len(self.copies))
            for rows, values in contributions.items()
        )
        copies = self.copies[:, None]
        each = totals / copies
        sizes = np.bincount(self._strata, self.copies)
        centred = each - _group_means(self._strata, each, self.copies)
        within = centred * np.sqrt(self.copies * (sizes / np.maximum(sizes - 1, 1))[self._strata])[:, None]
        if self._blocks is None:
            return np.asarray(within)
        # Randomising within blocks fixes each block's arms, but not how many units come from the block.
        sizes = np.bincount(self._blocks, self.copies)
        means = group_totals(self._blocks, each * copies) / sizes[:, None]
        between = means - _group_means(self._stratum_of_block, means, sizes)
        return np.vstack([within, between * np.sqrt(sizes)[:, None]])

    def orders(self) -> dict[Rows, Array]:
        """For each member, an order of its rows that does not depend on the order in which they came.

        Equal rows are told apart by the other rows of their units. Units that are equal too can swap freely.
        """
        ranks = {rows: rows.ranks() for rows in self.members}
        if not self.members[0].is_grouped:
            return {rows: np.argsort(own) for rows, own in ranks.items()}
        rng, count = np.random.default_rng(0), len(self.copies)
        # Sums of whole numbers are exact, in any order.
        marks = sum(
            np.bincount(self.unit_of[rows], rng.integers(2**30, size=len(rows))[own], count)
            for rows, own in ranks.items()
        )
        return {
            rows: np.lexsort([units, np.asarray(marks)[units], ranks[rows]])
            for rows, units in self.unit_of.items()
        }

    def folds(self, count: int, balanced: Sequence[str], rng: np.random.Generator) -> dict[Rows, Array]:
        """Deals the units into folds. Each gets its share of every value of `balanced`, rare ones too."""
        keys = [rng.permutation(len(self.copies))]
        for rows, units in self.unit_of.items():
            for name in balanced:
                if name in rows.columns:
                    keys.append(np.full(len(self.copies), -1))
                    keys[-1][units] = rows.columns[name]
        fold_of = np.empty(len(self.copies), np.intp)
        fold_of[np.lexsort(keys)] = np.arange(len(self.copies)) % count
        return {rows: fold_of[units] for rows, units in self.unit_of.items()}

    def _draw(self, draws: int, rng: np.random.Generator, one_fewer: bool) -> tuple[Array, Array]:
        """Taking one unit fewer than a stratum has makes its variance unbiased (Rao and Wu, 1988)."""
        taken, scale = np.empty((len(self.copies), draws)), np.ones((len(self.copies), 1))
        order = np.argsort(self._strata, kind="stable")
        for units in np.split(order, np.flatnonzero(np.diff(self._strata[order])) + 1):
            total = int(self.copies[units].sum())
            size = max(total - 1, 1) if one_fewer else total
            taken[units] = rng.multinomial(size, self.copies[units] / total, draws).T
            scale[units] = total / size
        if self._blocks is not None:
            sizes = np.bincount(self._blocks, self.copies)
            growth = (rng.gamma(sizes, size=(draws, len(sizes))) / sizes).T
            scale = scale * (growth / _group_means(self._stratum_of_block, growth, sizes))[self._blocks]
        return taken, scale

    def _stratify(self) -> tuple[Array, Array | None, Array]:
        """The groups of units whose sizes the design fixed; a trial's blocks; and each block's stratum.

        Only what was fixed together is crossed. A survey fixes its strata, but not the arms within them,
        which differ in size by chance. Whatever is left out errs on the side of wide intervals.
        """
        count = len(self.copies)
        one_group = np.zeros(count, np.intp)
        whole = next(
            (rows for rows, units in self.unit_of.items() if np.bincount(units, minlength=count).all()), None
        )
        if whole is None:  # The sources share only some units.
            return one_group, None, one_group
        units = self.unit_of[whole]
        strata, blocks, arms = (_by_group(c, units, count) for c in (whole.strata, whole.blocks, whole.arms))
        if blocks is not None and arms is not None:
            blocks, examples = number_rows([blocks], count)
            of_block = _by_group(strata, blocks, len(examples))
            of_block = one_group[examples] if of_block is None else pd.factorize(of_block)[0]
            return self._without_singles([blocks, arms]), blocks, of_block
        if strata is not None:
            groups = self._without_singles([strata])
            sizes = np.bincount(groups, self.copies)
            if sizes[0] == 1:  # It is the only single unit, so it joins the next stratum.
                groups = np.maximum(groups - 1, 0)
            return groups, None, one_group
        fixed = [whole.columns[v] for v in whole.fixed if all(v in rows.fixed for rows in self.members)]
        margins = [values for column in fixed if (values := _by_group(column, units, count)) is not None]
        return self._without_singles(margins), None, one_group

    def _without_singles(self, columns: Sequence[Array]) -> Array:
        """The groups that these columns make. Units that are alone would never vary, so they form group 0."""
        groups = number_rows(columns, len(self.copies))[0]
        is_alone = np.bincount(groups, self.copies)[groups] <= 1
        return np.asarray(pd.factorize(np.where(is_alone, -1, groups), sort=True)[0])


class TiltedDesign(Design):
    """Rows that were weighted to match published moments, and so share only part of their own noise.

    A total under the weights moves with the published moments, by its slopes on them. What those leave
    unexplained is the rows' own. The terms of the tilt are the instruments for the slopes.
    """

    def deviations(self, contributions: Mapping[Rows, Array]) -> Array:
        ((rows, parts),) = contributions.items()
        assert rows.moments is not None and rows.published is not None
        shares = rows.mass[:, None] / rows.mass.sum()
        moments, terms = (rows.moments - np.tensordot(shares[:, 0], rows.moments, 1)).transpose(1, 0, 2)
        slopes = np.linalg.pinv(terms.T @ (shares * moments), 1e-10) @ terms.T @ np.nan_to_num(parts)
        own = super().deviations({rows: parts - shares * (moments @ slopes)})
        return np.vstack([own, np.linalg.qr(np.sqrt(shares / rows.published) * moments, "r") @ slopes])


def _is_clustered(rows: Rows) -> bool:
    return rows.clusters is not None or (rows.units is not None and int(np.bincount(rows.units).max()) > 1)


def _by_group(column: Array | None, groups: Array, count: int) -> Array | None:
    """Each group's value. None for what varies within groups, as a treatment may within clusters."""
    if column is None:
        return None
    values = np.empty(count, column.dtype)
    values[groups] = column
    return values if (values[groups] == column).all() else None


def _group_means(groups: Array, values: Array, weights: Array) -> Array:
    """For each row of `values`, the weighted mean of its group."""
    totals = group_totals(groups, values * weights[:, None])
    return np.asarray((totals / np.bincount(groups, weights)[:, None])[groups])


def designs_of(tables: Sequence[Rows]) -> list[Design]:
    """One design for each group of sampled sources that share units."""
    groups: list[list[Rows]] = []
    for rows in tables:
        if not rows.exact:
            linked = [group for group in groups if any(_share_units(rows, other) for other in group)]
            groups = [group for group in groups if group not in linked]
            groups.append([*(other for group in linked for other in group), rows])
    return [Design(group) if group[0].moments is None else TiltedDesign(group) for group in groups]


def effective_size(weights: Array, counts: Array) -> float:
    """Kish's: the size of an unweighted sample that is as precise. `weights` are those of whole rows."""
    squares = float((weights**2 / counts).sum())
    return float(weights.sum()) ** 2 / squares if 0 < squares < math.inf else 0.0


def _share_units(a: Rows, b: Rows) -> bool:
    return a.units is not None and b.units is not None and bool(np.isin(a.units, b.units).any())


def _join_units(members: Sequence[Rows]) -> dict[Rows, Array]:
    """Rows are one sampling unit if a chain of shared clusters and individuals joins them."""
    if len(members) == 1 and members[0].units is None:
        return {members[0]: pd.factorize(members[0].clusters)[0]}
    # The nodes of a graph are the individuals, and after them each source's clusters.
    individuals = [rows.units for rows in members if rows.units is not None]
    count = 1 + max(int(units.max()) for units in individuals)
    links = [np.zeros((2, 0), np.intp)]
    for rows, units in zip(members, individuals, strict=True):
        if rows.clusters is not None:
            links.append(np.array([units, count + rows.clusters]))
            count += int(rows.clusters.max()) + 1
    ends = np.hstack(links)
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (count, count))
    components = sparse.csgraph.connected_components(graph, directed=False)[1]
    joined = pd.factorize(components[np.concatenate(individuals)])[0]
    return dict(zip(members, np.split(joined, np.cumsum(list(map(len, members)))[:-1]), strict=True))


def group_totals(groups: Array, values: Array, count: int = 0) -> Array:
    return np.column_stack([np.bincount(groups, column, count) for column in values.T])
