"""The boundary to the trees of the C core, and the bins that they split."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dosearch_bridge._identification.engines._core import ffi, lib
from dosearch_bridge._learners.links import LinkName
from dosearch_bridge._tables.tensor import Array

BINS = 256
DEPTH, RATE, LEAST_ROWS = 6, 0.2, 10
# About the largest chi-squared statistic that noise gives among a column's cuts. So trees stay small where
# there is much noise, and grow deep where there is little.
LEAST_GAIN = 8
_LINKS = {"identity": lib.DS_IDENTITY, "logit": lib.DS_LOGIT, "log": lib.DS_LOG}
_TREE_BYTES = ffi.sizeof("ds_node") << (DEPTH + 1)


class Bins:
    """Of equal size, or one for each value if those are few. They are numbered over the whole range."""

    def __init__(self, column: Array) -> None:
        ordered = np.sort(column[:: len(column) // 100_000 + 1]).astype(float)
        # A cut lies halfway between two values, so that the side of neither depends on rounding.
        starts = np.flatnonzero(np.diff(ordered)) + 1
        if len(starts) >= BINS:
            wanted = np.arange(1, BINS) * len(ordered) / BINS
            starts = np.unique(starts[np.searchsorted(starts, wanted).clip(max=len(starts) - 1)])
        self._cuts = (ordered[starts - 1] + ordered[starts]) / 2
        self._numbers = (np.arange(len(starts) + 1) * BINS // (len(starts) + 1)).astype(np.uint8)

    def of(self, column: Array) -> Array:
        return np.asarray(self._numbers[np.searchsorted(self._cuts, column)])


@dataclass(frozen=True)
class Ensemble:
    """`trees` holds the bytes of one tree in each row."""

    link: LinkName
    trees: Array

    @classmethod
    def empty(cls, link: LinkName) -> Ensemble:
        return cls(link, np.zeros((0, _TREE_BYTES), np.uint8))

    def added_to(self, index: Array, bins: Array) -> Array:
        index, task = np.array(index, float), _task(bins, self.link)
        lib.ds_add_trees(task, _at(index, "double"), _at(self.trees, "ds_node"), len(self.trees))
        return index


@dataclass(frozen=True)
class Growth:
    """An ensemble with the rows that it learns from. `index` has its sum for the held-out rows too."""

    bins: Array
    target: Array
    weights: Array
    index: Array
    ensemble: Ensemble

    def grown(self, rounds: int) -> Growth:
        index, task = np.array(self.index, float), _task(self.bins, self.ensemble.link)
        task.target, task.weights = _at(self.target, "double"), _at(self.weights, "double")
        trees = np.zeros((rounds, _TREE_BYTES), np.uint8)
        workspace = np.empty(lib.ds_boosting_bytes(task) // 8 + 1)
        lib.ds_boost(task, _at(index, "double"), _at(trees, "ds_node"), rounds, _at(workspace, "double"))
        ensemble = replace(self.ensemble, trees=np.concatenate([self.ensemble.trees, trees]))
        return replace(self, index=index, ensemble=ensemble)


def _task(bins: Array, link: LinkName) -> ffi.CData:
    settings = {"depth": DEPTH, "rate": RATE, "least_rows": LEAST_ROWS, "least_gain": LEAST_GAIN}
    shape = {"rows": bins.shape[0], "columns": bins.shape[1]}
    return ffi.new("ds_boosting *", {"bins": _at(bins, "uint8_t"), "link": _LINKS[link], **shape, **settings})


def _at(array: Array, kind: str) -> ffi.CData:
    """The caller must keep the array alive. It has to be in one piece, row by row."""
    assert array.dtype == (np.float64 if kind == "double" else np.uint8)
    return ffi.from_buffer(f"{kind}[]", array)
