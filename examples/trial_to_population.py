"""Two real data sets: a job-training trial, carried over to the men of a national survey.

The National Supported Work trial (LaLonde 1986; Dehejia and Wahba 1999) randomised the training.
The Current Population Survey had no training, but it describes a wider population. The graph assumes
that the two differ only in age, schooling and marriage, which is a strong assumption.

Needs: pip install causaldata
"""

from causaldata import cps_mixtape, nsw_mixtape

from dosearch_bridge import Source, dosearch

background = ["age", "educ", "marr"]
trial = nsw_mixtape.load_pandas().data
# Low earners, within the ages and the schooling that the trial covers.
survey = cps_mixtape.load_pandas().data.query("re75 < 3000 and 17 <= age <= 48 and 4 <= educ <= 14")

graph = """
T -> age; T -> educ; T -> marr
age -> educ; age -> marr; educ <-> marr
age -> re78; educ -> re78; marr -> re78
treat -> re78; treat <-> re78
"""
sources = {
    "trial": Source(trial, [*background, "re78"], randomized="treat", population="T"),
    "survey": Source(survey, background),
}
estimand = dosearch(sources, "P(re78|do(treat))", graph)
print(estimand, end="\n\n")

effect = estimand.estimate(continuous=["age", "educ", "re78"], random_state=0)
print(effect, end="\n\n")

in_trial = trial.groupby("treat")["re78"].mean().diff()[1]
print(f"Gain in earnings: ${in_trial:,.0f} in the trial, ${effect.value:,.0f} in the survey's population.")
