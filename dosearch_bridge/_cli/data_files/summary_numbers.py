"""Whether the numbers in a row are statistics of other rows. `values` has a column for each variable."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dosearch_bridge._tables.tensor import Array

# A sum of fewer terms that are not 0 is too often a coincidence: in one column, and in each of several.
_TERMS_ALONE = 8
_TERMS_TOGETHER = 3
_MANY = 20
# Other summaries may stand this deep between a row of sums and the edge of the table.
_EDGE_ROWS = 3
_MOST_DECIMALS = 9
_FAR_BEYOND = 5
_STATISTICS: dict[str, Callable[[Array], float]] = {
    "sum": np.sum,
    "count": len,
    "mean": np.mean,
    "median": np.median,
    "deviation": lambda terms: float(np.std(terms, ddof=1)),
    "error": lambda terms: float(np.std(terms, ddof=1) / np.sqrt(len(terms))),
    "variance": lambda terms: float(np.var(terms, ddof=1)),
    "minimum": np.min,
    "maximum": np.max,
    "range": np.ptp,
    "first_quartile": lambda terms: float(np.quantile(terms, 0.25)),
    "third_quartile": lambda terms: float(np.quantile(terms, 0.75)),
    "quartile_range": lambda terms: float(np.ptp(np.quantile(terms, [0.25, 0.75]))),
}
# A row called Total or All may hold any of these.
_POOLED = ("sum", "mean", "count")


def are_statistics(
    statistic: str, values: Array, rows: Array, is_unit: Array, counts: Sequence[bool]
) -> bool:
    """Whether `rows`, whose label names `statistic`, summarise all the units, or a group of them each."""
    if not len(rows) or is_unit.sum() < 2:
        return False
    names = _POOLED if statistic in ("sum", "pooled") else (statistic,)
    units = values[is_unit]
    if "sum" in names and _add_up(values[rows], units, counts):
        return True
    if 4 * len(rows) > len(units) and len(rows) > 1:
        return False
    if len(rows) == 1 and _summarises(names, values[rows[0]], units):
        return True
    for above in (True, False):
        first_group = _neighbours(values, is_unit, rows[0], above)
        if len(rows) == 1 and len(first_group) < _TERMS_ALONE:
            continue
        if all(_summarises(names, values[row], _neighbours(values, is_unit, row, above)) for row in rows):
            return True
    return len(rows) > 1 and any(
        all(_summarises(names, values[row], units[key == values[row, place]]) for row in rows)
        for place, key in enumerate(units.T)
    )


def _add_up(totals: Array, units: Array, counts: Sequence[bool]) -> bool:
    """Totals of groups, and the margins of a table, add up to the total of all units."""
    for own, column, is_count in zip(totals.T, units.T, counts, strict=True):
        own, terms = _known(own), _known(column)
        if not len(own) or np.count_nonzero(terms) < 2:
            continue
        stands_out = terms.min() >= 0 and own.max() > 2 * terms.max()
        if (stands_out or is_count) and _equals("sum", own.sum(), terms):
            return True
    return False


def _neighbours(values: Array, is_unit: Array, row: int, above: bool) -> Array:
    """The nearest run of units above or below the row."""
    side = np.arange(row)[::-1] if above else np.arange(row + 1, len(values))
    side = side[np.maximum.accumulate(is_unit[side])]
    return values[side[np.minimum.accumulate(is_unit[side])]]


def _summarises(names: Sequence[str], row: Array, units: Array) -> bool:
    """Every number must agree, and one must be more than a value that many units have."""
    is_telling = False
    for value, terms in _filled(row, units):
        is_group_key = len(terms) and (terms == value).all()
        if len(terms) < 2 or not (is_group_key or any(_equals(name, value, terms) for name in names)):
            return False
        is_telling |= value not in terms or len(np.unique(terms)) > _MANY
    return is_telling


def unlabelled_summaries(values: Array, lacks_a_usual_cell: Callable[[int], bool]) -> list[int]:
    if len(values) <= _TERMS_TOGETHER or not values.size:
        return []
    last = len(values) - 1
    found = {*_sums_of_rows_above(values), *(last - row for row in _sums_of_rows_above(values[::-1]))}
    found.update(_totals_and_counts(values))
    edges = {*range(_EDGE_ROWS), *range(len(values) - _EDGE_ROWS, len(values))}
    found.update(row for row in edges if dwarf_the_rest(values, [row], 2) and lacks_a_usual_cell(row))
    found.update(_means(values, lacks_a_usual_cell))
    return sorted(found)


def dwarf_the_rest(values: Array, rows: Array | list[int], fewest_columns: int = 1) -> bool:
    """A total or a count that is out of date agrees with no sum, but it is still far beyond every unit."""
    units = np.delete(values, rows, axis=0)
    for row in rows:
        filled = _filled(values[row], units)
        if len(filled) < fewest_columns or not all(
            len(terms) >= _TERMS_ALONE and abs(value) > _FAR_BEYOND * np.abs(terms).max() > 0
            for value, terms in filled
        ):
            return False
    return True


def _totals_and_counts(values: Array) -> Iterator[int]:
    """Such a row has the largest value of a column."""
    for row in set(np.nan_to_num(np.abs(values)).argmax(axis=0).tolist()):
        filled = _filled(values[row], np.delete(values, row, axis=0))
        sums = [terms for value, terms in filled if _is_clear_sum(value, terms)]
        is_count = len(filled) > 1 and all(
            value == len(terms) >= _TERMS_ALONE and value > 2 * terms.max() for value, terms in filled
        )
        # Terms of both signs cancel, and so match a value by chance far more often.
        is_certain = any(terms.min() >= 0 and np.count_nonzero(terms) >= _MANY for terms in sums)
        if is_count or is_certain or (_all_agree(filled) and _are_beyond_coincidence(sums)):
            yield row


def _sums_of_rows_above(values: Array) -> Iterator[int]:
    """Each row that sums the rows since the top, or since the last such row."""
    for start in range(min(_EDGE_ROWS, len(values))):
        while (length := _first_sum(values[start:])) is not None:
            yield start + length
            start += length + 1


def _first_sum(values: Array) -> int | None:
    terms = np.nan_to_num(values)
    running, largest = np.cumsum(terms, axis=0)[:-1], np.maximum.accumulate(np.abs(terms))[:-1]
    candidates = np.isclose(terms[1:], running, rtol=0.02) & (np.abs(terms[1:]) > 2 * largest)
    for row in np.flatnonzero(candidates.any(axis=1)) + 1:
        filled = _filled(values[row], values[:row])
        sums = [terms for value, terms in filled if _is_clear_sum(value, terms)]
        if _all_agree(filled) and _are_beyond_coincidence(sums):
            return int(row)
    return None


def _means(values: Array, lacks_a_usual_cell: Callable[[int], bool]) -> Iterator[int]:
    """The centre of a design is a mean too, so the row must also differ in form from the others."""
    is_filled = ~np.isnan(values)
    is_central = np.ones(len(values), bool)
    for column in values.T:
        if len(terms := _known(column)):
            is_central &= ~(np.abs(column - terms.mean()) > 0.11 * terms.std())
    candidates = np.flatnonzero(is_central & is_filled.any(axis=1))
    distances = np.nansum(np.abs(values[candidates] - np.ma.masked_invalid(values).mean(axis=0).data), axis=1)
    for row in candidates[np.argsort(distances)[:_EDGE_ROWS]]:
        filled = _filled(values[row], np.delete(values, row, axis=0))
        if not all(len(terms) >= _TERMS_ALONE and _equals("mean", value, terms) for value, terms in filled):
            continue
        has_more_decimals = any(_decimals(value) > _decimals(terms) for value, terms in filled)
        is_exact = all(_decimals(value) >= 6 for value, _ in filled)
        if len(filled) > 1 and (has_more_decimals or is_exact or lacks_a_usual_cell(int(row))):
            yield int(row)


def _all_agree(filled: Sequence[tuple[float, Array]]) -> bool:
    return all(len(terms) and any(_equals(name, value, terms) for name in _POOLED) for value, terms in filled)


def _is_clear_sum(value: float, terms: Array) -> bool:
    return bool(len(terms) and abs(value) > 2 * np.abs(terms).max() and _equals("sum", value, terms))


def _are_beyond_coincidence(summed: Sequence[Array]) -> bool:
    sizes = [int(np.count_nonzero(terms)) for terms in summed]
    return max(sizes, default=0) >= _TERMS_ALONE or sum(size >= _TERMS_TOGETHER for size in sizes) > 1


def _equals(statistic: str, value: float, terms: Array) -> bool:
    """Up to the rounding of the value and, in a sum, of its terms."""
    tolerance = 0.5 * 10.0 ** -_decimals(value)
    if statistic == "sum" and (decimals := _decimals(terms)):
        tolerance += 10.0**-decimals * np.sqrt(len(terms))
    if statistic not in ("sum", "count"):
        tolerance = min(tolerance, 0.1 * np.std(terms))
    return bool(abs(value - _STATISTICS[statistic](terms)) <= tolerance + 1e-9 * abs(value))


def _decimals(numbers: Array | float) -> int:
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(np.round(numbers, decimals), numbers, rtol=1e-13, atol=0):
            return decimals
    return _MOST_DECIMALS


def _filled(row: Array, units: Array) -> list[tuple[float, Array]]:
    """Each number of the row, with the numbers that the units have in its column."""
    return [(value, _known(terms)) for value, terms in zip(row, units.T, strict=True) if not np.isnan(value)]


def _known(column: Array) -> Array:
    return column[~np.isnan(column)]
