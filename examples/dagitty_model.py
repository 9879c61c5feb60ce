"""A model from dagitty's editor: is the effect identified, though no adjustment set exists?"""

from dosearch_bridge import dosearch
from dosearch_bridge.adapters import from_dagitty, to_dagitty

MODEL = """
dag {
bb="0,0,1,1"
"lung cancer" [outcome,pos="0.8,0.6"]
genotype [latent,pos="0.5,0.2"]
smoking [exposure,pos="0.2,0.6"]
tar [pos="0.5,0.6"]
genotype -> "lung cancer"
genotype -> smoking
smoking -> tar
tar -> "lung cancer"
}
"""

# The marks say what is observed and what is asked.
estimand = dosearch(graph=MODEL)
print(estimand)
assert estimand.identifiable and estimand.verify()

# No study need measure all three: one has smoking and tar, and another randomises tar.
two_studies = dosearch(["P(smoking,tar)", 'P("lung cancer"|do(tar))'], graph=MODEL)
print(two_studies)
assert two_studies.identifiable

# If smoking also acts by another route, the observed joint no longer determines the effect.
doubt = MODEL.replace("}", 'smoking -> "lung cancer"\n}')
answer = dosearch(graph=doubt)
print(answer)
assert answer.status == "not_identifiable"

# This text goes back into the editor, with its marks and positions.
print(to_dagitty(from_dagitty(doubt)))
