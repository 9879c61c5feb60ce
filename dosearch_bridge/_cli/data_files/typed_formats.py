"""Formats that declare the type of each column: Parquet, Stata, SPSS and SAS."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files.header import Wanted, as_header, check_header
from dosearch_bridge._cli.data_files.table import Table
from dosearch_bridge._extras import import_extra
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import quote

# Beside the wanted columns, this many are read from the left, where a row of totals has its label.
_LABEL_COLUMNS = 3


def read_parquet(content: bytes, path: str, wanted: Wanted) -> Table:
    parquet = import_extra("pyarrow.parquet", "files")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        columns = _columns_to_read(file.schema_arrow.names, path, wanted)
        stored = file.read(list(columns))
        # As floats, long integers would merge.
        cells = stored.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    except InputError:
        raise
    except Exception as error:  # pyarrow raises errors of many families
        raise InputError(f"{path} cannot be read as Parquet: {error}.") from None
    for column in stored.schema:
        if column.type.num_fields and columns[column.name] in wanted.names:
            raise InputError(f"{path}: the column {quote(column.name)} holds lists or records, not values.")
    nested = [column.name for column in stored.schema if column.type.num_fields]
    return _table(cells.drop(columns=nested), columns, path, wanted)


def read_statistical(content: bytes, path: str, wanted: Wanted, program: str, function: str) -> Table:
    """pyreadstat reads extended missing values (.a) and user-defined ones as missing."""
    read = getattr(import_extra("pyreadstat", "files"), function)
    try:
        # The content may have been unpacked or piped, and older versions of pyreadstat take only a path.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "data")
            copy.write_bytes(content)
            columns = _columns_to_read(read(str(copy), metadataonly=True)[1].column_names, path, wanted)
            cells, about = read(str(copy), usecols=list(columns))
    except InputError:
        raise
    except Exception as error:  # pyreadstat passes on errors of many families
        raise InputError(f"{path} cannot be read as a {program} file: {error}.") from None
    for name in columns:
        if about.readstat_variable_types[name] == "float":  # Stata's default, in single precision
            cells[name] = cells[name].astype(np.float32)
    table = _table(cells, columns, path, wanted)
    table.value_labels = {
        columns[n]: found for n, found in about.variable_value_labels.items() if n in columns
    }
    return table


def _columns_to_read(names: Sequence[str], path: str, wanted: Wanted) -> dict[str, str]:
    """Each column's name in the file, and in the problem. pandas saves its index last."""
    header = as_header(names, wanted)
    check_header(header, path, wanted)
    outer = {*names[:_LABEL_COLUMNS], names[-1]}
    return {
        name: ours for name, ours in zip(names, header, strict=True) if ours in wanted.names or name in outer
    }


def _table(cells: Any, columns: dict[str, str], path: str, wanted: Wanted) -> Table:
    if not len(cells):
        raise InputError(f"{path} has columns, but no rows.")
    cells = cells.rename(columns=columns).set_axis(pd.RangeIndex(1, len(cells) + 1))
    return Table(path, cells, wanted.names, has_types=True, expects_decimal_point=True)
