"""A methods paragraph for a paper. It tells, and cites, only what this analysis did."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.origin import SourceFacts
from dosearch_bridge._graph_testing.finding import CORRELATION
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.assumed import argued
from dosearch_bridge._rendering.proof import DO_CALCULUS
from dosearch_bridge._report.assumptions import of_the_bounds
from dosearch_bridge._report.description import comparison, design, particulars, target
from dosearch_bridge._report.over_time import extent
from dosearch_bridge._report.study import Study
from dosearch_bridge._report.words import assignment, counted, is_mediation, names, p_equals, percent, series
from dosearch_bridge.model import Censoring, Distribution, Problem, Status, Thicket
from dosearch_bridge.model.answer import all_steps
from dosearch_bridge.model.holdings import arm_groups, arms_in_words, holders
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.time.variables import present

if TYPE_CHECKING:
    from dosearch_bridge._estimation.results.effect import Effect

MOST_NAMED = 12
LEAST_CAPPED = 0.0005  # Less would be written as 0.0%.
_REFERENCES = tomllib.loads(files(__package__).joinpath("templates/references.toml").read_text("utf-8"))
# By the short name that a table gives them. A user's model keeps the name of its class.
_LEARNERS = {
    "additive": "additive regression",
    "additive logistic": "additive logistic regression",
    "additive log-linear": "additive log-linear regression",
    "ridge": "ridge regression",
    "ridge logistic": "logistic ridge regression",
    "ridge on ranks": "ridge regression on ranks",
    "ridge logistic on ranks": "logistic ridge regression on ranks",
    "a kernel": "a Gaussian kernel",
    "codes": "numbers read as codes",
    "boosting": "gradient boosting",
}
_GENERAL_ID = ["Shpitser and Pearl, 2006", "Lee et al., 2019"]
_PROOFS: dict[type, list[str]] = {Thicket: _GENERAL_ID, Censoring: ["Nabi et al., 2020"]}
_ASSUMPTIONS = {
    "same_effect": "Dahabreh et al., 2020",
    "parallel_trends": "Abadie, 2005",
    "proxies": "Miao et al., 2018",
    "measures": "Kuroki and Pearl, 2014",
    "constant_effect": "Robinson, 1988",
}
_BOUNDS = {
    "natural bounds": ("the natural bounds", "Manski, 1990"),
    "linear program": ("a linear program", "Balke and Pearl, 1997"),
    "polynomial program": ("a polynomial program", "Duarte et al., 2024"),
}


class Methods:
    """The paragraph's `sentences`, and the `references` of the works that they cite."""

    def __init__(self, study: Study) -> None:
        self.study, self.references = study, set[str]()
        steps = (
            self._question,
            self._identification,
            self._estimation,
            self._adjustments,
            self._pooling,
            self._intervals,
            self._bounds,
            self._checks,
            self._software,
        )
        self.sentences = [sentence for step in steps for sentence in step()]

    def _cite(self, *works: str) -> str:
        self.references.update(_REFERENCES[work] for work in works)
        return f"({'; '.join(works)})"

    def _notes(self, *kinds: str) -> list[Note]:
        """The effect's, of these kinds. A stored effect has its notes only as text."""
        notes = self.study.effect.notes if self.study.effect else ()
        return [note for note in notes if isinstance(note, Note) and note.kind in kinds]

    def _question(self) -> Iterator[str]:
        study, problem = self.study, self.study.problem
        yield f"Our target was {target(study.query, problem)}."
        if compared := comparison(study):
            yield f"We compared {compared}."
        yield from particulars(study)
        if problem is not None:
            pairs = zip(problem.data, study.origin.facts, strict=True)
            sources = [_source(term, facts, problem) for term, facts in pairs]
            if len(sources) > 1:
                numbered = "; ".join(f"({number}) {source}" for number, source in enumerate(sources, 1))
                yield f"The sources were: {numbered}."
            else:
                yield f"The source was {sources[0]}."
            # A source may have further columns, of which the graph says nothing.
            drawn = problem.graph.nodes.union(problem.query.variables, *problem.missing_data)
            if study.is_over_time:
                drawn = frozenset(map(present, drawn))
            count = len(drawn - problem.domain_nodes - problem.proxies.keys())
            graph = "a set of causal graphs" if study.has_several_graphs else "a causal graph"
            yield f"We stated our assumptions as {graph} of {counted(count, 'variable')}."
            yield from _missing_values(problem)
            if problem.graph.labels:
                yield f"Some of its edges were absent in stated contexts {self._cite('Tikka et al., 2019')}."

    def _identification(self) -> Iterator[str]:
        estimand = self.study.estimand
        if estimand is None:
            yield "[The graph, the sources and the proof of identification were not stored with this result.]"
            return
        yield f"We assessed identifiability in the framework of do-search {self._cite('Tikka et al., 2021')}."
        if self.study.is_assumed:
            assumed, kind, _ = argued(estimand)
            assert assumed.use is not None
            cited = self._cite(_ASSUMPTIONS[kind.assumption.kind])
            yield "The graph alone gave no formula."
            yield f"We assumed further {cited} that {kind.words(assumed.use)}."
            yield "A separate checker verified what that needs of the graph and of the sources."
        elif estimand.status is Status.IDENTIFIED:
            graph = "any of several of these graphs" if self.study.has_several_graphs else "the graph"
            yield f"Given {graph} and positivity, the target was identified{self._derivation(estimand)}."
        elif estimand.status is Status.NOT_IDENTIFIABLE:
            proof = _PROOFS.get(type(estimand.witness))
            yield (
                "The target was proved not to be identifiable: two models of the graph can agree on every "
                f"source and differ on the target{' ' + self._cite(*proof) if proof else ''}."
            )
        elif estimand.status is Status.NOT_FOUND:
            yield (
                "The search ended without a formula. Its rules are not complete, so this does not prove that "
                "the target is not identifiable."
            )
        else:
            yield "The search stopped at a limit, so whether the target is identifiable is not known."

    def _derivation(self, estimand: Estimand) -> str:
        if estimand.expression is None:
            return ""
        how = " by the rules of probability"
        if any(step.rule in DO_CALCULUS for step in all_steps(estimand)):
            how += f" and do-calculus {self._cite('Pearl, 1995')}"
        if estimand.report.stage == "regimes":
            how += f", using the generalised ID algorithm {self._cite(*_GENERAL_ID)}"
        if estimand.reduction is not None:
            how += ", after a reduction to interventional distributions"
        return f"{how}; a separate checker verified the derivation"

    def _estimation(self) -> Iterator[str]:
        study, effect, account = self.study, self.study.effect, self.study.account
        if not effect:
            return
        subject = "the formula"
        if study.routes:
            subject = "each route's formula"
            unnamed = {
                f"input {number}": f"source {number}" for number in range(1, len(study.origin.facts) + 1)
            }
            routes = series(unnamed.get(name, name) for name in study.routes)
            yield f"The sources gave {len(study.routes)} routes to the target, by {routes}."
        if study.instrument is not None:
            subject = "the instrument's effects on the outcome and on the treatment"
            arms = f"{assignment(effect.treatment_value)} against {assignment(effect.control_value)}"
            yield (
                f"With {quote(study.instrument)} as an instrument ({arms}), and assuming no defiers, we "
                f"estimated the effect among compliers {self._cite('Imbens and Angrist, 1994')}, which may "
                "differ from the target."
            )
            if study.held:
                yield f"We held {study.held} fixed, to close the instrument's other paths to the outcome."
        yield from self._estimator(effect, subject)
        if account is None:
            return
        if covariates := account.covariates:
            named = _named(covariates, "other variables")
            yield f"Besides the target's own variables, the estimate used {named}."
        if unused := [i for i in range(len(study.origin.facts)) if i not in account.used]:
            yield f"The estimate did not use {_numbered(unused)}."

    def _estimator(self, effect: Effect, subject: str) -> Iterator[str]:
        account = self.study.account
        learners = learners_of(account)
        if effect.method == "counts" and self._is_exact():
            yield f"We computed {subject} from the given probabilities."
        elif effect.method == "counts":
            yield f"We estimated {subject} from relative frequencies."
        elif effect.method == "standardization":
            models = f", with these models: {learners}" if learners else ""
            yield f"We estimated {subject} by standardisation {self._cite('Robins, 1986')}{models}."
        elif effect.method == "doubly_robust":
            cited = self._cite("Chernozhukov, Newey et al., 2022")
            yield f"We estimated {subject} by a doubly robust one-step estimator {cited}."
            yield from self._doubly_robust(account, learners)
        else:
            yield "[The estimator was not stored with this result.]"

    def _doubly_robust(self, account: Account | None, learners: str) -> Iterator[str]:
        if account and account.folds > 1:
            by_unit = " by unit" if self.study.is_over_time else ""
            yield (
                f"Its regressions and weights were cross-fitted{by_unit} in {account.folds} folds "
                f"{self._cite('Chernozhukov et al., 2018')}, with these learners: {learners}."
            )
            if account.is_stacked:
                yield (
                    f"The learners were stacked by their held-out errors {self._cite('Breiman, 1996')}, and "
                    f"the weights balanced on the regressions' terms {self._cite('Athey et al., 2018')}."
                )
        if account and account.smoothed:
            yield f"The estimates were read from a smooth curve in {names(account.smoothed)}."
        found = [each.diagnostics for each in self.study.routes.values() or [self.study]]
        capped = max((share for each in found if each for share in each.overlap["capped"]), default=0)
        if capped >= LEAST_CAPPED:
            yield f"Extreme weights were capped, which cut off up to {capped:.1%} of the total weight."

    def _adjustments(self) -> Iterator[str]:
        """What was done about missing values, and about the way that the rows were sampled."""
        study = self.study
        if any(facts.weights for facts in self._used()):
            yield "Sampling weights were applied."
        if not study.effect:
            return
        if any(facts.randomized_within for facts in self._used()):
            yield "The arms of a trial were weighted to the same mix of its randomisation strata."
        for source, (is_complete, _) in study.account.weights.items() if study.account else ():
            which = f"source {source + 1}" if len(study.origin.facts) > 1 else "the source"
            rows = "complete cases" if is_complete else "rows"
            yield f"The {rows} of {which} were weighted to stand for the population."
        factors = study.effect.factors
        if "missing" in factors and factors["missing"].any():
            yield (
                f"No missing value was imputed. Up to {factors['missing'].max():,} units with missing values "
                "were left out of a factor of the formula, as the graph allows."
            )

    def _pooling(self) -> Iterator[str]:
        effect = self.study.effect
        if not effect:
            return
        yield from self._arms()
        for note in self._notes("tilted"):
            yield (
                f"We tilted the rows to the published figures of {note.facts['names']} "
                f"{self._cite('Signorovitch et al., 2010')}, for an effective sample size of "
                f"{note.facts['size']:,.0f}. That assumes that the populations differ by such a tilt, or "
                "that the effect is linear in those terms. The intervals include the summary's sampling "
                "error."
            )
        if not effect.routes:
            return
        if self.study.routes:
            yield (
                "We combined the routes' estimates by their precision, allowing for their covariance and for "
                f"the estimation of the weights {self._cite('Meier, 1953')}."
            )
        elif self.study.is_assumed:
            yield f"We combined {len(effect.routes)} studies, by comparisons within their populations."
        else:
            yield f"We combined {len(effect.routes)} studies, in shared regressions where we could."
        yield from self._notes("route_without_weight", "study_left_out")
        if agreement := p_equals(effect.routes.p_value):
            yield f"A test of their agreement gave {agreement}."
        if any(note.facts["upshot"] for note in self._notes("routes_disagree", "studies_vary")):
            yield (
                "Since they varied beyond chance, we allowed for random differences between them "
                f"{self._cite('DerSimonian and Laird, 1986')}."
            )

    def _arms(self) -> Iterator[str]:
        estimand = self.study.estimand
        if estimand is None or (holdings := estimand.holdings) is None or not holdings.arms:
            return
        served = [
            f"{_numbered(holders(holdings, arms))} held {arms_in_words(holdings, arms)}"
            for arms in arm_groups(holdings)
        ]
        how = "Each arm was identified and estimated by itself"
        if self.study.is_assumed:
            how = "The sources differed in their arms"
        yield f"{how}: {'; '.join(served)}."

    def _used(self) -> list[SourceFacts]:
        """The sources of the estimate. Bounds read them all."""
        study = self.study
        every = range(len(study.origin.facts)) if study.bounds else ()
        places = study.account.used if study.account else every
        return [facts for place, facts in enumerate(study.origin.facts) if facts and place in places]

    def _is_exact(self) -> bool:
        return {facts.is_exact for facts in self._used()} == {True}

    def _intervals(self) -> Iterator[str]:
        study, effect, used = self.study, self.study.effect, self._used()
        if self._is_exact():
            yield "The probabilities were taken as known, so there is no sampling error."
            return
        if not effect:
            return
        if not len(effect.draws):
            yield "No confidence intervals were computed."
            return
        basis = self._basis_of_intervals(effect)
        features = {
            "clustering": any(facts.cluster for facts in used),
            "stratification": any(facts.strata or facts.randomized_within for facts in used),
        }
        allowed = series(name for name, holds in features.items() if holds)
        yield (
            f"The {percent(effect.confidence_level)} confidence intervals came from {basis}"
            + (f", and allow for {allowed}." if allowed else ".")
        )
        if study.is_assumed and effect._findings.means.denominators is not None:
            yield f"We used the interval of a ratio {self._cite('Fieller, 1954')}, in case of a weak divisor."
        if study.instrument is not None or is_mediation(study.query):
            ratio = "effect among compliers" if study.instrument else "proportion mediated"
            yield f"For the {ratio} we used the interval of a ratio {self._cite('Fieller, 1954')}."

    def _basis_of_intervals(self, effect: Effect) -> str:
        study = self.study
        if effect.method == "doubly_robust":
            return "the estimator's influence function"
        basis = f"{len(effect.draws):,} bootstrap draws {self._cite('Efron, 1979')}"
        basis = basis if study.instrument is not None else f"the percentiles of {basis}"
        if study.account and study.account.learners:
            basis += ", each of which refitted the models"
        return basis

    def _bounds(self) -> Iterator[str]:
        bounds = self.study.bounds
        if self.study.is_refuted:
            yield from of_the_bounds(self.study)
            yield "The data contradicted the assumptions, so no bounds were computed."
        if not bounds:
            return
        if "formula" in bounds.methods:
            yield "The bounds are a point: the estimate of the formula. [Its own report gives the estimator.]"
            return
        stages = [f"{_BOUNDS[name][0]} {self._cite(_BOUNDS[name][1])}" for name in bounds.methods]
        if not stages:
            yield "Only trivial bounds on the target were found."
            return
        yield f"We bounded the target by {series(stages)}."
        yield from of_the_bounds(self.study)
        yield f"The bounds are {'sharp' if bounds.sharp else 'valid, but were not shown to be sharp'}."
        if not self._is_exact():
            yield (
                f"The {percent(bounds.confidence_level)} confidence interval is for the true value, wherever "
                "within the bounds it lies."
            )

    def _checks(self) -> Iterator[str]:
        yield from self._graph_tests()
        studies = self.study.routes.values() or [self.study]
        if any(each.sensitivity and each.sensitivity.covered for each in studies):
            yield (
                "We assessed sensitivity to an unmeasured common cause by a bound on the omitted-variable "
                f"bias {self._cite('Chernozhukov, Cinelli et al., 2022')}."
            )
        if any(each.sensitivity and each.sensitivity.e_value is not None for each in studies):
            yield f"For the risk ratio we computed the E-value {self._cite('VanderWeele and Ding, 2017')}."

    def _graph_tests(self) -> Iterator[str]:
        found = self.study.graph_test
        if not found:
            return
        if not found.tested:
            yield "No implication of the graph could be tested."
            return
        tests = found.to_frame().dropna(subset="rejected")
        count = counted(found.tested, "implication")
        graph = "one of the graphs" if self.study.has_several_graphs else "the graph"
        yield f"We tested {count} of {graph}, at an overall level of {found.significance_level:g}."
        if (tests["measure"] == CORRELATION).any():
            cited = self._cite("Shah and Peters, 2020")
            yield f"Independences were tested by the generalised covariance measure {cited}."
        if found.rejected:
            yield f"The data contradicted the graph in {int(tests['rejected'].sum()):,} of these tests."
        else:
            yield "The graph was not rejected, which does not show that it is true."

    def _software(self) -> Iterator[str]:
        origin = self.study.origin
        version = origin.versions.get("dosearch-bridge")
        seed = f", with the seed {origin.seed}" if origin.seed is not None and self.study.has_data else ""
        yield f"The analysis used dosearch-bridge{f' {version}' if version else ''}{seed}."
        if count := len(self.study.warnings):
            yield f"[It gave {counted(count, 'warning')}, which a reader should be told of.]"


