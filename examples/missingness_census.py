"""Which queries can be recovered, over all 6,144 missingness graphs of two variables.

This repeats the census of Tikka, Hyttinen and Karvanen (2021), and finds their counts.
"""

from itertools import combinations, product

from dosearch_bridge import dosearch_many

PUBLISHED = {"P(X,Y)": 135, "P(X)": 806, "P(Y)": 662, "P(Y|X)": 481, "P(Y|do(X))": 583}

optional = ["X -> Y", *(f"{v} -> R_{w}" for v, w in product("XY", "XY"))]
optional += [f"{a} <-> {b}" for a, b in combinations(["X", "Y", "R_X", "R_Y"], 2)]
choices = [("", edge) for edge in optional] + [("", "R_X -> R_Y", "R_Y -> R_X")]
graphs = ["\n".join(edges) for edges in product(*choices)]
print(f"{len(graphs):,} graphs")

for query, published in PUBLISHED.items():
    problem = {"data": "P(X*,Y*,R_X,R_Y)", "query": query, "missing_data": "R_X : X, R_Y : Y"}
    # The census counts what the paper's rules alone identify.
    control = {"paper_search": True, "formula": False}
    estimands = dosearch_many([problem | {"graph": graph} for graph in graphs], control=control, n_jobs=1)
    found = sum(estimand.identifiable for estimand in estimands)
    print(f"{query:11} {found} identified; the paper has {published}")
    assert found == published
