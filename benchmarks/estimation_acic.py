"""The default estimate beside DoubleML with gradient boosting, on the ACIC 2016 data that causallib ships.

pip install causallib doubleml; OMP_NUM_THREADS=1 python benchmarks/estimation_acic.py
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from causallib.datasets import load_acic16
from estimation_hard import double_ml, ours
from hard_designs import adjustment

INSTANCES, MOST_RMSE, MOST_TIME_RATIO = range(1, 11), 0.11, 0.5


def main():
    warnings.simplefilter("ignore")
    records = []
    for instance in INSTANCES:
        data = load_acic16(instance)
        study = adjustment(data.X, data.a, data.y, (data.po["1"] - data.po["0"]).mean())
        for estimate in (ours, double_ml):
            start = time.process_time()
            value, low, high = estimate(study)
            seconds = time.process_time() - start
            records.append(
                (estimate.__name__, value - study.truth, low < study.truth < high, high - low, seconds)
            )
            print(instance, *records[-1], file=sys.stderr)
    results = pd.DataFrame(records, columns=["estimator", "error", "covers", "width", "seconds"])
    table = results.groupby("estimator").agg(
        rmse=("error", lambda errors: np.sqrt(np.mean(errors**2))),
        covers=("covers", "sum"),
        width=("width", "mean"),
        cpu_seconds=("seconds", "mean"),
    )
    print(table.round(3))
    time_ratio = table.cpu_seconds["ours"] / table.cpu_seconds["double_ml"]
    return int(table.rmse["ours"] > MOST_RMSE or time_ratio > MOST_TIME_RATIO)


if __name__ == "__main__":
    sys.exit(main())
