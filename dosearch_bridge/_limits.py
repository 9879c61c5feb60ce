"""Sizes past which input is refused."""

from __future__ import annotations

from dosearch_bridge.errors import InputError

MAX_VARIABLES = 8_000
MAX_EDGES = 200_000
MAX_WORLDS = 100_000  # combinations of values in a witness's models that the checker lists at once
MAX_SOURCES = 1_000
MAX_TEXT_CHARACTERS = 5_000_000
MAX_FILE_BYTES = 100_000_000  # of a graph, a problem, an answer or a batch
MAX_JSON_VALUES = 10_000_000  # each takes up to 130 bytes once it is parsed
MAX_BATCH_LINES = 2_000_000
MAX_NESTING = 100
MAX_ATTRIBUTES = 200
MAX_TABLE_CELLS = 50_000_000
# In follow-up over time. The work for a whole curve grows with the units times the square of the periods.
MAX_PERIODS = 400
MAX_UNIT_PERIODS = 20_000_000
# A data file of the command line. With a binary treatment, reading and estimating then stay within 2.5 GB of
# address space, as benchmarks/largest_files.py checks. Cells count in the columns that the problem uses.
MAX_DATA_BYTES = 200_000_000
MAX_DATA_ROWS = 2_000_000
MAX_DATA_CELLS = 6_000_000
MAX_DATA_COLUMNS = 100_000

# In a labelled graph, one separation is split by the values of at most this many further variables.
MAX_FURTHER_VARIABLES = 2


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, and the limit is {limit:,}.")
