"""Chooses the formula and the method, before anything is fitted."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dosearch_bridge._data.arms import with_every_arm
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._estimation.compliers import complier_target
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.odds_ratio import pooled_numerator
from dosearch_bridge._estimation.formula.solving import Shape, shape
from dosearch_bridge._estimation.idle_treatments import Idle, left_as_they_were
from dosearch_bridge._estimation.options import BY_COUNTS, COUNTS, DOUBLY_ROBUST, STANDARDIZATION, Options
from dosearch_bridge._estimation.plans.counting import Counting
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.read_target import Wanted, conditions_averaged_over, read_target
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._messages import Either, Message, Note
from dosearch_bridge.errors import DosearchError, EstimationError, InputError
from dosearch_bridge.model import Counterfactual, Distribution, Holdings, Problem, Ratio
from dosearch_bridge.model.expression import walk
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.questions import is_odds_ratio


@dataclass(frozen=True)
class Planner:
    """The user's query and arguments, and the treatments that are `idle` after an event.

    With a `treatment`, it plans only for some `arms` of that. `join` gives the formula in which other sources
    stand beside those that it names. A `contrast` replaces that of the query.
    """

    query: Distribution | Counterfactual
    wanted: Wanted
    options: Options
    idle: Mapping[str, Idle] = field(default_factory=dict)
    treatment: str | None = None
    arms: tuple[str, ...] = ()
    contrast: str | None = None
    join: Callable[[Formula], tuple[Formula, Mapping[int, SourceColumns]]] | None = None

    def by_arm(self, holdings: Holdings, sources: Mapping[int, SourceColumns]) -> Planner:
        """One that knows the treatment whose arms the sources share out, and all its labels."""
        options = replace(self.options, levels=with_every_arm(self.options.levels, holdings, sources))
        return replace(self, options=options, treatment=holdings.treatment)

    def choose(self, choices: Sequence[Choice]) -> tuple[Plan, list[Note]] | DosearchError:
        """The first plan with no obstacle, and notes on those passed over; or else the last obstacle."""
        obstacle: DosearchError | None = None
        notes: dict[Choice, Note] = {}
        for choice in choices:
            for formula in choice.formulas():
                plan = self.plan(choice, formula)
                if isinstance(plan, Plan):
                    plan = self._joined(plan) or plan
                obstacle = plan if isinstance(plan, DosearchError) else plan.obstacle
                if isinstance(plan, Plan) and obstacle is None:
                    return plan, list(notes.values())
                notes[choice] = Note(
                    "formula_passed_over",
                    "A formula that assumes less, {formula}, could not be used. {obstacle}",
                    formula=formula.written(choice.problem),
                    obstacle=obstacle,
                )
        names = listed(self.options.adjust or ()) or "nothing"
        return obstacle or InputError(
            f"Adjusting for {names} does not give {self.query}: by the graph that leaves a back-door path "
            "open, or no source has these variables together."
        )

    def plan(self, choice: Choice, formula: Formula) -> Plan | DosearchError:
        """The method that suits a formula and its data, unless its columns cannot be read."""
        if isinstance(found := self._read(choice.problem, choice.sources, formula), DosearchError):
            return found
        if counting := by_counts(*found, self.options):
            return counting
        formula, dataset, _ = found
        # A ratio that conditions on a dose, as the napkin's does, would need the dose's density.
        has_ratio = any(isinstance(node, Ratio) for node in walk(formula.expression))
        has_dose = not dataset.continuous.isdisjoint(choice.problem.query.actions)
        to_set = formula.free_variables if has_ratio and has_dose else ()
        is_hard = to_set or shape(formula.expression) >= Shape.INNER_RATIO
        # No weights can stand in for a group that a source did not sample at all.
        if is_hard and not dataset.unsampled() and (reweighted := choice.reweighted(to_set)):
            found = self._read(choice.problem, choice.sources, reweighted)
        return found if isinstance(found, DosearchError) else by_models(*found, self.options, choice)

    def _joined(self, plan: Plan) -> Plan | None:
        """Only influence values can be handed back to each source's own design."""
        if self.join is None or self.options.method not in (None, DOUBLY_ROBUST):
            return None
        formula, sources = self.join(plan.formula)
        if not formula.joined:
            return None
        if isinstance(found := self._read(plan.problem, sources, formula), DosearchError):
            return None
        joined = by_models(*found, replace(self.options, method=DOUBLY_ROBUST))
        return None if joined.obstacle else joined

    def dataset(
        self, problem: Problem, sources: Mapping[int, SourceColumns], needed: Mapping[int, set[str]]
    ) -> Dataset:
        options, wanted = self.options, self.wanted
        discrete = options.discrete(problem)
        if options.continuous:
            # Whole numbers stay labels where the call only makes sense so.
            at = wanted.at if isinstance(wanted.at, Mapping) else {}
            names = [name for name in problem.query.given if name not in at]
            if wanted.outcome_value is not None:
                names += problem.query.outcomes
            discrete |= {v for v in names if all(s.is_whole(v) for s in sources.values() if v in s.variables)}
        return read_dataset(problem, sources, needed, options.continuous or (), discrete, options.levels)

    def target(self, formula: Formula, dataset: Dataset) -> Target:
        if self.options.instrument is not None:
            return complier_target(dataset, self.wanted)
        target = read_target(self.query, formula.expression, dataset, self.wanted)
        target = replace(target, contrast=self.contrast or target.contrast)
        return left_as_they_were(target, self.idle, dataset) if self.idle else target

    def _read(
        self, problem: Problem, sources: Mapping[int, SourceColumns], formula: Formula
    ) -> tuple[Formula, Dataset, Target] | DosearchError:
        """A column that cannot be read, or lacks a value that is asked for, rules out only this formula."""
        try:
            if is_odds_ratio(self.query) and not formula.joined:
                averaged = conditions_averaged_over(self.query, self.wanted)
                formula = replace(formula, expression=pooled_numerator(formula.expression, problem, averaged))
            dataset = replace(self.dataset(problem, sources, formula.needed(problem)), stacks=formula.stacks)
            target = self.target(formula, dataset).of_arms(self.treatment, self.arms)
            if not target.arms:
                raise EstimationError("None of its arms is asked for.")
            return formula, dataset, target
        except DosearchError as fault:
            return fault


