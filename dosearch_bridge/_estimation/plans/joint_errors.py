"""The joint sampling error of several one-step estimates, and of the studies within each.

A study's own estimate shares the regressions of its stack, and corrects them by its own residuals alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
from scipy import linalg

from dosearch_bridge._data.design import Design
from dosearch_bridge._data.rows import Rows
from dosearch_bridge._estimation.fitting.influence import OneStep
from dosearch_bridge._estimation.plans.draws import degrees_of_freedom
from dosearch_bridge._tables.tensor import Array

# The covariance of more totals than this is not formed, but sampled with so many random projections.
MOST_EXACT, PROJECTIONS = 1500, 1000
# A step, and one of its studies or None.
Total = tuple[int, Rows | None]


class JointErrors:
    """`jobs` has the steps of each plan. Those of plans that are `alike` estimate the same numbers."""

    def __init__(
        self,
        jobs: Sequence[Sequence[OneStep]],
        alike: Sequence[Hashable],
        designs: Sequence[Design],
        by_study: bool,
        seed: int,
    ) -> None:
        self._by_study, self._designs = by_study, designs
        parts: dict[Total, Mapping[Rows, Array]] = {}
        self._columns: dict[Total, Array] = {}
        size = 0
        for step in [step for own in jobs for step in own]:
            for study in [None, *self._studies(step)]:
                parts[id(step), study] = step.contributions if study is None else {study: step.studies[study]}
                self._columns[id(step), study] = size + np.arange(len(step.estimate))
                size += len(step.estimate)
        self._blocks = [self._block(design, parts) for design in designs]
        self._root = _joint_root([*self._blocks, *self._remainders(jobs, alike)], size, seed)

    def tables(self, step: OneStep) -> Iterator[Array]:
        """The estimate, its plug-in value and its deviations: of the whole step, and then of each study."""
        whole = np.vstack([step.estimate, step.plug_in, self._root[:, self._columns[id(step), None]]])
        yield whole
        corrections = [
            np.vstack(
                [step.studies[study].sum(0), 0 * step.plug_in, self._root[:, self._columns[id(step), study]]]
            )
            for study in self._studies(step)
        ]
        shared = whole - sum(corrections)
        for own, share in zip(corrections, step.shares, strict=False):
            table = shared + own / np.where(share > 0, share, np.inf)
            table[0, share == 0] = np.nan
            yield table

    def freedoms(self, steps: Sequence[OneStep]) -> Iterator[float]:
        """Likewise, the degrees of freedom of one plan's steps."""
        wanted = np.concatenate([self._columns[id(step), None] for step in steps])
        blocks = []
        for columns, block in self._blocks:
            blocks.append(np.zeros((len(block), len(wanted))))
            blocks[-1][:, np.isin(wanted, columns)] = block[:, np.isin(columns, wanted)]
        whole = degrees_of_freedom(self._designs, blocks)
        yield whole
        own = {rows: design.degrees_of_freedom for design in self._designs for rows in design.members}
        yield from (min(whole, own[study]) for study in self._studies(steps[0]))

    def _studies(self, step: OneStep) -> list[Rows]:
        return list(step.studies) if self._by_study else []

    def _block(self, design: Design, parts: Mapping[Total, Mapping[Rows, Array]]) -> tuple[Array, Array]:
        """The columns of the totals that have rows of this design, and their deviations."""
        own = [key for key, part in parts.items() if any(rows in part for rows in design.members)]
        if not own:
            return np.zeros(0, int), np.zeros((len(design.copies), 0))
        contributions = {
            rows: np.hstack(
                [parts[key].get(rows, np.zeros((len(rows), len(self._columns[key])))) for key in own]
            )
            for rows in design.members
        }
        columns = np.concatenate([self._columns[key] for key in own])
        return columns, np.nan_to_num(design.deviations(contributions))

    def _remainders(
        self, jobs: Sequence[Sequence[OneStep]], alike: Sequence[Hashable]
    ) -> Iterator[tuple[Array, Array]]:
        """What the models' errors leave. Routes to one number may miss the same, so theirs go together."""
        groups: dict[Hashable, list[tuple[Array, Array]]] = defaultdict(list)
        for steps, kind in zip(jobs, alike, strict=True):
            columns = np.concatenate([self._columns[id(step), None] for step in steps])
            root = linalg.block_diag(*[_root(step.remainder) for step in steps])
            groups[kind, len(columns)].append((columns, root))
            # Events that one study happened not to see are its own.
            if (unseen := np.concatenate([step.unseen for step in steps])).any():
                yield columns, np.diag(np.sqrt(unseen))
        for group in groups.values():
            yield np.concatenate([columns for columns, _ in group]), np.hstack([root for _, root in group])


def _joint_root(blocks: Sequence[tuple[Array, Array]], size: int, seed: int) -> Array:
    """A matrix whose cross-product is the sum of the blocks', each at its columns."""
    if size <= MOST_EXACT:
        covariance = np.zeros((size, size))
        for columns, block in blocks:
            covariance[np.ix_(columns, columns)] += block.T @ block
        return _root(covariance)
    rng, root = np.random.default_rng(seed), np.zeros((PROJECTIONS, size))
    for columns, block in blocks:
        root[:, columns] += rng.normal(size=(PROJECTIONS, len(columns))) @ _root(block.T @ block)
    return np.asarray(root / np.sqrt(PROJECTIONS))


def _root(covariance: Array) -> Array:
    """The symmetric matrix whose cross-product it is."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)
