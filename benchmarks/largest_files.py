"""Estimates from the largest files that the limits allow, under a cap of 2.5 GB of address space (Linux).

Usage: python benchmarks/largest_files.py [CASE ...]
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from dosearch_bridge._cli.data_files.table import most_rows

CAP = 2_500_000_000
DOSE_ROWS = 250_000  # The estimate for a dose takes about 5 kB a row.
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
}
# The format, the number of covariates, and whether the treatment is a dose.
CASES = {
    "csv": ("csv", 1, False),
    "dose": ("csv", 2, True),
    "wide": ("parquet", 10, False),
    "sav": ("sav", 1, False),
}
# The command, which then prints its own peak.
MEASURED = """
import sys
from dosearch_bridge._cli import main
code = main(sys.argv[1:])
print(*[line for line in open("/proc/self/status") if line.startswith("VmPeak")], file=sys.stderr)
sys.exit(code)
"""


def measure(suffix, covariates, is_dose, folder):
    rows = DOSE_ROWS if is_dose else most_rows(covariates + 2)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({f"Z{number}": rng.normal(size=rows) for number in range(covariates)})
    dose = frame.Z0 / 2 + rng.normal(size=rows)
    frame["X"] = dose if is_dose else (dose > 0).astype(int)
    frame["Y"] = frame.X + frame.Z0 + rng.normal(size=rows)
    WRITERS[suffix](frame, path := Path(folder, f"data.{suffix}"))
    graph = "; ".join(["X -> Y", *(f"Z{number} -> X; Z{number} -> Y" for number in range(covariates))])
    problem = ["--graph", graph, "--query", "P(Y|do(X))", "--treatment-value", "1", "--control-value", "0"]
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *problem, "--estimate", path, "--jobs", "2"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    return f"{rows:,} rows, {covariates + 2} variables: exit {done.returncode}, {done.stderr.strip()[-300:]}"


if __name__ == "__main__":
    for case in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            print(case, measure(*CASES[case], folder), flush=True)
