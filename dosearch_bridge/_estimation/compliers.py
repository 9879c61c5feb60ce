"""The effect among compliers: an instrument's effect on the outcome, over its effect on the treatment.

Both are estimated as the means of one formula, so their draws go together (Imbens and Angrist, 1994).
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from dosearch_bridge._checking import is_proved
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.routes import choices_for
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.read_target import (
    CONTROL_VALUE,
    TREATMENT_VALUE,
    Wanted,
    ordinary_target,
    two_values_of,
)
from dosearch_bridge._estimation.target import Target, read_label
from dosearch_bridge._identification.instruments import effects_of
from dosearch_bridge._messages import Message, Note
from dosearch_bridge._tables.levels import label_key, no_and_yes, show
from dosearch_bridge.errors import (
    DisagreementWarning,
    InputError,
    NotIdentifiedError,
    PositivityError,
    SparseDataWarning,
)
from dosearch_bridge.model import AnyValue, Expression, Factor, Problem, Product, Sum
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.expression import with_factors
from dosearch_bridge.model.names import did_you_mean, listed, quote
from dosearch_bridge.model.problem import ordinary_query

# By the usual rule, an instrument is weak if its F statistic is below this.
WEAK = 10
# In standard errors.
CLEAR = 3.5


class BothEffects(Choice):
    """The product of the instrument's two formulas. Only its margins are right, or read."""

    def __init__(self, problem: Problem, sources: Mapping[int, SourceColumns], options: Options) -> None:
        instrument = str(options.instrument)
        if isinstance(effects := effects_of(problem, instrument), str):
            hint = "" if instrument in problem.variables else did_you_mean(instrument, problem.variables)
            raise InputError(f"{quote(instrument)} is no instrument for {problem.query}: {effects}.{hint}")
        if not all(map(is_proved, effects.answers)):
            raise NotIdentifiedError(f"The proof of an effect of {quote(instrument)} does not hold.")
        self._effects = effects
        if effects.held and options.adjust is not None:
            # What closes the side paths is in the formulas already.
            rest = [name for name in options.adjust if name not in effects.on_outcome.problem.query.variables]
            options = replace(options, adjust=tuple(rest))
        self._each = [
            choices_for(each.problem, require_expression(each), sources, options)[0]
            for each in (effects.on_outcome, effects.on_treatment)
        ]
        if (weights := effects.weights) is not None:
            # With no treatment there is nothing to adjust for, and the choice only keeps the joint whole.
            self._each.append(Choice(weights.problem, require_expression(weights), sources))
        query = ordinary_query(problem)
        both = replace(query, outcomes=query.outcomes + query.actions, actions=(instrument,))
        self.problem, self.sources, self._is_fixed = replace(problem, query=both), sources, False

    def formulas(self) -> list[Formula]:
        offered = [choice.formulas() for choice in self._each]
        if not all(offered):
            return []
        best, last = (self._product([own[place].expression for own in offered]) for place in (0, -1))
        if not set(best.free_variables).isdisjoint(self.problem.query.outcomes):
            return [self._product([choice.identified for choice in self._each])]
        return [best] if best == last else [best, last]

    @contextmanager
    def advising(self) -> Iterator[None]:
        """A side path may be open in one arm alone, as a voucher is used only where it was offered."""
        try:
            yield
        except PositivityError as error:
            if not self._effects.held:
                raise
            text = (
                "{error} The instrument is valid within levels of {held}, so keep only the rows with a value "
                "of that which all its arms have."
            )
            raise PositivityError(Message(text, error=error, held=listed(self._effects.held))) from None

    def notes(self) -> Iterator[Note]:
        if self._effects.held:
            text = (
                "The instrument also acts on the outcome through {held}. So both its effects are those with "
                "that held fixed, and the compliers are the units whose treatment it changes then."
            )
            yield Note("side_path_held", text, held=listed(self._effects.held))

    def _product(self, formulas: list[Expression]) -> Formula:
        free = [name for each in formulas if isinstance(each, AnyValue) for name in each.variables]
        on_outcome, on_treatment, *weights = (f.body if isinstance(f, AnyValue) else f for f in formulas)
        sides: tuple[Expression, ...] = on_outcome, on_treatment
        if self._effects.weights is not None:
            blockers = self._effects.weights.problem.query.outcomes
            over_arms = with_factors(weights[0], self._in_both_arms)
            sides = tuple(Sum(blockers, Product((side, over_arms))) for side in sides)
        body = Product(sides)
        return Formula(AnyValue(tuple(dict.fromkeys(free)), body) if free else body, is_ratio=True)

    def _in_both_arms(self, factor: Factor) -> Factor:
        """The weights must not change with the instrument, or its side paths would be open again."""
        instrument, term = self.problem.query.actions, factor.term
        actions, given = (
            tuple(v for v in role if v not in instrument) for role in (term.actions, term.given)
        )
        is_by_arm = self._effects.weights is not None and self._effects.weights.problem.query.actions
        return replace(factor, term=replace(term, actions=actions, given=given)) if is_by_arm else factor

    def reweighted(self, to_set: Sequence[str] = ()) -> None:
        return None


