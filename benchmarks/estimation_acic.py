"""The default estimate beside DoubleML with gradient boosting, on the ACIC 2016 data that causallib ships.

pip install causallib doubleml; python benchmarks/estimation_acic.py
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from causallib.datasets import load_acic16
from doubleml import DoubleMLData, DoubleMLIRM
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from dosearch_bridge import dosearch

INSTANCES, MOST_TIME_RATIO = range(1, 11), 3


def ours(frame, covariates):
    graph = "\n".join(["a -> y", *(f"{name} -> {child}" for name in covariates for child in "ay")])
    effect = dosearch([frame], "P(y|do(a))", graph).estimate(random_state=0)
    return effect.value, *effect.interval


def double_ml(frame, covariates):
    np.random.seed(0)
    learners = HistGradientBoostingRegressor(), HistGradientBoostingClassifier()
    model = DoubleMLIRM(DoubleMLData(frame, "y", "a", covariates), *learners).fit()
    return model.coef[0], *model.confint().to_numpy()[0]


def main():
    warnings.simplefilter("ignore")
    records = []
    for instance in INSTANCES:
        data = load_acic16(instance)
        frame, truth = data.X.assign(a=data.a, y=data.y), (data.po["1"] - data.po["0"]).mean()
        for estimate in (ours, double_ml):
            start = time.process_time()
            value, low, high = estimate(frame, list(data.X.columns))
            seconds = time.process_time() - start
            records.append((estimate.__name__, value - truth, low < truth < high, high - low, seconds))
            print(instance, *records[-1], file=sys.stderr)
    results = pd.DataFrame(records, columns=["estimator", "error", "covers", "width", "seconds"])
    table = results.groupby("estimator").agg(
        rmse=("error", lambda errors: np.sqrt(np.mean(errors**2))),
        covers=("covers", "sum"),
        width=("width", "mean"),
        cpu_seconds=("seconds", "mean"),
    )
    print(table.round(3))
    ratios = table[["rmse", "cpu_seconds"]].loc["ours"] / table[["rmse", "cpu_seconds"]].loc["double_ml"]
    return int(ratios["rmse"] >= 1 or ratios["cpu_seconds"] > MOST_TIME_RATIO)


if __name__ == "__main__":
    sys.exit(main())
