"""A source reduced to its distinct rows, for counting."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dosearch_bridge._data.design import Design
from dosearch_bridge._data.rows import Rows, number_rows
from dosearch_bridge._tables.tensor import Array

# A stratum with fewer units than this is thin.
THIN = 5
# A table is well filled if its strata average so many units, and no larger share lies in thin ones.
FULL, MOST_IN_THIN = 20, 0.01
# With so few strata there is nothing for a model to smooth, however few the rows.
FEW_STRATA = 8
# A stratum is empty by design, and not by chance, if this many units were to be expected in it.
SURELY_FILLED = 20
# Every draw keeps this share of the original weights, so a stratum that it happens to empty keeps
# its estimate, and the draw stays defined.
TRACE = 1e-15


class Cells:
    """The distinct rows, with their `columns`, their total `mass` and their `sizes` in units."""

    def __init__(self, rows: Rows, design: Design | None) -> None:
        cells, examples = number_rows(rows.columns.values(), len(rows))
        self.columns = {name: column[examples] for name, column in rows.columns.items()}
        self.mass: Array = np.bincount(cells, rows.mass)
        self.sizes: Array = np.bincount(cells, rows.sizes)
        self.design = design
        if design is not None:
            units = design.unit_of[rows]
            self._mass_by_unit = sparse.csr_array(
                (rows.mass / design.copies[units], (cells, units)), (len(examples), len(design.copies))
            )

    def resampled(self, unit_weights: Array) -> Array:
        """The cells' mass in each draw of their design."""
        return np.ascontiguousarray((self._mass_by_unit @ unit_weights).T + TRACE * self.mass)


def is_well_filled(columns: Sequence[Array], sizes: Array) -> bool:
    """Whether the strata of these discrete columns are best estimated each from its own rows."""
    strata = np.bincount(number_rows(columns, len(sizes))[0], sizes)
    return bool(strata.mean() >= FULL and strata[strata < THIN].sum() <= MOST_IN_THIN * strata.sum())


def is_empty_by_chance(columns: Sequence[Array], sizes: Array, stratum: Sequence[int]) -> bool:
    """Whether each value of an empty stratum occurs, but together they are too rare to be expected."""
    shares = [np.average(c == value, weights=sizes) for c, value in zip(columns, stratum, strict=True)]
    return bool(0 < sizes.sum() * np.prod(shares) < SURELY_FILLED)
