"""`target_units`: everybody, the treated, the untreated, those whom a function chooses, or a frame's rows.

All but the first are other queries than the estimand's, with their own formula or none. Of the adapter, only
this module reads the private parts of an `Effect`.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dosearch_bridge._api import dosearch
from dosearch_bridge._data.stored_columns import bare_columns
from dosearch_bridge._estimand import Estimand, require_proof
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.heterogeneity.summaries import FEWEST_ROWS
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._pickling.old_names import moved_classes
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._tables.levels import label_key
from dosearch_bridge.adapters._horizon import AtHorizon, horizon_of
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand
from dosearch_bridge.adapters.dowhy._frames import Sources
from dosearch_bridge.adapters.dowhy._options import EstimateOptions
from dosearch_bridge.errors import EstimationError, InputError, NotIdentifiedError, OverlapWarning
from dosearch_bridge.model import Counterfactual, Distribution, Event, Problem
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.questions import QUESTIONS, named_question
from dosearch_bridge.model.time.variables import TIME, in_period, is_timed

Chooser = Callable[[pd.DataFrame], object]
_SUBJECT = "The function in `target_units`"
# With more combinations of the values in a frame's columns, the effect is learned as a function of them.
_MOST_COMBINATIONS = 10_000
__getattr__ = moved_classes(__name__)


@stable_pickle()
class Units:
    """Those whose effect is wanted, and the `answer` that gives it."""

    def __init__(self, answer: Estimand) -> None:
        self.answer = answer

    def estimate(self, sources: Sources, options: EstimateOptions) -> Effect:
        return self.answer.estimate(sources, **options)

    def figures(self, effect: Effect) -> Effect | Quantity | AtHorizon | AverageAtRows:
        """What holds the value, the interval and the p-value that DoWhy reports."""
        return effect if self.answer.problem.follow_up is None else AtHorizon(effect)


@stable_pickle()
class ModifierValues(Units):
    """The rows of a frame, taken as given. The effect is estimated at every combination of their values."""

    def __init__(self, estimand: DosearchEstimand, rows: pd.DataFrame) -> None:
        self._rows, problem = rows, given(estimand.dosearch.problem, list(rows.columns))
        super().__init__(_identified(problem, estimand, "the effect at these rows"))

    def estimate(self, sources: Sources, options: EstimateOptions) -> Effect:
        at = {name: column.unique().tolist() for name, column in self._rows.items()}
        effect = super().estimate(sources, within(options, at) | {"at": at | options.get("at", {})})
        return _averaged(effect, self._rows, self.figures(effect), "")

    def figures(self, effect: Effect) -> Quantity:
        found = effect._main
        mean = found._estimate[self._places(effect)].apply(lambda values: values.mean(axis=1))
        return Quantity(mean, [([], [()])], found._level, found._null)

    def of_each(self, effect: Effect) -> NDArray[np.float64]:
        """The effect at each row, which DoWhy calls `cate_estimates`."""
        return np.ravel(effect.value)[self._places(effect)]

    def _places(self, effect: Effect) -> list[int]:
        """Where each row stands among the effect's strata."""
        found = effect._main
        levels = [found._names.index(name) for name in self._rows.columns]
        keys = dict(enumerate(found._keys))
        if self.answer.problem.follow_up is not None:
            time, horizon = found._names.index(TIME), horizon_of(effect)
            keys = {place: key for place, key in keys.items() if key[time] == horizon}
        places = {tuple(label_key(key[i]) for i in levels): place for place, key in keys.items()}
        if len(places) != len(keys):
            raise EstimationError(
                "A frame in `target_units` needs one effect at each row, but this estimate has several. "
                "Choose one outcome, one `treatment_value`, and one value of each condition with `at`."
            )
        return [places[tuple(map(label_key, row))] for row in self._rows.itertuples(index=False)]


class AverageAtRows(NamedTuple):
    value: float
    interval: tuple[float, float]
    standard_error: float
    p_value: float


