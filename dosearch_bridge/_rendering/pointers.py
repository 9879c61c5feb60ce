"""What a "no" says to do next. It has a file to itself so that printing an answer imports little."""

TRY_BOUNDS = "bounds() gives the range of values that the data leave possible."
