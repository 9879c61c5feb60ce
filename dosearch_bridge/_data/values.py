"""A column as pandas holds it, turned into one in which numbers are numbers and what is missing is NaN."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from dosearch_bridge._tables.levels import label_key

# What Excel, Sheets and Calc show for a failed formula, in English and the larger European languages.
SPREADSHEET_ERROR = re.compile(r"\s*(#[¡¿]?[^\W\d][\w/.]+[!?]|#(N/[ADB]|NV|GETTING_DATA|##+)|Err:5\d\d)\s*")
# Among numbers these are missing values. Among words, NA may be North America.
_NO_NUMBER = {"NA", "N/A", "NAN", "<NA>", "NULL"}
_NUMBER = re.compile(r"\s*[-+]?\d*\.?\d+\s*")
# A leading zero or leading letters mark a code, such as 02139 or V10.1.
_CODE = re.compile(r"(0|[A-Za-z]+-?)\d[\w.-]*")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")
# Questionnaires have a handful of reasons for a missing answer.
MOST_WORDS = 8


def plain_column(values: pd.Series) -> pd.Series:
    """The same rows, where `isna` tells the truth."""
    dtype = values.dtype
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        # A dictionary can hold NaN among its values, where `isna` does not look.
        decoded = values.astype(pd.ArrowDtype(dtype.pyarrow_dtype.value_type))
        if decoded.dtype.kind == "f":
            return plain_column(decoded).astype("category")
    if dtype.kind == "f" and not isinstance(dtype, np.dtype):
        # Arrow's and pandas' nullable floats can hold NaN as a value, apart from their own missing one.
        numbers = values.to_numpy(getattr(dtype, "numpy_dtype", float), na_value=np.nan)
        return pd.Series(numbers, values.index, copy=False)
    if dtype.kind in "OU":
        return _without_decimals(_without_errors(values))
    return values


def has_missing(frame: pd.DataFrame, name: str) -> bool:
    held = frame[name]
    if isinstance(held, pd.Series):
        return bool(plain_column(held).hasnans)
    return any(plain_column(column).hasnans for _, column in held.items())  # Several columns have this name.


def in_days(values: pd.Series) -> pd.Series | None:
    """Durations in days, and dates in days since 1970, with NaN for a stray word. None for other columns."""
    if values.dtype.kind == "m":
        return values / pd.Timedelta(days=1)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    elif values.dtype.kind in "OU" and _holds_dates(values):
        values = values.astype(object)
    elif values.dtype.kind != "M":
        return None
    return days_since_1970(pd.to_datetime(values, format="ISO8601", errors="coerce", utc=True))


def days_since_1970(dates: pd.Series) -> pd.Series:
    """Of dates in UTC."""
    # A start in nanoseconds would overflow at 9999-12-31, which databases write for "never".
    return (dates.dt.tz_localize(None) - pd.Timestamp("1970-01-01").as_unit("s")) / np.timedelta64(1, "D")


def is_measured_but_for_words(labels: Sequence[object], many: int) -> bool:
    """Whether these are over `many` numbers and a few words, such as "refused", that stand in for one."""
    words = sum(isinstance(label, str) and not _NUMBER.fullmatch(label) for label in labels)
    if not 0 < words <= MOST_WORDS or len(labels) - words <= many:
        return False
    return all(isinstance(label, Real | str) for label in labels) and not _are_codes(labels)


def _holds_dates(values: pd.Series) -> bool:
    """Whether most of the distinct values in a sample are dates, as objects or as ISO text."""
    recorded = values.dropna()
    sample = set(map(str, recorded.iloc[:: len(recorded) // 1000 + 1]))
    return 2 * sum(bool(_ISO_DATE.fullmatch(text)) for text in sample) > len(sample)


def _are_codes(labels: Iterable[object]) -> bool:
    """Zip codes may lack a leading zero, but all have five digits."""
    texts = [label for label in labels if isinstance(label, str)]
    widths = {len(text) if text.isdigit() else None for text in texts if _NUMBER.fullmatch(text)}
    return any(map(_CODE.fullmatch, texts)) or widths == {5}


def _without_errors(values: pd.Series) -> pd.Series:
    """Text that has none comes back as a categorical, in which every later step is quicker."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        errors = _errors_among(values.cat.categories)
        return values.cat.remove_categories(errors) if errors else values
    try:
        codes, labels = pd.factorize(values)
    except (TypeError, NotImplementedError):  # Lists or the like, which are refused where they are read.
        return values
    if not (errors := _errors_among(labels)):
        is_text = infer_dtype(labels) == "string"
        return pd.Series(pd.Categorical.from_codes(codes, labels), values.index) if is_text else values
    rest = values.mask(values.isin(errors)).astype(object)
    # One error cell makes a reader take a whole column of numbers for text.
    numbers = pd.to_numeric(rest, errors="coerce")
    return numbers if numbers.count() == rest.count() else rest


def _errors_among(labels: pd.Index) -> list[str]:
    """The text that stands for a missing value."""
    words = [label for label in labels.tolist() if isinstance(label, str)]
    errors = [word for word in words if not word.strip() or SPREADSHEET_ERROR.fullmatch(word)]
    gaps = [word for word in words if word.strip().upper() in _NO_NUMBER]
    if gaps and pd.to_numeric(labels.drop(errors + gaps), errors="coerce").notna().all():
        return errors + gaps
    return errors


def _without_decimals(values: pd.Series) -> pd.Series:
    """Databases and Parquet give `Decimal` objects for numbers. Whole ones stay exact, as ids must."""
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if infer_dtype(values, skipna=True) not in ("decimal", "mixed", "mixed-integer"):
        return values
    recorded = values.dropna()
    if not all(isinstance(value, Decimal | Real) for value in recorded):
        return values
    numbers = [None if pd.isna(value) else label_key(value) for value in values]
    return pd.Series(numbers, values.index, dtype=object).convert_dtypes()
