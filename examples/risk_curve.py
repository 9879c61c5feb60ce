"""Real data: the risk of death after a heart transplant, where follow-up ended early for some patients.

The data are those of 69 patients in Miller (1976), Least squares regression with censored data,
Biometrika 63, 449-464. Censoring is declared as missing data: Y3 says whether a patient died by the third
date, and R3 whether that is known. As Kaplan and Meier do, the graph takes censoring to be unrelated to
the risk. A measured cause of both would be one more node.

Needs: pip install statsmodels matplotlib
"""

import numpy as np
import pandas as pd
from statsmodels.datasets import heart
from statsmodels.duration.survfunc import SurvfuncRight

from dosearch_bridge import dosearch

patients = heart.load_pandas().data
days, died = patients["survival"], patients["censors"] == 1
dates = [30, 90, 365, 730]

status, edges = {}, []
for k, date in enumerate(dates, 1):
    is_dead = died & (days <= date)
    status[f"Y{k}"] = is_dead.astype(float).where(is_dead | (days > date))
    if k > 1:  # The dead stay dead and are never lost, and the lost stay lost.
        edges += [f"Y{k - 1} -> Y{k}", f"Y{k - 1} -> R{k}", f"R{k - 1} -> R{k}"]

censoring = ", ".join(f"R{k} : Y{k}" for k in range(1, len(dates) + 1))
estimand = dosearch(
    [pd.DataFrame(status)], f"P({','.join(status)})", "; ".join(edges), missing_data=censoring
)
effect = estimand.estimate(random_state=0)
print(effect, end="\n\n")

curve = SurvfuncRight(days, died)
risks = 1 - curve.surv_prob
beside = effect.means.to_frame()[["estimate", "lower", "upper"]].set_axis(pd.Index(dates, name="days"))
beside["Kaplan-Meier"] = risks[np.searchsorted(curve.surv_times, dates, side="right") - 1]
beside["complete rows"] = pd.DataFrame(status).mean().to_numpy()
print("Kaplan-Meier uses the exact days, and we only the dates, so we lose the last days of the censored.")
print(beside.round(3))

axes = effect.plot_risks(dates)
axes.step(curve.surv_times, risks, where="post", color="grey")
axes.set(xlabel="days since the transplant; Kaplan-Meier in grey", xlim=(0, 800))
axes.figure.savefig("risk_curve.png")