def _missing_values(problem: Problem) -> Iterator[str]:
    graph = problem.graph
    caused = {head for _, head in graph.directed}.union(*graph.bidirected)
    caused |= {tail for tail, head in graph.directed if head not in problem.missingness.indicators}
    if explained := [variable for indicator, variable in problem.missing_data if indicator in caused]:
        yield f"The graph included the causes of missing values in {names(explained)}."
    if others := [variable for indicator, variable in problem.missing_data if indicator not in caused]:
        yield f"We assumed that values of {names(others)} were missing completely at random."


def _numbered(positions: Iterable[int]) -> str:
    numbers = [str(position + 1) for position in positions]
    return f"{'sources' if len(numbers) > 1 else 'source'} {series(numbers)}"


def _named(variables: Sequence[str], noun: str) -> str:
    return names(variables) if len(variables) <= MOST_NAMED else f"{len(variables)} {noun}"


def learners_of(account: Account | None) -> str:
    return "; ".join(map(_learner, account.learners if account else ()))


def _learner(method: str) -> str:
    return " with ".join(_LEARNERS.get(part, part) for part in method.split(" with "))


def _source(term: Distribution, facts: SourceFacts | None, problem: Problem) -> str:
    missingness = problem.missingness
    measured = [missingness.symbol(v) for v in term.outcomes if v not in missingness.indicators]
    what = f"{design(term, problem)}, measuring {_named(measured or term.outcomes, 'variables')}"
    details = ", ".join(_details(facts)) if facts else ""
    return f"{what} ({details})" if details else what


def _details(facts: SourceFacts) -> Iterator[str]:
    if facts.name:
        yield str(facts.name)
    if facts.is_exact:
        yield "as known probabilities"
    if facts.is_summary:
        yield "as a published summary"
    if facts.units is not None:
        yield f"n = {facts.units:,}" + (f" in {facts.clusters:,} clusters" if facts.clusters else "")
        yield from extent(facts) if facts.layout else ()
        yield from (f"{quote(name)} missing in {count:,}" for name, count in facts.missing[:MOST_NAMED])
