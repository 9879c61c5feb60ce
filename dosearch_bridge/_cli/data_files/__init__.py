"""Reads the data files of `--estimate`.

`formats` finds a file's cells, `summary_rows` refuses rows that are no units, and `variables` decides,
over all the files at once, whether a column holds numbers, dates or labels.
"""
