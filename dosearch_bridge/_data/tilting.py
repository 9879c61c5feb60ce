"""Rows that stand for a published summary: ours, tilted to its population; and a table of its outcome.

A tilt gives a row x the weight exp(λ·g(x)), with λ such that the weighted means of h(x) are the published
ones (Signorovitch and others, 2010). For means, spreads and shares, the terms g are the moments h. A quantile
is matched by a smooth term too, since a step at the median would leave both halves as they were.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from dosearch_bridge._data.rows import Rows, normal_scores, stacked
from dosearch_bridge._data.source import Source
from dosearch_bridge._data.summaries import (
    COUNT,
    MEAN,
    QUANTILE,
    ROUNDING,
    SD,
    SHARE,
    Figure,
    as_percentage,
    described_as,
    of_all_rows,
    shares_not_whole,
)
from dosearch_bridge._messages import Message, Private
from dosearch_bridge._tables.levels import Levels, label_key, show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, PositivityError
from dosearch_bridge.model.names import listed, quote

# In standard deviations of each moment.
MATCHED = 1e-6


class _Constraint(NamedTuple):
    """The weighted mean of `moment` is to be `wanted`, and `term` enters the tilt to make it so."""

    moment: Array
    term: Array
    wanted: float


def tilted(
    summary: Source, title: str, names: Collection[str], others: Sequence[Rows], levels: Levels
) -> Rows:
    """The rows of all `others` that record these variables, weighted to the summary's population."""
    donors = [rows for rows in others if rows.columns.keys() >= set(names) and not rows.exact]
    if not donors:
        raise InputError(f"{title} is a summary, and no source has rows of {listed(names)} to tilt to it.")
    rows = replace(stacked(donors), members=())
    rows = replace(rows, columns={name: rows.columns[name] for name in names})
    rows = rows.take(np.all([_is_recorded(rows, name, levels) for name in names], axis=0))
    published = of_all_rows(summary.data, summary.figures)
    constraints = [
        each for name in sorted(names) for each in _constraints(name, published, rows, levels, title)
    ]
    # A share of 0 or 1 is met by leaving rows out, which no finite tilt does.
    kept = np.ones(len(rows), bool)
    for moment, _, wanted in constraints:
        kept &= moment == wanted if wanted in (moment.min(), moment.max()) else True
    constraints = [each for each in constraints if (each.moment[kept] != each.wanted).any()]
    rows, moments = rows.take(kept), np.zeros((kept.sum(), 2, len(constraints)))
    for place, (moment, term, wanted) in enumerate(constraints):
        moments[:, 0, place] = (moment[kept] - wanted) / moment.std()
        moments[:, 1, place] = (term[kept] - term.mean()) / term.std()
    if (mass := _solved(moments, rows.mass)) is None:
        raise PositivityError(
            f"No weighting of the rows matches what {title} gives of {listed(names)}: together, those "
            "figures lie outside the range of the rows. Leave out a figure, or add rows like that population."
        )
    rows = replace(
        rows, weights=mass / rows.sizes, moments=moments, published=float(summary.data[COUNT].sum())
    )
    return rows.take(mass > 0)


def _is_recorded(rows: Rows, name: str, levels: Levels) -> Array:
    column = rows.columns[name]
    return np.asarray(column < len(levels.labels[name]) if name in levels.labels else np.isfinite(column))


def _solved(moments: Array, mass: Array) -> Array | None:
    """The tilted mass, under which each moment has the mean 0."""
    h, g = moments[:, 0], moments[:, 1]

    def tilt(slopes: Array) -> Array:
        return np.asarray(special.softmax(g @ slopes + np.log(mass)))

    def derivative(slopes: Array) -> Array:
        weights = tilt(slopes)
        return np.asarray((h * weights[:, None]).T @ (g - weights @ g))

    if not h.size:
        return mass if len(mass) else None
    found = optimize.least_squares(lambda s: tilt(s) @ h, np.zeros(h.shape[1]), derivative, gtol=1e-14)
    return tilt(found.x) if np.abs(found.fun).max() < MATCHED else None


