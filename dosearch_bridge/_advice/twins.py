"""Two models of one family that agree on the inputs and differ on the query.

The models that share one model's inputs form a surface. If the query's gradient does not lie in the span
of the inputs' gradients, the query changes along that surface: step that way, and return to the surface
by Newton's method.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dosearch_bridge._advice.family import RANK_TOLERANCE, Floats, ModelFamily, unseen

# With every probability this far from 0, no formula could turn so small a mismatch into so wide a gap.
LEAST_PROBABILITY, LARGEST_MISMATCH, LEAST_GAP = 1e-3, 1e-13, 0.01
_AMPLE_GAP = 0.1
_FLAT = 1e-6
_STEPS, _NEWTON_STEPS, _SHORTEST_STEP = 20, 12, 0.03


class Twins(NamedTuple):
    """`values` are the query's at its shown cell `cell`. `mismatch` is the inputs' largest log ratio."""

    logits: tuple[Floats, Floats]
    cell: int
    values: tuple[float, float]
    mismatch: float


def find_twins(family: ModelFamily, start: Floats, tick: Callable[[], object]) -> Twins | None:
    def observed(logits: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *[family.log_values(table, logits) for table in family.inputs]])

    def asked(logits: Floats) -> Floats:
        return np.exp(family.log_values(family.query, logits))

    def slopes(logits: Floats) -> Floats:
        """The gradients of the query's cells, within the surface."""
        tick()
        gradients = family.log_gradients(family.query, logits) * asked(logits)[:, None]
        return unseen(gradients, family.jacobian(logits))[0]

    def returned(logits: Floats) -> Floats | None:
        for _ in range(_NEWTON_STEPS):
            error = observed(logits) - target
            if np.abs(error).max(initial=0) < LARGEST_MISMATCH / 4:
                return logits if family.probabilities(logits).min() >= LEAST_PROBABILITY else None
            tick()
            correction = np.linalg.lstsq(family.jacobian(logits), error, rcond=RANK_TOLERANCE)[0]
            if np.linalg.norm(correction) > 2:
                break
            logits = logits - correction
        return None

    def walked(sign: int) -> Floats:
        logits, length = start, 1.0
        for _ in range(_STEPS):
            slope = slopes(logits)[cell]
            steepness = np.linalg.norm(slope)
            if steepness < _FLAT or length < _SHORTEST_STEP:
                break
            moved = returned(logits + sign * length * slope / steepness)
            if moved is not None and sign * (asked(moved) - asked(logits))[cell] > 0:
                logits = moved
                if abs(asked(logits) - asked(start))[cell] > _AMPLE_GAP / 2:
                    break
            else:
                length /= 2
        return logits

    target = observed(start)
    steepness = np.linalg.norm(slopes(start), axis=1)
    if steepness.max(initial=0) < _FLAT:
        return None
    cell = int(steepness.round(9).argmax())
    low, high = walked(-1), walked(1)
    values = float(asked(low)[cell]), float(asked(high)[cell])
    mismatch = float(np.abs(observed(low) - observed(high)).max(initial=0))
    least = min(family.probabilities(logits).min() for logits in (low, high))
    if values[1] - values[0] >= LEAST_GAP and mismatch <= LARGEST_MISMATCH and least >= LEAST_PROBABILITY:
        return Twins((low, high), cell, values, mismatch)
    return None
