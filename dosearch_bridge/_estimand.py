"""The result that users hold.

Methods import what they need when called, so that identifying loads no numerical library.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from dosearch_bridge._files import FilePath, read_text, write_text
from dosearch_bridge._limits import MAX_PERIODS
from dosearch_bridge._messages import Either, Message, concatenated
from dosearch_bridge._pickling.state import State, stable_pickle, state_of
from dosearch_bridge._qualifying import (
    as_answer,
    for_each_study,
    unqualified,
    with_assumptions,
    with_holdings,
)
from dosearch_bridge._rendering.formula import LATEX, TEXT, write_term
from dosearch_bridge._rendering.pointers import (
    cautions,
    formula_lines,
    next_step,
    other_question,
    reason_key,
    source_key,
    write_answer,
)
from dosearch_bridge.errors import DosearchWarning, InputError, NotIdentifiedError, PositivityError
from dosearch_bridge.model import (
    Answer,
    Assumed,
    Assumption,
    Counterfactual,
    Distribution,
    Expression,
    Holdings,
    Problem,
    Recursion,
    Report,
    Status,
    Step,
    Witness,
)
from dosearch_bridge.model.answer import arm_proofs, premises, require_expression
from dosearch_bridge.model.expression import variables_read
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.reduction import Reduction
from dosearch_bridge.model.several_graphs import (
    ONE_OF_SEVERAL,
    is_for_several_graphs,
    refuse_bounds_for_several_graphs,
    warn_if_for_several_graphs,
)

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import numpy as np
    import pandas as pd

    from dosearch_bridge._advice.counterexample import Counterexample
    from dosearch_bridge._advice.fragility import Fragility
    from dosearch_bridge._advice.suggestions import Suggestions
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._criteria.adjustment_sets import AdjustmentSets
    from dosearch_bridge._criteria.independences import Implications
    from dosearch_bridge._data.matching import Declared
    from dosearch_bridge._estimation import Effect, Source
    from dosearch_bridge._estimation.parallel import DaskClient
    from dosearch_bridge._graph_testing.result import GraphTest
    from dosearch_bridge._identification.instruments import Instrument
    from dosearch_bridge._rendering.document import Explanation
    from dosearch_bridge._rendering.picture import Picture
    from dosearch_bridge._tables.tables import PgmpyFactor

    SourceData: TypeAlias = Source | pd.DataFrame | pd.Series | PgmpyFactor
    GivenSources: TypeAlias = (
        SourceData
        | Sequence[SourceData | None]
        | Mapping[str, SourceData]
        | Mapping[Distribution, SourceData]
    )
    ProbabilityTable: TypeAlias = pd.Series | PgmpyFactor | float

Choices: TypeAlias = bool | str | Iterable[str] | Mapping[str, float | None]
_EMPTY_REPORT = Report()


@stable_pickle("dosearch_bridge")
class Estimand(Answer):
    """The answer to a problem: a verdict and, if the query is identified, its formula.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> estimand = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y")
    >>> estimand.text
    'Σ_{Z} P(Y|X,Z) P(Z)'
    >>> estimand.identifiable, estimand.verify()
    (True, True)
    """

    def __init__(
        self,
        problem: Problem,
        status: Status,
        expression: Expression | None = None,
        derivation: Sequence[Step] = (),
        witness: Witness | None = None,
        reason: str = "",
        report: Report = _EMPTY_REPORT,
        reduction: Reduction | None = None,
        recursions: tuple[Recursion, ...] = (),
        periods: int | None = None,
        holdings: Holdings | None = None,
        assumed: Assumed | None = None,
        *,
        sources: Iterable[Declared] = (),
    ) -> None:
        proof = expression, derivation, witness
        super().__init__(
            problem, status, *proof, reason, report, reduction, recursions, periods, holdings, assumed
        )
        self._declared = tuple(sources)

    @property
    def sources(self) -> tuple[Declared, ...]:
        """For each input, the `name` and the `source` that `data` gave it. Either may be None.

        It is empty if `data` held only distributions. A pickle keeps the sources, and JSON does not.
        """
        if not any(each.source for each in self._declared):
            return self._declared
        from dosearch_bridge._data.source import without_spare

        # A column that nothing names is of no use, and may be private, so no pickle is to hold it.
        spare = spare_variables(self.problem)
        if self.expression is not None:
            spare -= variables_read(self.expression)
        spare = spare.difference(*[premise.answer.problem.query.variables for premise in premises(self)])
        return tuple(
            each._replace(source=each.source and without_spare(each.source, spare)) for each in self._declared
        )

    @cached_property
    def formula(self) -> str:
        """The formula as LaTeX, or "" without one."""
        return write_answer(self, LATEX)

    @cached_property
    def text(self) -> str:
        """The formula as plain text, or "" without one."""
        return write_answer(self, TEXT)

    def verify(self) -> bool:
        """Check the answer's proof with code that the search does not use.

        For a formula, this replays the derivation and confirms that it gives that formula. For
        `not_identifiable` it checks the witness. The other statuses have no proof, and give False.
        """
        from dosearch_bridge._checking import is_proved

        return is_proved(self)

    @cached_property
    def _is_proved(self) -> bool:
        """`verify()`, run once for all the estimates, refutations and explanations that rest on it."""
        return self.verify()

    def evaluate(
        self,
        tables: ProbabilityTable | Iterable[ProbabilityTable | None],
        *,
        levels: Mapping[str, Iterable[object]] | None = None,
        as_factor: bool = False,
        rules: Mapping[str, object] | None = None,
    ) -> pd.Series | PgmpyFactor:
        """The formula's value, from one table of probabilities for each input.

        Parameters
        ----------
        tables
            In the order of the inputs: pandas Series with one named index level for each variable, or
            pgmpy `DiscreteFactor` or `TabularCPD` objects. A selection or transportability node has no
            level, nor has a variable that the input fixes. A missing value is NaN. An absent row has
            probability 0. None may stand for an input that the formula does not use.
        levels
            The values of variables, where no table has them all.
        as_factor
            Return a pgmpy `DiscreteFactor`.
        rules
            For each treatment that the query assigns by a rule: a value; a mapping from value to chance;
            a function of what the rule reads, in the query's order, that returns either; or a Series of
            chances.

        Returns
        -------
        pandas.Series
            The query's probabilities, with one index level for each of its variables. For a
            counterfactual query there is one for each open value.

        Raises
        ------
        PositivityError
            If the formula needs a stratum that has no probability.
        """
        self._require_no_time("evaluate")
        self._require_whole_sources("evaluate")
        # A formula that was put together by hand has no proof, and claims none.
        if self.expression is not None and (self.derivation or self.reduction) and not has_valid_proof(self):
            warnings.warn("The proof of this formula does not hold.", DosearchWarning, stacklevel=2)
        from dosearch_bridge._tables import evaluate, table_list, to_factor

        require_expression(self)
        listed = table_list(tables, self.problem)
        try:
            table = evaluate(self, listed, levels, rules)
        except PositivityError:
            from dosearch_bridge._estimation.idle_treatments import evaluate_after_events

            after_events = (
                evaluate_after_events(self.problem, listed, levels) if self.problem.graph.labels else None
            )
            if after_events is None:
                raise
            table = after_events
        return to_factor(table) if as_factor else table

    def estimate(
        self,
        sources: Any = None,
        *,
        treatment_value: Any = None,
        control_value: Any = None,
        outcome_value: Any = None,
        at: Mapping[str, Any] | None = None,
        continuous: str | Iterable[str] | None = None,
        levels: Mapping[str, Iterable[Any]] | None = None,
        regressor: Any = None,
        classifier: Any = None,
        models: Mapping[str, Any] | None = None,
        samples: int = 2000,
        bootstrap: int | None = None,
        confidence_level: float = 0.95,
        random_state: Any = None,
        check: bool = True,
        n_jobs: int | None = -1,
        executor: Executor | DaskClient | None = None,
        progress: bool | None = None,
        method: str | None = None,
        adjust: str | Iterable[str] | None = None,
        instrument: str | None = None,
        pool: bool = False,
    ) -> Effect:
        """Estimate the query from data, each factor from the source that it names.

        Parameters
        ----------
        sources
            DataFrames, `Source` objects or Series of known probabilities: a list in the order of the
            inputs, or a mapping by name. Not needed for inputs that were declared as sources.
        treatment_value, control_value
            The two values to compare; for several treatments, lists or mappings. By default they are 1 and 0,
            or "yes" and "no". For a policy each is a rule, as `evaluate` takes it.
        outcome_value
            The value of a discrete outcome whose risk is wanted. By default a numeric outcome gives
            its mean, and any other the risk of each value.
        at
            The values of the query's conditions to estimate at, and further values of its treatments.
            By default, every value of a discrete variable.
        continuous
            Variables to take as continuous, beside the numeric ones with over 20 distinct values. An
            empty list takes every variable as labels.
        levels
            The values of discrete variables, where no source has them all.
        method
            "counts", "doubly_robust" or "standardization". By default, counts where the data are discrete
            and dense, and else the doubly robust estimator.
        adjust
            The variables to adjust for, which are checked against the graph. By default, all that help.
        instrument
            One of `instruments()`. The result is then the effect among compliers, whatever the status.
        pool
            Combine every source of the outcome that identifies the query, observational ones with trials too.
            By default all trials are, or else all sources of one distribution. See the result's `routes`.
        regressor, classifier, models
            scikit-learn models for continuous variables, for discrete ones, and for variables by name.
        samples
            The least number of points that an integral is averaged over, where it needs any.
        bootstrap
            The number of draws, or 0 for no intervals. By default 200 for standardisation, else 1,000.
        confidence_level, random_state
            The intervals' level, and a seed or a NumPy generator.
        check
            Test whether the sources agree where the graph says they must. It needs the draws.
        n_jobs, executor
            The number of joblib workers, threads by default; or an `Executor`, or a Dask `Client`.
        progress
            Show a progress bar. By default, only on a terminal or in a notebook.

        Raises
        ------
        NotIdentifiedError
            If there is no formula, or its proof fails `verify()`.
        InputError
            If a column is absent, a value is missing but not declared so, or labels do not match.
        PositivityError
            If the formula needs a stratum that is empty in its source.
        EstimationError
            If the formula's shape cannot be estimated with continuous variables.
        """
        if instrument is None and not self.identifiable:
            instrument = next((each.variables[0] for each in _stated(self, "instrument")), None)
        if instrument is None and not arm_proofs(self):
            if self.identifiable is False and (found := instruments_to_offer(self)):
                raise NotIdentifiedError(
                    f"{self.problem.query} has no formula ({self.status}). {self.reason} For the effect "
                    f"among compliers, pass instrument={found[0]!r}."
                )
            if self.identifiable is False and (other := other_question(self)):
                raise NotIdentifiedError(
                    f"{self.problem.query} has no formula ({self.status}). {self.reason} {other[0]}"
                )
            require_proof(self)
        from dosearch_bridge._estimation.options import read_options
        from dosearch_bridge._estimation.parallel import Runner
        from dosearch_bridge._estimation.procedure import assumed_notes, estimate
        from dosearch_bridge._estimation.read_target import Wanted
        from dosearch_bridge._graph_testing.checks import compare_sources

        options = read_options(
            self.problem,
            method=method,
            adjust=adjust,
            continuous=continuous,
            levels=levels,
            regressor=regressor,
            classifier=classifier,
            models=models,
            samples=samples,
            bootstrap=bootstrap,
            confidence_level=confidence_level,
            random_state=random_state,
            check=check,
            runner=Runner(n_jobs, executor, progress),
            instrument=instrument,
            pool=pool,
        )
        wanted = Wanted(treatment_value, control_value, outcome_value, at)
        plain, matched, stated = self._for_sources(sources)
        qualified = partial(self._qualified, matched, stated, options.continuous or ())
        # Whether an assumption is needed may show only in the arms that the data hold.
        estimand = qualified(plain) if instrument is None or plain.identifiable else plain
        if stated and instrument is None and (premises(estimand) or not estimand.identifiable):
            plain = estimand
        if instrument is None:
            require_proof(plain)
        if self.problem.follow_up is None:
            effect = estimate(plain, matched, wanted, options, plain._hidden_causes, compare_sources)
        else:
            from dosearch_bridge._estimation.over_time.procedure import estimate_over_time

            effect = estimate_over_time(plain, matched, wanted, options, compare_sources)
        arguments = {"continuous": options.continuous, "levels": levels, "random_state": random_state}
        # Over time it may have been proved anew, for the sources' events or for other covariates.
        if (proved := effect._origin.estimand) is not None and proved is not plain:
            estimand = qualified(plain._successor(proved))
        if estimand.assumed and estimand.identifiable and not premises(estimand):
            effect.notes += tuple(assumed_notes(estimand))
        effect._origin = effect._origin.of_call(estimand, matched, options.seed, arguments | wanted._asdict())
        for route in effect.routes.values():
            route._origin = replace(effect._origin, warnings=())
        return effect

    def _for_sources(self, given: object) -> tuple[Estimand, Sequence[Source | None], Sequence[Assumption]]:
        """The unqualified answer, each input's source, and what is assumed. Each study becomes an input."""
        from dosearch_bridge._data.matching import Declared, match_sources

        sources = match_sources(self.problem, given, self.sources)
        stated: Sequence[Assumption] = self.assumed.stated if self.assumed else ()
        if any(source and source.study for source in sources):
            answer, sources, stated = for_each_study(self, sources, stated)
            named = [Declared(None if source is None else source.name) for source in sources]
            return with_sources(answer, named), sources, stated
        if not self.assumed and not arm_proofs(self):
            return self, sources, stated
        if self.identifiable:
            require_proof(self)
        return self._successor(unqualified(self)), sources, stated

    def _qualified(
        self,
        sources: Sequence[Source | None],
        stated: Sequence[Assumption],
        continuous: Collection[str],
        plain: Estimand,
    ) -> Estimand:
        """The record of an estimate says which source serves which arm, even if only its data showed that."""
        found = with_assumptions(with_holdings(plain, sources, None, continuous), stated, None)
        return self if found == as_answer(self) else plain._successor(found)

    def test_graph(
        self,
        sources: GivenSources | None = None,
        *,
        significance_level: float = 0.05,
        continuous: str | Iterable[str] | None = None,
        levels: Mapping[str, Iterable[object]] | None = None,
        seconds: float = 10,
        random_state: int | np.random.Generator | None = None,
        n_jobs: int | None = -1,
    ) -> GraphTest:
        """Test what the graph implies for these sources, and say what a failure would cost the formula.

        The tests are of independences within each source, and of agreement between any two. They work
        whatever the status.

        Parameters
        ----------
        sources, continuous, levels, random_state, n_jobs
            As for `estimate`.
        significance_level
            The chance of rejecting a true graph, over all the tests together.
        seconds
            The time to spend on explaining failures. The tests themselves are never cut short.

        Raises
        ------
        InputError
            If there are no data, or a column is absent. A column that cannot be used, as with missing
            values that were not declared, is left out of the tests with a warning.
        """
        self._require_no_time("test_graph")
        from dosearch_bridge._advice.attempts import check_seconds
        from dosearch_bridge._estimation.options import read_options
        from dosearch_bridge._estimation.parallel import Runner
        from dosearch_bridge._graph_testing.procedure import run_tests

        check_seconds(seconds)
        options = read_options(
            self.problem,
            continuous=continuous,
            levels=levels,
            random_state=random_state,
            runner=Runner(n_jobs),
        )
        plain, matched, _ = self._for_sources(sources)
        return run_tests(plain, matched, options, significance_level, seconds)

    def adjustment_sets(self) -> AdjustmentSets:
        """The minimal sets of covariates to adjust for, the most precise one, and the sources of each.

        An effect can have a formula though it has no adjustment set.

        Raises
        ------
        InputError
            If the query is no plain effect, as a natural effect or a policy is not.
        """
        from dosearch_bridge._criteria.adjustment_sets import AdjustmentSets
        from dosearch_bridge._criteria.back_door import misfit

        self._require_no_time("adjustment_sets")
        if cause := misfit(self.problem):
            raise InputError(f"{self.problem.query} has no adjustment sets: {cause}.")
        warn_if_for_several_graphs(self, "adjustment_sets")
        return AdjustmentSets(self)

    def implications(self) -> Implications:
        """The independences that the graph implies in each source, and between two. It needs no data."""
        from dosearch_bridge._criteria.independences import Implications

        self._require_no_time("implications")
        warn_if_for_several_graphs(self, "implications")
        return Implications(self)

    def instruments(self) -> tuple[Instrument, ...]:
        """The causes of the treatment that give the effect among compliers, each a name with its conditions.

        Examples
        --------
        >>> from dosearch_bridge import dosearch
        >>> dosearch(["P(X|Z)", "P(Y|Z)"], "P(Y|do(X))", "Z -> X -> Y; X <-> Y").instruments()
        ('Z',)
        """
        from dosearch_bridge._identification.instruments import instruments

        warn_if_for_several_graphs(self, "instruments")
        return tuple(instruments(self.problem, most_tried=None))

    def bounds(
        self,
        sources: GivenSources | None = None,
        *,
        treatment_value: object = None,
        control_value: object = None,
        outcome_value: object = None,
        at: Mapping[str, object] | None = None,
        monotone: str | Iterable[str] | Mapping[str, str] | None = None,
        outcome_range: tuple[float, float] | None = None,
        continuous: str | Iterable[str] | None = None,
        levels: Mapping[str, Iterable[object]] | None = None,
        seconds: float = 10,
        confidence_level: float = 0.95,
        random_state: int | np.random.Generator | None = None,
    ) -> Bounds:
        """The range of values that the data leave possible, whatever the status. A formula gives a point.

        Parameters
        ----------
        sources, treatment_value, control_value, outcome_value, at, continuous, confidence_level, random_state
            As for `estimate`.
        monotone
            Edges, such as `"Z -> X"`, along which raising the cause lowers the effect in no unit. A mapping
            gives each edge as "increasing" or "decreasing".
        outcome_range
            The least and the greatest value that a continuous outcome can take.
        levels
            The values of discrete variables, from low to high, where no source has them all.
        seconds
            The time for narrowing the natural bounds, which are computed first and always stand.

        Raises
        ------
        RefutedError
            If the data contradict the graph or a monotone edge, beyond sampling noise.
        InputError
            As for `estimate`, or if nothing gives the values of the outcome.

        Examples
        --------
        >>> import pandas as pd
        >>> from dosearch_bridge import Source, dosearch
        >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [400, 100, 200, 300]})
        >>> estimand = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y; X <-> Y")
        >>> bounds = estimand.bounds(monotone="X -> Y")
        >>> bounds.lower, bounds.upper
        (0.0, 0.7)
        """
        refuse_bounds_for_several_graphs(self)
        self._require_no_time("bounds")
        if self.expression is not None:
            require_proof(self)
        from dosearch_bridge._advice.attempts import check_seconds
        from dosearch_bridge._bounds.assumptions import Settings, read_monotone, read_range
        from dosearch_bridge._bounds.procedure import bound
        from dosearch_bridge._estimation.options import read_options
        from dosearch_bridge._estimation.parallel import Runner
        from dosearch_bridge._estimation.read_target import Wanted

        check_seconds(seconds)
        if monotone is None and (stated := _stated(self, "monotone")):
            monotone = {" -> ".join(each.variables): each.option for each in stated}
        settings = Settings(read_monotone(monotone, self.problem), read_range(outcome_range), seconds)
        options = read_options(
            self.problem,
            continuous=continuous,
            levels=levels,
            confidence_level=confidence_level,
            random_state=random_state,
            runner=Runner(),
        )
        wanted = Wanted(treatment_value, control_value, outcome_value, at)
        estimate = partial(
            self.estimate,
            sources,
            **wanted._asdict(),
            continuous=options.continuous,
            levels=levels,
            confidence_level=confidence_level,
            random_state=options.seed,
        )
        plain, matched, _ = self._for_sources(sources)
        found = bound(
            plain.problem, matched, wanted, options, settings, estimate if self.expression else None
        )
        arguments: dict[str, object] = {
            "continuous": options.continuous,
            "levels": levels,
            "random_state": random_state,
        }
        arguments |= {"monotone": monotone, "outcome_range": outcome_range}
        origin = found._origin.of_call(
            self if plain.problem == self.problem else plain,
            matched,
            options.seed,
            arguments | wanted._asdict(),
        )
        return replace(found, _origin=origin)

    def write_report(
        self,
        path: FilePath,
        sources: GivenSources | None = None,
        *,
        title: str | None = None,
        test_graph: bool = True,
        sensitivity: bool = True,
        **arguments: object,
    ) -> None:
        """Write one self-contained HTML page, for any status, with or without data.

        With a formula and data it is the page of `Effect.report`. Without a formula it gives the reason,
        the bounds and what to measure next.

        Parameters
        ----------
        path, title, test_graph, sensitivity
            As for `Effect.report`.
        sources, **arguments
            Those of `estimate` and of `bounds`.

        Examples
        --------
        >>> from dosearch_bridge import dosearch
        >>> dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y; X <-> Y").write_report("analysis.html")
        """
        from dosearch_bridge._report import Page, write_estimand

        write_estimand(Page(path, title, test_graph, sensitivity), self, sources, arguments)

    def explain(self) -> Explanation:
        """Why, or why not.

        For a formula: a numbered proof, the sources used and unused, and the positivity needed. For
        `not_identifiable`: the witness in words.

        Returns
        -------
        str
            Plain text, with the attributes `markdown` and `latex`. A notebook typesets it.

        Raises
        ------
        InputError
            If the proof fails `verify()`, as that of an altered file does.
        """
        from dosearch_bridge._rendering.document import Block, say, typeset
        from dosearch_bridge._rendering.explanation import explanation, instrument_advice

        if (self.expression or self.witness or premises(self)) and not has_valid_proof(self):
            raise InputError(f"The proof for {self.problem.query} fails verify(), so it explains nothing.")
        if is_for_several_graphs(self):
            return typeset([*explanation(self), Block(say(ONE_OF_SEVERAL))])
        if self.identifiable or self.problem.follow_up:
            return typeset(explanation(self))
        from dosearch_bridge._advice.assumptions import assumption_advice, offered
        from dosearch_bridge._advice.closing import bounds_advice

        advice = instrument_advice(instruments_to_offer(self)) + assumption_advice(list(offered(self)))
        return typeset(explanation(self) + advice + bounds_advice(self))

    def draw_graph(self) -> Picture:
        """The graph with its roles, and any witness in red: `.svg`, `.dot` and `.save(path)`."""
        from dosearch_bridge._rendering.graph_diagram import graph_diagram
        from dosearch_bridge._rendering.picture import Picture

        return Picture(graph_diagram(self))

    def draw_derivation(self) -> Picture:
        """The proof as a diagram, or after the control `draw_all` every term that the search found.

        Raises
        ------
        NotIdentifiedError
            If there is no derivation to draw.
        """
        from dosearch_bridge._rendering.derivation_diagram import derivation_diagram
        from dosearch_bridge._rendering.picture import Picture

        if not self.report.explored and not premises(self):
            require_expression(self)
        return Picture(derivation_diagram(self))

    @property
    def derivation_dot(self) -> str:
        """`draw_derivation().dot`, which R returns as `derivation`; "" if there is nothing to draw."""
        try:
            return self.draw_derivation().dot
        except NotIdentifiedError:
            return ""

    def counterexample(self, *, seconds: float = 10, random_state: int = 0) -> Counterexample | None:
        """Two small discrete models that agree on every input and differ on the query.

        They prove that the query is not identifiable, whatever the status. None proves nothing; an
        identified query always gives None.

        Parameters
        ----------
        seconds
            The time to give up after.
        random_state
            The seed of the models tried.

        Raises
        ------
        InputError
            If the query is a counterfactual, a named question or a policy, and is not identified.
        """
        from dosearch_bridge._advice.attempts import Attempts
        from dosearch_bridge._advice.counterexample import find_counterexample
        from dosearch_bridge._advice.small_models import SmallModels

        self._require_no_time("counterexample")
        models = SmallModels(self.problem, Attempts(seconds), random_state)
        if self.identifiable or arm_proofs(self):
            return None
        self._require_one_world()
        warn_if_for_several_graphs(self, "counterexample")
        return find_counterexample(models)

    def with_counterexample(self, *, seconds: float = 10, random_state: int = 0) -> Estimand:
        """Try to prove a `not_found` or `undecided` query not identifiable, by an exact counterexample.

        On success the answer is `not_identifiable`, and its witness is a `TwoModels`, which is saved with it
        and which `verify()` checks in whole numbers. A few `not_found` queries have no counterexample, but a
        formula by the prior-shift rule, which `dosearch` leaves out for speed. Their answer is `identified`.
        Otherwise, or if this answer has a proof already, it is returned as it is. The controls of the first
        search do not apply. The parameters and errors are those of `counterexample`.

        Examples
        --------
        >>> from dosearch_bridge import dosearch
        >>> proved = dosearch(["P(X)", "P(Y)"], "P(Y|do(X))", "X -> Y").with_counterexample()
        >>> print(proved.status, proved.verify())
        not_identifiable True
        """
        from dosearch_bridge._advice.attempts import Attempts
        from dosearch_bridge._advice.settling import settle
        from dosearch_bridge._advice.small_models import SmallModels

        self._require_no_time("with_counterexample")
        models = SmallModels(self.problem, Attempts(seconds), random_state)
        if self.status in (Status.IDENTIFIED, Status.NOT_IDENTIFIABLE) or arm_proofs(self):
            return self
        self._require_one_world()
        warn_if_for_several_graphs(self, "with_counterexample")
        answer = settle(self, models)
        return self if answer is None else self._successor(answer)

    def unrolled(self, periods: int = 2) -> Estimand:
        """For a problem over time: the ordinary one of its first periods, with nodes such as L(1) and L(2).

        Use it to `suggest` changes, or for any other method that takes no time. It has no data. Its sources
        go on after an event, and a loss to follow-up has only the causes that are drawn.

        Examples
        --------
        >>> from dosearch_bridge import dosearch
        >>> estimand = dosearch("P(A(t),Y(t))", "P(Y(t)|do(A(t)))", "A(t-1) -> Y(t); A(t-1) <-> Y(t)")
        >>> estimand.unrolled(1).status.value, estimand.unrolled(2).status.value
        ('identified', 'not_identifiable')
        """
        from dosearch_bridge._control import Control
        from dosearch_bridge._identification import solve
        from dosearch_bridge.model.time.unrolling import unrolled

        if self.problem.follow_up is None:
            raise InputError(f"{self.problem.query} has no time, so there is nothing to unroll.")
        if not isinstance(periods, int) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(f"`periods` must be a whole number from 1 to {MAX_PERIODS}, not {periods!r}.")
        return type(self)(**vars(solve(unrolled(self.problem, periods), Control())))

    def _require_no_time(self, method: str) -> None:
        if self.problem.follow_up is not None:
            name = Either(f"{method}()", "--" + method.replace("_", "-"))
            cure = Either(
                "unrolled(periods) gives the ordinary problem of the first periods.",
                "Draw the first periods as an ordinary graph, with nodes such as L1 and L2.",
            )
            raise InputError(Message("{name} takes no problem over time. {cure}", name=name, cure=cure))

    def _require_whole_sources(self, method: str) -> None:
        if self.holdings is not None:
            name = Either(f"{method}()", "--" + method)
            text = "{name} takes no source that holds only some arms, or only a summary."
            raise InputError(Message(text, name=name))

    def _require_one_world(self) -> None:
        if self.assumed:
            raise InputError("A counterexample need not obey an assumption. Ask again without `assume`.")
        if isinstance(self.problem.query, Counterfactual):
            raise InputError(
                f"A counterexample is two models of one world, so it cannot speak to {self.problem.query}. "
                "Its explanation says what is known."
            )

    def suggest(
        self,
        *,
        measure: Choices = True,
        randomize: Choices = True,
        assume: Choices = True,
        study_cost: float = 10,
        limit: int | None = 3,
        seconds: float = 5,
    ) -> Suggestions[Estimand]:
        """The cheapest changes that would identify the query, each confirmed by a search.

        A change measures one more variable in a source, runs one new study or trial in the query's
        population, takes a lacking arm from another source, or assumes one edge absent. Randomising the
        treatment itself comes last.

        Parameters
        ----------
        measure, randomize
            What can be done: names, a mapping from name to cost, False for none, or True for every
            variable that is not marked latent. By default a measurement costs 1, and randomising 10.
        assume
            Likewise the edges that may be assumed absent, such as `"X <-> Y"`. By default each costs 100.
        study_cost
            What a new study costs, on top of its variables.
        limit
            The most changes of each kind. None lists all.
        seconds
            The time for the whole call. The result's `exhaustive` says whether it was enough.
        """
        from dosearch_bridge._advice.attempts import Attempts
        from dosearch_bridge._advice.prices import read_prices
        from dosearch_bridge._advice.suggestions import suggest

        self._require_no_time("suggest")
        attempts = Attempts(seconds)
        prices = read_prices(self.problem, measure, randomize, assume, study_cost)
        warn_if_for_several_graphs(self, "suggest")
        return suggest(self, prices, limit, attempts, self._successor)

    def _hidden_causes(self, data: tuple[Distribution, ...]) -> tuple[list[tuple[str, str]], bool]:
        from dosearch_bridge._advice.edits import with_data

        warn_if_for_several_graphs(self, "sensitivity", stacklevel=6)
        # The derivation tells which rules to search by.
        found = Estimand(with_data(self.problem, data), self.status, derivation=self.derivation).fragility()
        return list(found.confounders), found.exhaustive

    def _successor(self, answer: Answer) -> Estimand:
        """The estimand of a changed problem. Its old sources keep their names, weights and clusters."""
        if not self.sources:
            return type(self)(**vars(answer))
        from dosearch_bridge._data.matching import Declared

        added = [Declared()] * (len(answer.problem.data) - len(self.sources))
        return type(self)(**vars(answer), sources=[*self._declared, *added])

    def fragility(self, *, seconds: float = 10) -> Fragility:
        """Which single extra hidden causes would break the query, and which sets of sources suffice.

        Raises
        ------
        NotIdentifiedError
            If the query is not identified.
        """
        from dosearch_bridge._advice.attempts import Attempts
        from dosearch_bridge._advice.fragility import fragility

        self._require_no_time("fragility")
        self._require_whole_sources("fragility")
        if premises(self):
            require_expression(self)
        warn_if_for_several_graphs(self, "fragility")
        return fragility(self, Attempts(seconds))

    def _repr_markdown_(self) -> str:
        """Markdown, because that is where every notebook front end typesets mathematics."""
        from dosearch_bridge._rendering.document import typeset
        from dosearch_bridge._rendering.explanation import summary
        from dosearch_bridge._rendering.picture import in_markdown

        parts = [typeset(summary(self)).markdown, in_markdown(self.draw_graph(), "graph")]
        has_proof = self.expression is not None and (self.derivation or self.reduction)
        if self.report.draw_derivation and (has_proof or self.report.explored):
            parts.append(in_markdown(self.draw_derivation(), "derivation"))
        return "\n\n".join(parts)

    def to_json(self) -> str:
        """The problem, the verdict and its proof, as versioned JSON."""
        from dosearch_bridge.model.storage.answers import ANSWER_FILE

        return ANSWER_FILE.dumps(self)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read what `to_json` wrote. Only its shape is checked: call `verify()` before believing it.

        Raises
        ------
        InputError
            If the text is no saved estimand, or is of a later version.
        """
        from dosearch_bridge.model.storage.answers import ANSWER_FILE

        return cls(**vars(ANSWER_FILE.loads(text)))

    def save(self, path: FilePath) -> None:
        """Write `to_json()` to a file, as UTF-8."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a file that `save` wrote; see `from_json`."""
        return cls.from_json(read_text(path))

    def __reduce__(self) -> tuple[object, ...]:
        # pickle would recurse through a deep formula, and tie the file to today's classes.
        return type(self).from_json, (self.to_json(),), state_of(self)

    def _to_state(self) -> State:
        """The sources, which the JSON lacks."""
        return {"_declared": self.sources}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        vars(twin).pop("_is_proved", None)  # A copy may be altered, so it is checked anew.
        return twin

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """No method changes the parts, so copies share them."""
        return self.__copy__()

    def __bool__(self) -> bool:
        """True only if the query is identified."""
        return self.identifiable is True

    def __repr__(self) -> str:
        return f"<Estimand {self.problem.query}: {self.status}>"

    def __str__(self) -> str:
        return str(self._verdict())

    def _verdict(self) -> str:
        """A message, for each front end to word."""
        if self.expression is None and not premises(self):
            query = write_term(self.problem.query, TEXT, self.report.md_sym)
            verdict = f"{query}: {self.status.replace('_', ' ')}. {self.reason}".rstrip()
            if self.identifiable:
                return verdict
            return concatenated([verdict, *reason_key(self), *next_step(self)], "\n  ")
        lines = ["\n  ".join([*formula_lines(self), *source_key(self)])]
        further = self.reduction, self.problem.con_vars, self.recursions, self.holdings, self.assumed
        if any(further) and has_valid_proof(self):
            from dosearch_bridge._rendering.counterfactuals import assumptions

            lines += [f"  {sentence}" for sentence in assumptions(self)]
        lines += [concatenated(["  ", caution]) for caution in cautions(self)]
        return concatenated(lines, "\n")


def has_valid_proof(estimand: Estimand) -> bool:
    """What `verify()` says, remembered from the first time that it was needed."""
    return estimand._is_proved


def instruments_to_offer(estimand: Estimand) -> tuple[str, ...]:
    """Those nearest the treatment. An instrument in one of several graphs need not be one in the others."""
    from dosearch_bridge._identification.instruments import instruments

    return () if is_for_several_graphs(estimand) else tuple(instruments(estimand.problem))


def require_proof(estimand: Estimand) -> None:
    """Every way from data to an estimate passes here, those of DoWhy's own estimators too."""
    if not premises(estimand):
        require_expression(estimand)
    if not has_valid_proof(estimand):
        raise NotIdentifiedError(
            f"The proof of the formula for {estimand.problem.query} does not hold, so it gives no number. "
            "Identify the effect again. If that fails too, please report the problem."
        )


def _stated(answer: Answer, kind: str) -> list[Assumption]:
    return [each for each in (answer.assumed.stated if answer.assumed else ()) if each.kind == kind]


def with_sources(answer: Answer, sources: Iterable[Declared]) -> Estimand:
    """The answer as an estimand that holds these sources."""
    return Estimand(**vars(as_answer(answer)), sources=sources)
