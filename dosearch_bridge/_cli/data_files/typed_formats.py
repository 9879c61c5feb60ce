"""Formats that declare the type of each column, and their size: Parquet, Stata, SPSS and SAS."""

from __future__ import annotations

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dosearch_bridge._cli.data_files.table import (
    Table,
    WantedColumns,
    check_size,
    most_rows,
    with_label_columns,
)
from dosearch_bridge._extras import import_extra
from dosearch_bridge._limits import MAX_DATA_BYTES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import quote

PYREADSTAT = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def read_parquet(content: bytes, path: str, wanted: WantedColumns) -> Table:
    parquet = import_extra("pyarrow.parquet", "files")
    file = parquet.ParquetFile(io.BytesIO(content))
    about, schema = file.metadata, file.schema_arrow
    wanted = wanted.for_header(schema.names)
    columns = _columns_to_read(schema.names, about.num_rows, path, wanted)
    for nested in [column.name for column in schema if column.type.num_fields and column.name in columns]:
        if columns.pop(nested) in wanted.names:
            raise InputError(f"{path}: the column {quote(nested)} holds lists or records, not values.")
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [group.column(place) for group in groups for place in range(about.num_columns)]
    size = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in columns)
    check_limit(size, MAX_DATA_BYTES, f"bytes in the columns of {path}, unpacked")
    # As a dictionary, a long text that is stored once is not copied into each row. Deltas cannot be read so.
    coded = columns.keys() - {chunk.path_in_schema for chunk in chunks if "DELTA" in "".join(chunk.encodings)}
    stored = parquet.ParquetFile(io.BytesIO(content), read_dictionary=list(coded)).read(list(columns))
    # As floats, long integers would merge.
    return _table(stored.to_pandas(ignore_metadata=True, integer_object_nulls=True), columns, path, wanted)


def read_statistical(content: bytes, kind: str, path: str, wanted: WantedColumns) -> Table:
    """pyreadstat reads extended missing values (.a) and user-defined ones as missing."""
    read = getattr(import_extra("pyreadstat", "files"), PYREADSTAT[kind])
    _, about = read(io.BytesIO(content), metadataonly=True)
    wanted = wanted.for_header(about.column_names)
    columns = _columns_to_read(about.column_names, about.number_rows or 0, path, wanted)
    size = sum(about.variable_storage_width[name] for name in columns) * (about.number_rows or 0)
    check_limit(size, MAX_DATA_BYTES, f"bytes in the columns of {path}, unpacked")
    # Some files do not say how many rows they have.
    row_limit = about.number_rows or most_rows(len(wanted.required)) + 1
    cells, about = read(io.BytesIO(content), usecols=list(columns), row_limit=row_limit)
    single = [name for name in columns if about.readstat_variable_types[name] == "float"]  # Stata's default
    table = _table(cells.astype(dict.fromkeys(single, np.float32)), columns, path, wanted)
    labels = about.variable_value_labels
    table.value_labels = {columns[name]: labels[name] for name in columns if name in labels}
    return table


def _columns_to_read(names: Sequence[str], rows: int, path: str, wanted: WantedColumns) -> dict[str, str]:
    """Each column's name in the file, and in the problem."""
    header = wanted.header(names)
    places = wanted.places_in(header, path)
    check_size(rows, len(places), path)
    return {names[place]: header[place] for place in with_label_columns(places, len(names))}


def _table(cells: pd.DataFrame, columns: dict[str, str], path: str, wanted: WantedColumns) -> Table:
    if not len(cells):
        raise InputError(f"{path} has columns, but no rows.")
    check_size(len(cells), len(wanted.required), path)
    cells = cells.rename(columns=columns).set_axis(pd.RangeIndex(1, len(cells) + 1))
    return Table(path, cells, wanted.names, has_types=True, expects_decimal_point=True)