@stable_pickle()
class LearnedRows(Units):
    """The rows of a frame, taken as given, whose effects come from `Effect.heterogeneity`."""

    def __init__(self, estimand: DosearchEstimand, rows: pd.DataFrame) -> None:
        super().__init__(estimand.dosearch)
        self._rows = rows

    def estimate(self, sources: Sources, options: EstimateOptions) -> Effect:
        # Heterogeneity needs draws, and would estimate again to get them.
        effect = super().estimate(sources, options | {"bootstrap": options.get("bootstrap") or None})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OverlapWarning)  # `of_each` gives it, once.
            average = effect.heterogeneity(self._rows.columns).average(self._rows)
        return _averaged(effect, self._rows, average, " It was learned from doubly robust outcomes.")

    def figures(self, effect: Effect) -> AverageAtRows:
        """From the effect's record, which a pickle keeps, as it does not keep the learner."""
        found = defaultdict(lambda: np.nan, effect._origin.average or {})
        interval = found["lower"], found["upper"]
        return AverageAtRows(found["estimate"], interval, found["standard_error"], found["p_value"])

    def require_interval(self) -> None:
        if len(self._rows) < FEWEST_ROWS:
            raise EstimationError(
                f"The learned effect at under {FEWEST_ROWS} rows has no interval or test, since the data "
                "cannot show its bias there. Put more rows or fewer modifiers in `target_units`."
            )

    def of_each(self, effect: Effect) -> NDArray[np.float64]:
        return np.asarray(effect.heterogeneity(self._rows.columns).predict(self._rows), float)


def rows_of_frame(
    estimand: DosearchEstimand, frame: pd.DataFrame, modifiers: Sequence[str], at: Collection[str]
) -> ModifierValues | LearnedRows:
    problem, columns = estimand.dosearch.problem, list(modifiers or frame.columns)
    if absent := set(columns).difference(frame.columns):
        raise InputError(f"The frame in `target_units` lacks the effect modifier {listed(absent)}.")
    rows = bare_columns(frame, set(columns))
    if rows.empty or rows.isna().to_numpy().any():
        raise InputError("The frame in `target_units` must have rows, and a value in each of its cells.")
    if both := set(columns).intersection(at):
        raise InputError(f"`at` and the frame in `target_units` both give values of {listed(both)}.")
    cure = "Keep only the effect modifiers in it, or name them in `effect_modifiers`."
    _check_baseline(columns, problem, "The frame in `target_units` has", cure)
    is_small = rows.nunique().astype(float).prod() <= _MOST_COMBINATIONS
    return ModifierValues(estimand, rows) if is_small else LearnedRows(estimand, rows)


def _averaged(effect: Effect, rows: pd.DataFrame, average: Quantity, how: str) -> Effect:
    whom = (
        f"The effect is averaged over the values of {listed(rows.columns)} in the {len(rows):,} rows of "
        f"DoWhy's target_units, which are taken as fixed.{how}"
    )
    effect._origin = effect._origin.averaged(whom, rows.columns, average.to_frame().iloc[0].to_dict())
    return effect


