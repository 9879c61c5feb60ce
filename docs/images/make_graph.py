"""Writes graph.svg, the README's picture, beside this script."""

from pathlib import Path

from dosearch_bridge import dosearch

MODEL = """
dag {
country [pos="0,0"]
age [pos="1,0"]
sampled [pos="0,2"]
smoking [exposure,pos="0,1"]
tar [pos="1,1"]
cancer [outcome,pos="2,1"]
genotype [latent,pos="1,2"]
country -> age
age -> smoking
age -> cancer
smoking -> tar -> cancer
smoking -> sampled
genotype -> smoking
genotype -> cancer
}
"""

estimand = dosearch(
    ["P(tar|smoking,sampled)", "P(cancer|do(tar),age,country)", "P(age)"],
    graph=MODEL,
    transportability="country",
    selection_bias="sampled",
)
print(estimand)
estimand.draw_graph().save(Path(__file__).with_name("graph.svg"))
