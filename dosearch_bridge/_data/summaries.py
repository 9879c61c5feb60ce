"""The figures that a paper prints, read and checked. `tilting.py` makes rows of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._frames import in_pandas
from dosearch_bridge._tables.levels import plain, show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean, quote

MEAN, SD, SHARE, QUANTILE = "mean", "standard deviation", "share", "quantile"
# A share that is printed as a whole percentage may be off by so much.
ROUNDING = 0.005
COUNT = "number of units"
# A variable, the kind of figure, its label or level if it has one, and the column that holds it.
Figure = tuple[str, str, object, str]


class Stated(NamedTuple):
    """The arguments of `Source.summary` that give figures. Each figure is a number, or a column's name."""

    means: object
    sds: object
    shares: object
    medians: object
    quartiles: object

    def entries(self) -> Iterator[tuple[str, str, object, object]]:
        for name, given in _by_variable(self.means, "means").items():
            yield name, MEAN, None, given
        for name, given in _by_variable(self.shares, "shares").items():
            if not isinstance(given, Mapping):
                given = {1: given}
            yield from ((name, SHARE, plain(label), share) for label, share in given.items())
        for name, given in _by_variable(self.medians, "medians").items():
            yield name, QUANTILE, 0.5, given
        for name, given in _by_variable(self.quartiles, "quartiles").items():
            if not isinstance(given, list | tuple | np.ndarray) or len(given) not in (2, 3):
                raise InputError(f"`quartiles` must give {quote(name)} its lower and its upper one.")
            levels = np.linspace(0.25, 0.75, len(given)).tolist()
            yield from ((name, QUANTILE, level, each) for level, each in zip(levels, given, strict=True))
        for name, given in _by_variable(self.sds, "sds").items():
            yield name, SD, None, given


def read_summary(
    printed: object,
    counts: object,
    stated: Stated,
    columns: Sequence[str] | None,
    design: Sequence[str],
    arms: Sequence[str],
    studies: Sequence[str],
    place: str,
) -> tuple[pd.DataFrame, tuple[Figure, ...]]:
    """A frame with a column for each figure, and for each variable. Other `columns` hold means."""
    table, design = _as_frame(printed, place), [*design, *arms, *studies]
    arms, studies = ([name for name in names if name in table] for names in (arms, studies))
    entries = list(stated.entries())
    taken = {given for *_, given in entries if isinstance(given, str)} | {counts, *design}
    described = {name for name, kind, *_ in entries if kind != SD}
    others = [name for name in table.columns if name not in taken] if columns is None else columns
    entries[:0] = [(name, MEAN, None, name) for name in others if name not in described | set(design)]
    frame = pd.DataFrame({COUNT: _numbers(table, counts, "`counts`", place)})
    figures = {}
    for name, kind, detail, given in entries:
        column = described_as(name, kind, detail)
        if column in figures or (kind == SHARE and described_as(name, MEAN, None) in figures):
            raise InputError(
                f"In {place}, {quote(name)} is given twice, the second time as {column}. Keep one."
            )
        if (
            isinstance(given, str)
            and given in table
            and len(table) > 1
            and _marks_subgroups(table[given], bool(arms))
        ):
            raise InputError(
                f"In {place}, {quote(given)} seems to name the rows. If they are arms or studies, say "
                "`randomized` or `study`. Only a whole population's figures are matched, so give those, and "
                "not its subgroups'."
            )
        frame[column] = _numbers(table, given, column.capitalize()[0] + column[1:], place)
        figures[column] = (name, kind, detail, column)
        frame[name] = frame.get(name, frame[column])
    for name in design:
        if name in table:
            frame[name] = table[name].to_numpy()
    keys = [name for name in (*arms, *studies) if name in frame]
    if arms and (is_repeated := frame.duplicated(keys)).any():
        raise InputError(
            f"Row {is_repeated.argmax() + 1} of {place} repeats an arm. Give one row for each, or name the "
            "column of the trials in `study`. Added up, they could show an effect that none of them has."
        )
    for _, own in frame.groupby([*studies], dropna=False) if studies else [((), frame)]:
        _check(own.reset_index(drop=True), list(figures.values()), place)
    return frame, tuple(figures.values())


def described_as(name: str, kind: str, detail: object) -> str:
    if kind == SHARE:
        return f"the share of {quote(name)} = {show([detail])}"
    words = {0.25: "lower quartile", 0.5: "median", 0.75: "upper quartile"}.get(detail, kind)  # type: ignore[call-overload]
    return f"the {words} of {quote(name)}"


def of_all_rows(frame: pd.DataFrame, figures: Iterable[Figure]) -> dict[Figure, float]:
    """The rows are arms or subgroups of one population. Their quantiles can only be averaged."""
    counts, found = frame[COUNT].to_numpy(), {}
    for figure in figures:
        name, kind, _, column = figure
        found[figure] = float(np.average(frame[column], weights=counts))
        if kind == SD:
            means = frame[described_as(name, MEAN, None)]
            between = counts @ (means - np.average(means, weights=counts)) ** 2
            found[figure] = float(np.sqrt(((counts - 1) @ frame[column] ** 2 + between) / (counts.sum() - 1)))
    return found