def by_counts(formula: Formula, dataset: Dataset, target: Target, options: Options) -> Counting | None:
    """The plan to count, if that was asked for or the data are discrete and dense."""
    used = set[str]().union(*formula.needed(dataset.problem).values())
    used.update(name for rules in target.rules for rule in rules for name in (rule.treatment, *rule.reads))
    continuous = used & dataset.continuous
    if options.method == COUNTS and continuous:
        raise InputError(
            Message(
                "{method} needs discrete variables, but {names} is continuous. If its numbers are codes, "
                "{cure}.",
                method=BY_COUNTS,
                names=listed(continuous),
                cure=Either(
                    "say continuous=[], or give the column a categorical dtype", "name the column in --labels"
                ),
            )
        )
    if options.method == COUNTS:
        return Counting(formula, dataset, target, options)
    if options.method or continuous or any(options.model(name, False) is not None for name in used):
        return None
    counting = Counting(formula, dataset, target, options)
    return counting if counting.suits_the_data() else None


def by_models(
    formula: Formula, dataset: Dataset, target: Target, options: Options, choice: Choice | None = None
) -> Plan:
    """The plan to fit regressions. With a `choice`, a formula that has no functional is made plainer."""
    # These load scikit-learn, which is slow to import.
    from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust
    from dosearch_bridge._estimation.plans.standardization import Standardization

    method = Standardization if options.method == STANDARDIZATION else DoublyRobust
    plan = method(formula, dataset, target, options)
    if plan.refusal and choice is not None:
        plan = method(choice.plainer(formula), dataset, target, options)
    if plan.refusal and not (dataset.continuous or options.method or options.has_models or formula.recovered):
        # Sparse counts are better than no estimate, and their thin strata are reported.
        return Counting(formula, dataset, target, options)
    return plan
