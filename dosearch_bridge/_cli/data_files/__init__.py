"""Reads the data files of `--estimate`.

`formats` finds a file's cells, `summary_rows` refuses rows that are no units, and `variables` decides,
over all the files at once, whether a column holds numbers or labels.
"""

from dosearch_bridge._cli.data_files.formats import read_table
from dosearch_bridge._cli.data_files.header import Wanted
from dosearch_bridge._cli.data_files.table import ColumnRoles, Table
from dosearch_bridge._cli.data_files.variables import typed_frames

__all__ = ["ColumnRoles", "Table", "Wanted", "read_table", "typed_frames"]