def _marks_subgroups(column: pd.Series, may_be_outcome: bool) -> bool:
    """Labels, or a share that is 0 in some rows and 1 in the others, unless that may be an arm's risk."""
    numbers = pd.to_numeric(column, errors="coerce")
    return bool(numbers.isna().all() and column.notna().all()) or (
        set(numbers) == {0, 1} and not may_be_outcome
    )


def _by_variable(given: object, argument: str) -> Mapping[str, object]:
    if given is not None and (not isinstance(given, Mapping) or not all(isinstance(v, str) for v in given)):
        raise InputError(
            f"`{argument}` must map each variable to a number or a column, as in {{'age': 9.5}}."
        )
    return given or {}


def _as_frame(table: object, place: str) -> pd.DataFrame:
    table = in_pandas(table)
    if table is None or isinstance(table, pd.Series | Mapping):
        cells = {} if table is None else dict(table.items())
        table = pd.DataFrame(cells if any(np.ndim(cell) for cell in cells.values()) else [cells])
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The table of {place} must be a DataFrame or a mapping, not a {type(table).__name__}."
        )
    if not len(table) or not table.columns.is_unique or not all(isinstance(v, str) for v in table.columns):
        raise InputError(f"The table of {place} needs a row, and a name of its own for each column.")
    return table.reset_index(drop=True)


def _numbers(table: pd.DataFrame, given: object, what: str, place: str) -> Array:
    if isinstance(given, str) and given not in table:
        raise InputError(f"There is no column {given!r} in {place}.{did_you_mean(given, table.columns)}")
    if not isinstance(given, str) and (not isinstance(given, Real) or len(table) > 1):
        kinds = "the name of a column, since the table has several rows" if len(table) > 1 else "a number"
        raise InputError(f"{what} in {place} must be {kinds}, not {given!r}.")
    cells = table[given] if isinstance(given, str) else pd.Series([given])
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if not (is_number := np.isfinite(numbers)).all():
        raise InputError(
            f"{what} in {place} must be a number, but in row {is_number.argmin() + 1} it is "
            f"{show([cells.iloc[is_number.argmin()]])}. Leave out a column that holds no figure."
        )
    return np.asarray(numbers)


def _check(frame: pd.DataFrame, figures: Sequence[Figure], place: str) -> None:
    counts = frame[COUNT]
    if not figures:
        raise InputError(f"There is no figure in {place}, apart from its size.")
    if (counts < 2).any() or (counts % 1).any():
        raise InputError(f"The `counts` of {place} must be whole numbers from 2 up, not {show(counts)}.")
    if len(frame) > 2 and 2 * counts.max() == counts.sum() and _is_total(frame, figures):
        raise InputError(f"Row {counts.argmax() + 1} of {place} is the total of the others. Keep it or them.")
    for name in dict.fromkeys(name for name, *_ in figures):
        own = {kind: [f for f in figures if f[:2] == (name, kind)] for kind in (MEAN, SD, SHARE, QUANTILE)}
        if own[SD] and (not own[MEAN] or (frame[own[SD][0][3]] <= 0).any()):
            raise InputError(f"In {place}, {own[SD][0][3]} must be positive, and needs the mean beside it.")
        quantiles = [column for *_, column in sorted(own[QUANTILE], key=lambda figure: str(figure[2]))]
        if (np.diff(frame[quantiles].to_numpy()) <= 0).any():
            raise InputError(f"In {place}, the quartiles and the median of {quote(name)} must rise.")
        shares = frame[[column for *_, column in own[SHARE]]]
        for column, values in shares.items():
            if len(wrong := values[(values < 0) | (values > 1)]):
                raise InputError(f"In {place}, {column} is {wrong.iloc[0]:g}.{as_percentage(wrong.iloc[0])}")
        if (total := shares.sum(axis=1).max()) > 1 + ROUNDING * len(shares.columns):
            raise shares_not_whole(name, total, place)


def _is_total(frame: pd.DataFrame, figures: Sequence[Figure]) -> bool:
    """One arm may be as large as the others together, but then it is not their mean in every figure."""
    largest = frame[COUNT].argmax()
    others = of_all_rows(frame.drop(index=largest), figures)
    return all(
        np.isclose(frame[f[3]][largest], value, 0.01, ROUNDING) for f, value in others.items() if f[1] != SD
    )


def as_percentage(share: float) -> str:
    hint = f" If that is a percentage, give it as {share / 100:g}." if 1 < share <= 100 else ""
    return f" A share lies between 0 and 1.{hint}"


def shares_not_whole(name: str, total: float, place: str) -> InputError:
    return InputError(
        f"In {place}, the shares of {quote(name)} add up to {total:.3g}, and not to 1. Give each label's."
    )