def _constraints(
    name: str, published: dict[Figure, float], rows: Rows, levels: Levels, title: str
) -> Iterator[_Constraint]:
    own = {figure[1:3]: value for figure, value in published.items() if figure[0] == name}
    if shares := {label: share for (kind, label), share in own.items() if kind == SHARE}:
        yield from _of_shares(name, shares, rows, levels, title)
        return
    numbers, mean = _as_numbers(name, rows, levels, title), own.get((MEAN, None))
    least, most = numbers.min(), numbers.max()
    for (kind, detail), value in own.items():
        if kind != SD and not least <= value <= most:
            raise PositivityError(
                Message(
                    "In {source}, {figure} is {value:g}, which is outside the range of the "
                    "rows{range}.{hint}",
                    source=title,
                    figure=described_as(name, kind, detail),
                    value=value,
                    range=Private(f": they run from {least:g} to {most:g}"),
                    hint=as_percentage(value) if (least, most) == (0, 1) else " Are the units the same?",
                )
            )
    has_spread = (SD, None) in own and len(np.unique(numbers)) > 2
    if mean is not None:
        yield _Constraint(numbers, numbers, mean)
    if mean is not None and has_spread:
        yield _Constraint((numbers - mean) ** 2, (numbers - mean) ** 2, own[SD, None] ** 2)
    quantiles = {level: value for (kind, level), value in own.items() if kind == QUANTILE}
    if quantiles and name in levels.labels:
        raise InputError(
            f"{quote(name)} has few values, so a median in {title} says little. Give its shares."
        )
    scores = normal_scores(numbers, rows.sizes)
    # Quantiles may set the level and the spread, where no mean or standard deviation did.
    smooth = [term for term, is_set in ((scores, mean is not None), (scores**2, has_spread)) if not is_set]
    for level in sorted(quantiles, key=lambda level: level == 0.5):
        below = (numbers < quantiles[level]) + (numbers == quantiles[level]) / 2
        # Beside a mean, a median says something of the skew, and nothing of the spread.
        is_step = not smooth or (level == 0.5 and (mean is not None or len(quantiles) > 1))
        yield _Constraint(below, below if is_step else smooth.pop(0), float(np.asarray(level)))


def _of_shares(
    name: str, shares: dict[object, float], rows: Rows, levels: Levels, title: str
) -> Iterator[_Constraint]:
    if name not in levels.labels:
        raise InputError(f"{title} gives shares of {quote(name)}, but in the rows that is continuous.")
    column, total = rows.columns[name], sum(shares.values())
    has = {label: column == levels.position(name, label) for label in shares}
    if absent := [label for label, share in shares.items() if share and not has[label].any()]:
        seen = show(levels.labels[name][place] for place in np.unique(column))
        raise PositivityError(f"{title} has {quote(name)} = {show(absent)}, but the rows have only {seen}.")
    is_whole = total >= 1 - ROUNDING * len(shares) and (len(shares) > 1 or total == 1)
    others = 1.0 - sum(has.values())
    if not is_whole and not np.any(others):
        raise shares_not_whole(name, total, title)
    for label, share in shares.items():
        yield _Constraint(1.0 * has[label], 1.0 * has[label], share / total if is_whole else share)
    if is_whole:
        yield _Constraint(np.asarray(others), np.asarray(others), 0)


def _as_numbers(name: str, rows: Rows, levels: Levels, title: str) -> Array:
    if name not in levels.labels:
        return rows.columns[name]
    if not (numbers := levels.numbers(name)):
        labels = show(levels.labels[name])
        raise InputError(
            f"In the rows, {quote(name)} is {labels}, so {title} must give its `shares` by label."
        )
    return np.asarray(np.array(numbers)[rows.columns[name]])


def outcome_table(summary: Source, title: str, name: str) -> Source:
    """Counts whose means and standard errors are the published ones, in each arm. Nothing else of them is."""
    own = {figure[1:3]: figure[3] for figure in summary.figures if figure[0] == name}
    parts = []
    for _, row in summary.data.astype(object).iterrows():
        shares = {label: row[column] for (kind, label), column in own.items() if kind == SHARE}
        if (SD, None) in own:
            reach = row[own[SD, None]] * np.sqrt(1 - 1 / row[COUNT])
            shares = dict.fromkeys([row[name] - reach, row[name] + reach], 0.5)
        elif (MEAN, None) in own or list(map(label_key, shares)) == [1]:
            if not 0 <= row[name] <= 1:
                raise lacks_spread(name, title, as_percentage(row[name]))
            shares = {0: 1 - row[name], 1: row[name]}
        elif not shares:
            raise lacks_spread(name, title)
        if abs((total := sum(shares.values())) - 1) > ROUNDING * len(shares):
            raise shares_not_whole(name, total, title)
        for label, share in shares.items():
            count = max(round(share * row[COUNT]), share > 0)
            weight = share * row[COUNT] / max(count, 1)
            parts.append(
                {**row[list(summary.randomized)], name: label, COUNT: count, f"{name} weight": weight}
            )
    return Source(pd.DataFrame(parts), counts=COUNT, weights=f"{name} weight", name=summary.name)


def lacks_spread(name: str, title: str, hint: str = "") -> InputError:
    return InputError(
        f"{title} must give the outcome {quote(name)} as a mean with its standard deviation, or as "
        f"shares.{hint}"
    )
