"""An estimated number, or a table of them, with its draws."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dosearch_bridge._estimation.contrasts import IDENTITY, LOG, LOGIT, RISK_DIFFERENCE
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.results.fieller import fieller_ends, ratio_error
from dosearch_bridge._estimation.target import find_label
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean

BAND_DRAWS = 4000
_NO_LIMITS = (-np.inf, np.inf)
_SCALES = {LOG: (np.log, np.exp), LOGIT: (special.logit, special.expit)}
# The names of some levels of an index, and their values in each row.
Axis = tuple[Sequence[str], Sequence[tuple[object, ...]]]


@stable_pickle()
class Quantity:
    """An estimate with its uncertainty. Each figure is a float for one number, and else a Series.

    Without draws, only `value` is set.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    >>> effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y").estimate(random_state=0)
    >>> effect.risk_ratio.value
    2.0
    >>> effect.means.value.to_dict()
    {0: 0.2, 1: 0.4}
    """

    def __init__(
        self,
        estimate: Estimate,
        axes: Sequence[Axis],
        confidence_level: float,
        null: float | None = None,
        scales: Sequence[str] | str = IDENTITY,
        over_time: bool = False,
        rising: int = 1,
    ) -> None:
        """`axes` label those of the estimate, and `null` is the value of no effect.

        A t interval is symmetric on the scale of its place along the first axis. `over_time`, each run
        of `rising` numbers is a risk curve, so the ends of its intervals rise too.
        """
        self._names = [name for names, _ in axes for name in names]
        self._keys = [sum(keys, ()) for keys in itertools.product(*[keys for _, keys in axes])]
        self._estimate, self._null, self._level = estimate.reshape(-1), null, confidence_level
        self._over_time, self._rising, self._limits = over_time, rising, _NO_LIMITS
        first = np.broadcast_to(scales, len(axes[0][1]))
        self._scales = np.repeat(first, len(self._keys) // len(first))

    @property
    def value(self) -> Any:
        """The estimate."""
        return self._labelled(self._estimate.point)

    @property
    def interval(self) -> Any:
        """The lower and the upper end of the confidence interval."""
        return tuple(map(self._labelled, self._ends())) if len(self._estimate.draws) else None

    @property
    def band(self) -> Any:
        """The lower and the upper end of intervals that hold all the true values at once."""
        if not len(self._estimate.draws):
            return None
        centre, errors = self._centre_and_error()
        with np.errstate(all="ignore"):
            scores = np.nan_to_num((self._scaled(self._estimate.draws) - centre) / errors, posinf=0)
        if self._over_time:
            # The skewed draws of the first few events would widen the whole band. Mixed, they are normal.
            scores = np.where(np.isfinite(centre) & np.isfinite(errors), scores, 0)
            mixing = np.random.default_rng(0).normal(size=(BAND_DRAWS, len(scores)))
            scores = mixing @ (scores - scores.mean(0)) / np.sqrt(len(scores) - 1)
        furthest = np.abs(scores).max(1)
        tail = min(special.ndtr(-np.quantile(furthest, self._level)), (1 - self._level) / 2)
        return tuple(map(self._labelled, self._ends(tail)))

    @property
    def standard_error(self) -> Any:
        """The standard deviation of the draws."""
        return self._labelled(self._errors()) if len(self._estimate.draws) else None

    @property
    def p_value(self) -> Any:
        """Two-sided, against no effect."""
        return self._labelled(self._tails()) if len(self._estimate.draws) and self._null is not None else None

    @property
    def draws(self) -> Array:
        """The value in each draw; for a table, with a column for each of its rows."""
        shown = self._estimate.draws[: self._estimate.shown]
        return np.array(shown[:, 0] if len(self._keys) == 1 else shown)

    def against(self, reference: Mapping[str, object], *, ratio: bool = False) -> Quantity:
        """Each row less its reference row: the one with the `reference` values, and otherwise the same.

        With `ratio`, each row over it. So `means.against({"X": "placebo"})` sets every arm against one,
        `difference.against({"sex": "f"})` compares subgroups, and `quantiles.against({"X": 0})` gives the
        effect on each quantile.

        Examples
        --------
        >>> import pandas as pd
        >>> from dosearch_bridge import Source, dosearch
        >>> table = pd.DataFrame({"X": list("aabbcc"), "Y": [0, 1] * 3, "n": [80, 20, 60, 40, 50, 50]})
        >>> effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y").estimate(control_value="a")
        >>> effect.means.against({"X": "b"}, ratio=True).value.to_dict()
        {'a': 0.5, 'c': 1.25}
        """
        fixed = self._read_reference(reference)
        rows = {key: row for row, key in enumerate(self._keys)}
        bases = {key: tuple(fixed.get(place, value) for place, value in enumerate(key)) for key in self._keys}
        keys = [key for key, base in bases.items() if base != key]
        if not keys or any(bases[key] not in rows for key in keys):
            raise InputError(f"Not every row has another with {dict(reference)} to be compared with.")
        own, base = (
            self._estimate[[rows[key] for key in keys]],
            self._estimate[[rows[bases[key]] for key in keys]],
        )
        if ratio:
            return Quantity(own / base, [(self._names, keys)], self._level, 1, LOG)
        scales = [RISK_DIFFERENCE if self._scales[rows[key]] == LOGIT else IDENTITY for key in keys]
        least, most = self._limits
        return Quantity(own - base, [(self._names, keys)], self._level, 0, scales)._within(
            least - most, most - least
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each number.

        Examples
        --------
        >>> from dosearch_bridge import Source, dosearch
        >>> effect = dosearch([Source.prevalence("Y", 0.25, size=400)], "P(Y)", "Y").estimate()
        >>> list(effect.means.to_frame().columns)
        ['estimate', 'lower', 'upper', 'standard_error', 'p_value']
        """
        blank = np.full(len(self._keys), np.nan)
        drawn = bool(len(self._estimate.draws))
        lower, upper = self._ends() if drawn else (blank, blank)
        columns = {
            "estimate": self._estimate.point,
            "lower": lower,
            "upper": upper,
            "standard_error": self._errors() if drawn else blank,
            "p_value": self._tails() if drawn and self._null is not None else blank,
        }
        return pd.DataFrame(columns, self._index() if self._names else None)

    def __repr__(self) -> str:
        return str(self.to_frame().dropna(axis="columns", how="all").to_string(index=bool(self._names)))

    def _to_state(self) -> State:
        own = {"names": self._names, "keys": self._keys, "null": self._null, "level": self._level}
        own |= {"over_time": self._over_time, "rising": self._rising, "limits": self._limits}
        return {**own, "scales": self._scales.tolist(), "estimates": vars(self._estimate)}

    def _from_state(self, state: State) -> None:
        estimate, axes = Estimate(**state["estimates"]), [(state["names"], state["keys"])]
        in_time = state.get("over_time", False), state.get("rising", 1)
        Quantity.__init__(self, estimate, axes, state["level"], state["null"], state["scales"], *in_time)
        self._limits = state.get("limits", _NO_LIMITS)

    def _within(self, least: float, most: float) -> Quantity:
        """Itself, once it is told that no true value lies beyond these. Its intervals then end there."""
        self._limits = least, most
        return self

    @property
    def _parts(self) -> tuple[Array, Array] | None:
        above, below = self._estimate.numerators, self._estimate.denominators
        return None if above is None or below is None else (above, below)

    def _toward(self, other: Quantity, share: Array | float) -> Quantity:
        moved = self._estimate.toward(other._estimate, share)
        return Quantity(moved, [(self._names, self._keys)], self._level, self._null)

    def _errors(self) -> Array:
        return self._estimate.error if self._parts is None else ratio_error(*self._parts)

    def _read_reference(self, reference: Mapping[str, object]) -> dict[int, object]:
        if not isinstance(reference, Mapping) or not reference:
            raise InputError("The reference must map names to values, as in {'X': 0}.")
        fixed = {}
        for name, value in reference.items():
            if name not in self._names:
                hint = did_you_mean(str(name), self._names)
                raise InputError(
                    f"These estimates are by {show(self._names) or 'nothing'}, not by {name!r}.{hint}"
                )
            place = self._names.index(name)
            labels = list(dict.fromkeys(key[place] for key in self._keys))
            if (found := find_label(value, labels)) is None:
                raise InputError(f"There is no estimate at {name} = {value!r}, only at {show(labels)}.")
            fixed[place] = labels[found]
        return fixed

    def _index(self) -> pd.Index:
        index = pd.MultiIndex.from_tuples(self._keys, names=self._names)
        return index if len(self._names) > 1 else index.get_level_values(0)

    def _labelled(self, values: Array) -> float | pd.Series:
        return float(values[0]) if len(self._keys) == 1 else pd.Series(values, self._index())

    def _scaled(self, values: Array, back: bool = False) -> Array:
        values = np.array(values, float)
        with np.errstate(all="ignore"):
            for scale, functions in _SCALES.items():
                values[..., self._scales == scale] = functions[back](values[..., self._scales == scale])
        return values

    def _centre_and_error(self) -> tuple[Array, Array]:
        return self._scaled(self._estimate.point), self._estimate.apply(self._scaled).error

    def _ends(self, tail: float | None = None) -> tuple[Array, Array]:
        """A risk is no less than an earlier one's lower end, and no more than a later one's upper end."""
        ends = self._own_ends((1 - self._level) / 2 if tail is None else tail)
        lower, upper = (end.clip(*self._limits).reshape(-1, self._rising) for end in ends)
        return np.maximum.accumulate(lower, 1).ravel(), np.minimum.accumulate(upper[:, ::-1], 1)[
            :, ::-1
        ].ravel()

    def _own_ends(self, tail: float) -> tuple[Array, Array]:
        if (parts := self._parts) is not None:
            lower, upper = fieller_ends(
                *parts, -special.stdtrit(min(self._estimate.freedom or 1e9, 1e9), tail)
            )
            least = np.select([self._scales == LOGIT, self._scales == RISK_DIFFERENCE], [0, -1], -np.inf)
            most, point = np.where(np.isfinite(least), 1, np.inf), self._estimate.point
            is_inside = (least <= point) & (point <= most)
            return np.where(is_inside, lower.clip(least), lower), np.where(
                is_inside, upper.clip(max=most), upper
            )
        lower, upper = self._percentiles(tail)
        if (freedom := self._estimate.freedom) is None:
            return lower, upper
        centre, errors = self._centre_and_error()
        # At the edge of its scale, as a risk of 0 is, an estimate has only its percentiles.
        is_regular = np.isfinite(centre) & np.isfinite(errors)
        reach = -special.stdtrit(min(freedom, 1e9), tail) * np.where(is_regular, errors, 0)
        ends = self._scaled(np.array([centre - reach, centre + reach]), back=True)
        ends = np.where(self._scales == RISK_DIFFERENCE, ends.clip(-1, 1), ends)
        return np.where(is_regular, ends[0], lower), np.where(is_regular, ends[1], upper)

    def _percentiles(self, tail: float) -> tuple[Array, Array]:
        """Order statistics, since a ratio's draws may be infinite. An undefined draw counts at both ends."""
        rank = max(int((len(self._estimate.draws) + 1) * tail + 1e-9), 1)
        least = np.where((self._scales == IDENTITY) | (self._estimate.draws < 0).any(0), -np.inf, 0)
        least[self._scales == RISK_DIFFERENCE] = -1
        most = np.where(np.isin(self._scales, (LOGIT, RISK_DIFFERENCE)), 1, np.inf)
        undefined, is_known = np.isnan(self._estimate.draws), ~np.isnan(self._estimate.point)
        lower = np.sort(np.where(undefined, least, self._estimate.draws), axis=0)[rank - 1]
        upper = np.sort(np.where(undefined, most, self._estimate.draws), axis=0)[-rank]
        return np.where(is_known, lower, np.nan), np.where(is_known, upper, np.nan)

    def _tails(self) -> Array:
        assert self._null is not None
        if (parts := self._parts) is not None:
            # A ratio is zero where its numerator is.
            above = Estimate(parts[0], self._estimate.freedom)
            return Quantity(above, [(self._names, self._keys)], self._level, 0)._tails()
        # Rounding must not put an effect that is exactly null on one side.
        either = np.isnan(self._estimate.draws) | (
            np.abs(self._estimate.draws - self._null) <= 1e-12 * self._null
        )
        beyond = np.minimum(
            *[
                (side | either).sum(0)
                for side in (self._estimate.draws < self._null, self._estimate.draws > self._null)
            ]
        )
        counted = np.minimum(2 * (beyond + 1) / (len(self._estimate.draws) + 1), 1)
        centre, errors = self._centre_and_error()
        freedom = self._estimate.freedom
        with np.errstate(all="ignore"):
            distance = np.abs(centre - self._scaled(np.full(len(centre), self._null))) / errors
            smooth = 2 * special.stdtr(min(freedom or len(self._estimate.draws) - 1, 1e9), -distance)
        # Past its last draw a bootstrap can count no further, so the tail of a t distribution takes over.
        if freedom is None:
            is_past = (beyond == 0) & (errors > 0) & (not self._estimate.counts_only)
            smooth = np.where(is_past, np.minimum(smooth, counted), np.nan)
        return np.where(np.isnan(self._estimate.point), np.nan, np.where(np.isnan(smooth), counted, smooth))