@stable_pickle()
class Subgroup(Units):
    """The units for which `choose` is true. `frame` is the model's DataFrame.

    Whether a unit is chosen becomes a variable of the graph, whose parents are the columns that the function
    reads. The effect among the chosen is then a conditional query.
    """

    def __init__(
        self, estimand: DosearchEstimand, choose: Chooser, frame: pd.DataFrame, sources: Sources
    ) -> None:
        problem = estimand.dosearch.problem
        self._choose, self._reads = choose, _columns_read(choose, frame)
        cure = "Choose by causes that the graph shows; for the treated, use target_units='att'."
        _check_baseline(self._reads, problem, f"{_SUBJECT} reads", cure)
        if incomplete := problem.missingness.incomplete.intersection(self._reads):
            raise InputError(
                f"{_SUBJECT} reads {listed(incomplete)}, which has missing values, so it is not known which "
                "units it chooses. Use `effect_modifiers`."
            )
        frames = {i: s.data for i, s in enumerate(sources) if s and isinstance(s.data, pd.DataFrame)}
        self._name = "subgroup"
        while self._name in problem.variables or any(self._name in held for held in frames.values()):
            self._name += "_"
        self._holders, terms = [], list(problem.data)
        for position, held in frames.items():
            term = terms[position]
            if set(self._reads) <= set(term.variables).difference(dict(term.values)):
                self._check_same_units(frame, held)
                self._holders.append(position)
                terms[position] = replace(term, outcomes=(*term.outcomes, self._name))
        edges = problem.graph.directed.union((name, self._name) for name in self._reads)
        asked = replace(problem, data=tuple(terms), graph=replace(problem.graph, directed=edges))
        title = f"the effect among the units that are chosen by {listed(self._reads)}"
        super().__init__(_identified(given(asked, [self._name]), estimand, title))

    def estimate(self, sources: Sources, options: EstimateOptions) -> Effect:
        # Inputs that share a frame are one sample, and must remain so.
        marked: dict[int, pd.DataFrame] = {}
        for position in self._holders:
            if (source := sources[position]) is not None:
                chosen = _chosen(self._choose, source.data[self._reads])
                marked[id(source.data)] = source.data.assign(**{self._name: chosen.astype(int)})
        changed = list(sources)
        for position, source in enumerate(sources):
            if source is not None and id(source.data) in marked:
                columns = (*source.columns, self._name) if position in self._holders else source.columns
                changed[position] = replace(source, data=marked[id(source.data)], columns=columns)
        effect = super().estimate(changed, options | {"at": options.get("at", {}) | {self._name: 1}})
        whom = (
            f"The variable {self._name} was added to the graph and to the data. It is 1 for the units that "
            f"the function in DoWhy's target_units chooses by {listed(self._reads)}."
        )
        effect._origin = replace(effect._origin, target_units=whom)
        return effect

    def _check_same_units(self, own: pd.DataFrame, other: pd.DataFrame) -> None:
        """A function that compares with a frame's median, say, would choose other units in each source."""
        if other is own:
            return
        parts = [own[self._reads], other[self._reads]]
        apart = np.concatenate([_chosen(self._choose, part) for part in parts])
        if not np.array_equal(apart, _chosen(self._choose, pd.concat(parts, ignore_index=True))):
            raise InputError(
                f"{_SUBJECT} judges a row by the other rows, so it means something else in each source. "
                "Compare with a fixed number."
            )


def realized_formula(effect: Effect) -> str:
    """The estimator may add covariates to the identified formula, or pool several."""
    return "\n  ".join([effect.formula, *effect._source_key()])


def one_arm(estimand: DosearchEstimand, name: str) -> Units:
    """The treated for "ATT", and the untreated for "ATC"."""
    problem, query = estimand.dosearch.problem, estimand.dosearch.problem.query
    if isinstance(query, Counterfactual) and query.name == name:
        return Units(estimand.dosearch)
    holdings = estimand.dosearch.holdings
    if holdings and max(map(len, holdings.arms), default=0) == 1:
        raise InputError(
            "Each source holds one arm, so none shows who would choose the treatment, as "
            f"target_units={name.lower()!r} needs. For the effect in a one-arm trial's own units, give that "
            "source no `population`, and use 'ate'."
        )
    is_total_effect = isinstance(query, Distribution) and len(query.outcomes) == 1 and query.actions
    if not is_total_effect or len(open_treatments(problem)) != len(query.actions):
        raise InputError(
            f"target_units={name.lower()!r} needs the total effect on one outcome, as in P(Y|do(X)), and "
            f"not {query}. Write what you want in `query`, as in P(Y[X=0] | X=1)."
        )
    if problem.follow_up is not None and any(map(is_timed, query.actions)):
        raise InputError(
            f"target_units={name.lower()!r} needs a treatment at baseline alone, and not {query}."
        )
    _check_baseline(
        [v for v in query.given if v not in problem.domain_nodes], problem, "The query has the condition"
    )
    values = dict.fromkeys(problem.domain_nodes, 1) | dict(query.values)
    conditions = [Event(v, (), values.get(v, v)) for v in query.given]
    asked = replace(problem, query=named_question(name, [*query.outcomes, *query.actions], conditions))
    try:
        return Units(_identified(asked, estimand, QUESTIONS[name].title))
    except NotIdentifiedError as error:
        binary = replace(asked, con_vars=tuple(dict.fromkeys([*asked.con_vars, *query.actions])))
        if not identify_again(binary, estimand).identifiable:
            raise
        raise NotIdentifiedError(
            f"{error} It is identified if {listed(query.actions)} can only be 0 or 1: say so with "
            f"identify_effect(control={{'con_vars': {list(binary.con_vars)}}})."
        ) from None


