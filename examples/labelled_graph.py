"""An effect that no ordinary graph identifies, because two edges vanish in some contexts.

This is figure 1e of Tikka, Hyttinen and Karvanen (2019), "Identifying Causal Effects via
Context-specific Independence Relations". L is hidden.
"""

import numpy as np
import pandas as pd

from dosearch_bridge import dosearch

graph = """
A -> X
A -> Y
L -> X : A = 0
L -> Y
X -> Y : A = 1
"""
print(dosearch("P(A,X,Y)", "P(Y|do(X))", "A -> X -> Y; A -> Y; L -> X; L -> Y"))

estimand = dosearch("P(A,X,Y)", "P(Y|do(X))", graph)
print(estimand.explain())

# Where A = 0, X is a coin toss and raises the risk by 0.3. Where A = 1, it follows L and does nothing.
rng = np.random.default_rng(0)
a, hidden = rng.binomial(1, 0.5, (2, 50_000))
x = rng.binomial(1, np.where(a, 0.1 + 0.8 * hidden, 0.5))
y = rng.binomial(1, 0.1 + 0.5 * hidden + 0.3 * x * (1 - a))
effect = estimand.estimate([pd.DataFrame({"A": a, "X": x, "Y": y})], random_state=0)
crude = y[x == 1].mean() - y[x == 0].mean()
print(f"Estimated {effect.value:.3f}; the truth is 0.15, and the crude difference {crude:.3f}")
assert abs(effect.value - 0.15) < 0.02