def complier_target(dataset: Dataset, wanted: Wanted) -> Target:
    query, labels = ordinary_query(dataset.problem), dataset.levels.labels
    (outcome, treatment), (instrument,) = query.outcomes, query.actions
    at = dict(wanted.at) if isinstance(wanted.at, Mapping) else {}
    pair = at.pop(instrument, labels.get(instrument, ()))
    if not isinstance(pair, Collection) or isinstance(pair, str) or len(pair) != 2:
        text = "Name two values of {name} to compare, as in {example}."
        raise InputError(Message(text, name=quote(instrument), example=two_values_of(instrument)))
    low, high = pair
    chosen = _treated(treatment, labels.get(treatment, []), wanted)
    if wanted.outcome_value is not None:
        chosen[outcome] = wanted.outcome_value
    target = ordinary_target(query, dataset, Wanted(high, low, chosen, at))
    uptake = [r._replace(is_uptake=True) for r in target.responses if r.outcome == treatment]
    if len(uptake) != 1:
        raise InputError(
            f"{quote(treatment)} takes the values {show(labels[treatment])}: compliers need two, or a dose."
        )
    return replace(
        target,
        arms=[target.arms[place] for place in reversed(target.compared)],
        compared=(1, 0),
        contrast="compliers",
        responses=(*[r for r in target.responses if r.outcome != treatment], *uptake),
    )


def complier_notes(target: Target, means: Estimate) -> Iterator[Note]:
    uptake = target.responses[-1]
    instrument, treatment = quote(target.treatments[0]), quote(uptake.outcome)
    unit = "" if uptake.is_risk else f" It is per unit of {treatment}, weighted by how far each is moved."
    yield Note(
        "compliers",
        "This is the effect among compliers, whose {treatment} is changed by {instrument}, and not in the "
        "whole population. It assumes no defiers: that {instrument} moves nobody the other way.{unit}",
        treatment=treatment,
        instrument=instrument,
        unit=unit,
    )
    taken = target.by_arm(means)[..., -1]
    moved = taken[1] - taken[0]
    if len(moved.draws) and (moved.point**2 <= WEAK * moved.error**2).any():
        yield Note(
            "weak_instrument",
            "{instrument} is a weak instrument: it barely changes {treatment}. The interval allows for "
            "that, and may be infinite; the estimate and its standard error do not.",
            SparseDataWarning,
            instrument=instrument,
            treatment=treatment,
        )


def signs_of_defiers(source: SourceColumns, instrument: str, treatment: str) -> Iterator[Note]:
    """Whether the instrument clearly moves the treatment both ways, at different values of a covariate."""
    if source.exact or not {instrument, treatment} <= set(source.variables):
        return
    later = affected(source.problem, [instrument]).union(source.problem.missingness.indicators)
    units = [source.source.counts] if source.source.counts else []
    for name in [name for name in source.variables if name not in later and source.can_supply([name])]:
        rows = source.recorded([instrument, treatment, name, *units])
        if rows[instrument].nunique() != 2 or rows[treatment].nunique() < 2:
            return
        is_number = is_numeric_dtype(rows[treatment])
        taken = 1.0 * (rows[treatment] if is_number else rows[treatment] == rows[treatment].iloc[0])
        sizes = rows[units[0]] if units else pd.Series(1, rows.index)
        groups = (
            pd.qcut(rows[name].rank(), 4, duplicates="drop") if source.looks_continuous(name) else rows[name]
        )
        by_cell = [groups, rows[instrument]]
        counts, totals = (
            each.groupby(by_cell, observed=True).sum().unstack() for each in (sizes, sizes * taken)
        )
        moved = (totals / counts).diff(axis=1).iloc[:, 1]
        distances = moved / np.sqrt(np.cov(taken, aweights=sizes) * (1 / counts).sum(axis=1))
        if distances.min() < -CLEAR and distances.max() > CLEAR:
            yield Note(
                "defiers",
                "There seem to be defiers: in {source}, {instrument} raises {treatment} at some values of "
                "{name}, and lowers it at others. The ratio is then nobody's effect. Estimate within "
                "levels of {name}.",
                DisagreementWarning,
                source=source.title,
                instrument=quote(instrument),
                treatment=quote(treatment),
                name=quote(name),
            )


def _treated(name: str, labels: list[object], wanted: Wanted) -> dict[str, object]:
    """The label whose share the instrument moves, unless the treatment's mean will do."""
    treated, control = wanted.treatment_value, wanted.control_value
    if treated is None and control is None:
        if words := no_and_yes(labels):
            return {name: words[1]}
        if len(labels) == 2 and set(map(label_key, labels)) != {0, 1}:
            text = "{name} takes the values {labels}: give {option.treatment_value}."
            raise InputError(Message(text, name=quote(name), labels=show(labels)))
        return {}
    if len(labels) != 2:
        raise InputError(
            f"With an instrument the effect is per unit of {quote(name)}, so give no values of it."
        )
    others = labels
    if control is not None:
        others = [v for v in labels if v != read_label(name, control, labels, CONTROL_VALUE)]
    if treated is not None and read_label(name, treated, labels, TREATMENT_VALUE) not in others:
        raise InputError(Message("{option.treatment_value} and {option.control_value} must differ."))
    return {name: others[0] if treated is None else treated}
