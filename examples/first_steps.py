"""A formula from two data sources, its proof checked, and a "no" that is proved.

The first problem is from Tikka, Hyttinen and Karvanen (2021), Journal of Statistical Software 99(5).
"""

from dosearch_bridge import dosearch

graph = "E -> X; E -> Y; A -> B; A -> X; X -> B; X -> Y; B -> Y"
registry, survey = "P(Y,B,E,X)", "P(A,B,X)"

both = dosearch([registry, survey], "P(Y|do(X))", graph)
print(both)
assert both.verify()

alone = dosearch(registry, "P(Y|do(X))", graph)
print(alone)
assert alone.status == "not_identifiable"
