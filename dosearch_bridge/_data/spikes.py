"""Finds values such as -9999, which stand apart from a variable's other values and may mean "missing".

Incomes and costs have long tails, so distance alone proves little. A gap is judged against the tail next to
it: in a Pareto tail, the log of the ratio across the gap, times the number of units beyond it, is
exponentially distributed, and Hill's (1975) estimator gives its mean. Top-coding leaves no such gap.
"""

from __future__ import annotations

import math
import re
from statistics import median

import numpy as np

from dosearch_bridge._tables.tensor import Array

# Codes of surveys and instruments: -1 to -9, 7 to 9, 77, 98, -999, 9999.9, -1000, and the ends of 16 bits.
_CODE = re.compile(r"-\d|[789]|-?(9+[4-9]|([1678])\2+|9{2,}\.9+|9{3,}0+)|-100+|-32768|32767|65535")
# A variable has at most so many codes at one end, and its tail is estimated from so many distinct values.
MOST_CODES, TAIL = 8, 20
# Gaps are measured by the reach of the other values, from their middle to their edge. A far one is three
# times their range. Values too few to show a tail may be doses that rise tenfold, so they need far more.
NEAR, FAR, FAR_FROM_FEW = 0.2, 6, 1000
# A gap is wide if it is so many times the spacing of the values next to it.
WIDE = 5
# The fill values of netCDF and of rasters are 1e20 or more.
HUGE = 1e19
# In a Pareto tail, gaps of these sizes have the chances 1% and one in a million.
UNLIKELY, INCREDIBLE = 5, 20
# A weight that this share of the units has is taken to be their stratum's.
STRATUM = 0.1
# A heap has so many times the units of a value in the tail. Beside a short scale, it has so many units.
HEAP, HEAP_BESIDE_A_SCALE = 3, 10


def find_spikes(values: Array, units: Array) -> Array:
    """The places of the spikes among distinct `values` in rising order, each held by so many `units`."""
    high = _spikes_at_top(values, units, sign=1)
    end = len(values) - high
    low = _spikes_at_top(-values[:end][::-1], units[:end][::-1], sign=-1)
    return np.concatenate([np.arange(low), np.arange(end, len(values))])


def find_spikes_in_weights(values: Array, units: Array) -> Array:
    """Weights are measured from 0, and may all be equal. A heavy stratum of many units is by design."""
    places = find_spikes(np.append(0, values), np.append(0, units)) - 1
    return places if units[places].sum() < STRATUM * units.sum() else places[:0]


def _spikes_at_top(values: Array, units: Array, sign: int) -> int:
    """How many of the largest values are spikes. The values were multiplied by `sign`."""
    for count in range(min(MOST_CODES, len(values) - 2), 0, -1):
        # A heap of zeros is what zero-inflated data have.
        if values[-count:].all() and _stands_apart(values[:-count], values[-count:], units, sign):
            return count
    return 0


def _stands_apart(rest: Array, beyond: Array, all_units: Array, sign: int) -> bool:
    gap, middle = beyond[0] - rest[-1], rest[(len(rest) - 1) // 2]
    reach = rest[-1] - middle
    is_wide = gap >= WIDE * median(np.diff(rest[-TAIL:]).tolist())
    is_far = gap >= FAR * reach
    are_the_only_negatives = sign < 0 and rest[-1] <= 0 < beyond[0]
    has_tail = len(rest) > TAIL
    if has_tail and not (is_wide or is_far or are_the_only_negatives):
        return False
    units_of_rest, units_beyond = all_units[: len(rest)], all_units[len(rest) :]
    units, surprise = units_beyond.sum(), 0.0
    if has_tail:
        tail = rest[-min(TAIL, len(rest) // 4) - 1 :] - middle
        surprise = units * math.log1p(gap / reach) / np.log(tail[1:] / tail[0]).mean()
    if not all(_CODE.fullmatch(f"{sign * value:.10g}") or abs(value) > HUGE for value in beyond):
        if not has_tail:
            return bool(gap > FAR_FROM_FEW * reach)
        # Any value may be a code if it repeats more than its neighbours. In a region's variable all repeat.
        is_heap = is_wide and units_beyond.min() >= HEAP * np.median(units_of_rest[-TAIL:])
        if is_heap and are_the_only_negatives:
            return True
        return bool((is_far or (is_heap and gap > reach)) and surprise > INCREDIBLE)

    size = np.abs(beyond).min()
    if size < 10 and gap < 10 and units < 3:  # One stray -1 or 9 may well be a measurement.
        return bool(is_far and is_wide)
    is_scale = not has_tail and (np.diff(rest) == 1).all()
    if is_scale and units >= HEAP_BESIDE_A_SCALE and gap > (1 if are_the_only_negatives else 2):
        return True
    if are_the_only_negatives and rest.tolist() == [-1, 0] and gap == 1:
        # In a change of -1, 0 or 1, falls are seldom much rarer than both of the others.
        return bool(2 * units < units_of_rest.min())
    if are_the_only_negatives:
        return bool(is_wide or (has_tail and size > 10))
    if gap > reach:
        # Few measurements happen to be a long code, though in a small sample a top code can stand so alone.
        is_long_code = size > 100 and len(rest) > 5 * TAIL
        return bool(is_wide and (is_far or is_long_code or surprise > UNLIKELY))
    return bool(is_wide and gap > NEAR * reach and surprise > INCREDIBLE)
