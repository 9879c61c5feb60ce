"""Real data: how much of the effect of quitting smoking on blood pressure passes through weight gain?

The data are the NHANES I Epidemiologic Follow-up Study of the US National Center for Health Statistics,
as prepared for Hernán and Robins's book Causal Inference. The graph assumes that the baseline variables
hold every common cause, and that weight changed before blood pressure did. Both are strong assumptions.

Needs: pip install causaldata statsmodels
"""

import numpy as np
from causaldata import nhefs_complete
from statsmodels.api import OLS
from statsmodels.stats.mediation import Mediation

from dosearch_bridge import dosearch

baseline = ["age", "sex", "race", "wt71", "smokeintensity"]
names = {"qsmk": "quit", "wt82_71": "gain", "sbp": "pressure"}
everybody = nhefs_complete.load_pandas().data[[*baseline, *names]].rename(columns=names).astype(float)
# Both methods get the same complete rows.
people = everybody.dropna()
print(f"{len(people):,} smokers; {len(everybody) - len(people)} more have no blood pressure.\n")

edges = ["quit -> gain -> pressure", "quit -> pressure"]
edges += [f"{cause} -> {effect}" for cause in baseline for effect in names.values()]
edges += [f"{a} <-> {b}" for a in baseline for b in baseline if a < b]
effect = dosearch([people], "NIE(pressure, quit, gain)", "; ".join(edges)).estimate(random_state=0)
print(effect, end="\n\n")

covariates = " + ".join(baseline)
outcome = OLS.from_formula(f"pressure ~ quit * gain + {covariates}", people)
mediator = OLS.from_formula(f"gain ~ quit + {covariates}", people)
np.random.seed(0)  # statsmodels draws from NumPy's global generator.
linear = Mediation(outcome, mediator, "quit", "gain").fit(n_rep=50).summary()["Estimate"]

beside = effect.mediation.to_frame()[["estimate", "lower", "upper"]]
beside["statsmodels"] = linear[["ADE (control)", "ACME (treated)", "Total effect"]].to_numpy()
print("In mm Hg, beside the linear models of statsmodels' Mediation:")
print(beside.round(2))
