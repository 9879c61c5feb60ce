"""Samples with empty strata, for each kind of query."""

import itertools

import numpy as np
import pandas as pd

from dosearch_bridge import Source, dosearch

GRAPH = "Z -> X -> M -> Y; X -> Y; W -> X; W -> Y; C -> X; C -> Y; W -> M"
QUERIES = {
    "P(Y|do(X))": {},
    "P(Y|do(X),W)": {},
    "P(Y|do(X),W,Z)": {},
    "P(Y|do(X,M))": {},
    "P(Y,M|do(X))": {},
    "P(Y[X=1])": {},
    "ATT(Y,X)": {},
    "ATC(Y,X)": {},
    "ATT(Y,X|W)": {},
    "NDE(Y,X,M)": {},
    "NIE(Y,X,M)": {},
    "CDE(Y,X,M)": {},
    "PN(Y,X)": {},
    "PS(Y,X)": {},
    "PNS(Y,X)": {},
    "OR(Y,X)": {},
    "P(Y|do(X=rule(Z)))": {"treatment_value": lambda z: z},
}
GAPS = {
    "a dozen rows": lambda rows: rows.head(12),
    "one row": lambda rows: rows.head(1),
    "a subgroup with nobody treated": lambda rows: rows.assign(X=rows.X * (rows.W < 2)),
    "a subgroup with everybody treated": lambda rows: rows.assign(X=rows.X | (rows.W == 0)),
    "an absorbing treatment": lambda rows: rows.assign(M=rows.M | rows.X),
    "an arm without events": lambda rows: rows.assign(Y=rows.Y * (1 - rows.X)),
    "an empty subgroup": lambda rows: rows[(rows.W < 2) | (rows.Z == 0)],
    "nobody treated": lambda rows: rows.assign(X=0),
    "everybody treated": lambda rows: rows.assign(X=1),
    "one treated": lambda rows: rows.assign(X=1 * (rows.index == 0)),
    "no events": lambda rows: rows.assign(Y=0),
    "constant covariates": lambda rows: rows.assign(C=rows.C.max(), Z=1, W=2),
    "full compliance": lambda rows: rows.assign(X=rows.Z),
}
DESIGNS = ["cohort", "clusters", "weights", "trial and cohort"]
# Each query meets two gaps, and each gap two queries or more.
CASES = [(query, gap, seed) for seed, (query, gap) in enumerate(zip([*QUERIES] * 2, itertools.cycle(GAPS)))]


def sparse_problem(query, gap, seed):
    """The estimand, and the arguments of `bounds`. The seed picks the design and the kinds of variable."""
    rng, n = np.random.default_rng(seed), 150
    z, w = rng.integers(2, size=n), rng.integers(3, size=n)
    c = rng.normal(size=n) if rng.random() < 0.5 else rng.integers(2, size=n)
    x = rng.binomial(1, 0.3 + 0.3 * z + 0.1 * w)
    m = rng.binomial(1, 0.3 + 0.3 * x)
    y, arguments = rng.binomial(1, 0.2 + 0.2 * x + 0.2 * m + 0.2 * (c > 0)), QUERIES[query]
    if not query.startswith(("PN", "PS", "OR", "P(Y,M")) and rng.random() < 0.3:
        y, arguments = y + rng.random(n), arguments | {"outcome_range": (0, 2)}
    rows = pd.DataFrame({"Z": z, "W": w, "C": c, "X": x, "M": m, "Y": y})
    rows = GAPS[gap](rows.assign(site=np.arange(n) % 30, weight=rng.uniform(1, 3, n)))
    design, names = rng.choice(DESIGNS), list("ZWCXMY")
    sampling = {"clusters": {"cluster": "site"}, "weights": {"weights": "weight"}}.get(design, {})
    sources = [Source(rows, names, **sampling)]
    if design == "trial and cohort" and len(rows) > 1:
        sources = [Source(rows[::2], names), Source(rows[1::2], names, randomized="Z")]
    graph = GRAPH + "; X <-> Y" * (rng.random() < 0.6)
    return dosearch(sources, query, graph), arguments