def given(problem: Problem, conditions: Sequence[str]) -> Problem:
    """The problem whose query has these conditions too."""
    query = problem.query
    new = [name for name in dict.fromkeys(conditions) if name not in query.given]
    if isinstance(query, Distribution):
        return replace(problem, query=replace(query, given=(*query.given, *new)))
    events = [Event(name, (), name) for name in new]
    return replace(problem, query=replace(query, conditions=(*query.conditions, *events)))


def within(options: EstimateOptions, conditions: Collection[str]) -> EstimateOptions:
    """Within a level of a condition, that condition is adjusted for already."""
    if "adjust" not in options:
        return options
    return options | {"adjust": [name for name in names(options["adjust"]) if name not in conditions]}


def identify_again(problem: Problem, estimand: DosearchEstimand) -> Estimand:
    """The answer to a problem that follows from the estimand's, within the limits that it was given."""
    control = {**(estimand.identifier._control or {}), "warn": False}
    control.pop("con_vars", None)  # The problem holds them by now.
    return dosearch(problem, control=control, assume=estimand.identifier._assume)


def _identified(problem: Problem, estimand: DosearchEstimand, title: str) -> Estimand:
    answer = identify_again(problem, estimand)
    if not answer.identifiable:
        raise NotIdentifiedError(
            f"The average effect {estimand.dosearch.problem.query} is identified, but {title}, "
            f"{problem.query}, has no formula ({answer.status}). {answer.reason}"
        )
    require_proof(answer)
    return answer


def _check_baseline(variables: Sequence[str], problem: Problem, subject: str, cure: str = "") -> None:
    """Units can be chosen only by what is the same under every treatment, and has a place in the graph."""
    for name in variables:
        if name in problem.domain_nodes:
            raise InputError(f"{subject} {listed([name])}, which marks a population. Put it in `query`.")
        if problem.follow_up is not None and in_period(name) in problem.variables:
            raise InputError(f"{subject} {listed([name])}, which has time. Choose units by their baseline.")
        if name not in problem.variables:
            hint = did_you_mean(name, problem.variables) or f" {cure}"
            raise InputError(f"{subject} {listed([name])}, which is not in the graph.{hint}".strip())
    changed = {*descendants(problem.graph.directed, problem.query.actions), *problem.query.actions}
    if affected := changed.union(problem.query.outcomes).intersection(variables):
        raise InputError(
            f"{subject} {listed(map(str, affected))}, but units cannot be chosen by a treatment, an outcome "
            f"or what a treatment affects. {cure}".strip()
        )


def _chosen(choose: Chooser, frame: pd.DataFrame) -> NDArray[np.bool_]:
    result = choose(frame)
    if isinstance(result, pd.Series) and not result.index.equals(frame.index):
        raise InputError(f"{_SUBJECT} must give a value for each row of its argument, in their order.")
    chosen = np.asarray(result)
    if chosen.shape != (len(frame),) or chosen.dtype != bool:
        raise InputError(
            f"{_SUBJECT} must give True or False for each row, as `lambda frame: frame['age'] > 50` does."
        )
    return chosen


def _columns_read(choose: Chooser, frame: pd.DataFrame) -> list[str]:
    """The columns without which the function fails, or chooses other rows."""
    chosen = _chosen(choose, frame)
    if chosen.all() or not chosen.any():
        cure = "every row. Use target_units='ate'" if chosen.all() else "no row"
        raise InputError(f"{_SUBJECT} chooses {cure}.")

    def gives(rows: pd.DataFrame, expected: NDArray[np.bool_]) -> bool:
        try:
            return np.array_equal(_chosen(choose, rows), expected)
        except Exception:  # The user's function may fail in any way for want of a column.
            return False

    reads = list(frame.columns)
    for name in frame.columns:
        fewer = [column for column in reads if column != name]
        if gives(frame[fewer], chosen):
            reads = fewer
    if not gives(frame[reads].iloc[::-1].reset_index(drop=True), chosen[::-1]) or not reads:
        raise InputError(
            f"{_SUBJECT} must choose rows by the columns of its argument, and not by their index, by their "
            "order, at random or by another DataFrame."
        )
    return reads
