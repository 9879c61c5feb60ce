"""Bounds on published tables, and their CPU time: python benchmarks/bounds_published.py FILE.jsonl"""

import json
import sys
import time

import pandas as pd

from dosearch_bridge import RefutedError, Source, dosearch


def source(table):
    frame = pd.DataFrame(table["rows"], columns=table["columns"])
    return (
        Source(frame, counts="count")
        if "count" in frame
        else frame.set_index(table["columns"][:-1]).iloc[:, 0]
    )


def with_indicators(table, problem):
    """A table of probabilities has a level for each indicator, and names its proxies."""
    if not problem.missing_data:
        return table
    frame = table.reset_index()
    frame = frame.assign(**{r: 1 * frame[v].notna() for r, v in problem.missing_data})
    frame = frame.rename(columns={v: f"{v}*" for _, v in problem.missing_data})
    return frame.set_index([name for name in frame if name != table.name])[table.name]


def run(row):
    estimand = dosearch(row["data"], row["query"], row["graph"], missing_data=row.get("missing_data"))
    sources = [with_indicators(source(table), estimand.problem) for table in row["tables"]]
    # Every outcome is 0 or 1, which must be said where no table has it.
    contrast = {"treatment_value": 1, "control_value": 0} if "do" in row["query"] else {}
    start = time.process_time()
    try:
        found = estimand.bounds(sources, monotone=row.get("monotone"), levels={"Y": [0, 1]}, **contrast)
    except RefutedError:
        found = None
    return found, 1000 * (time.process_time() - start)


def main(path):
    with open(path, encoding="utf-8") as file:
        rows = [json.loads(line) for line in file]
    run(rows[0])  # The first call imports the libraries.
    for row in rows:
        found, milliseconds = run(row)
        if found is None or row["bounds"] is None:
            result = f"refuted: {found is None}, expected: {row['bounds'] is None}"
        else:
            error = max(abs(found.lower - row["bounds"][0]), abs(found.upper - row["bounds"][1]))
            result = f"{found.lower:8.4f} {found.upper:8.4f}  error {error:.0e}  "
            result += f"sharp {found.sharp}  {found.methods[-1]}"
        print(f"{row['id']:32} {milliseconds:6.0f} ms  {result}")


if __name__ == "__main__":
    main(sys.argv[1])
