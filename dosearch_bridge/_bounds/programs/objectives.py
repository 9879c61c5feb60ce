"""Each number that is to be bounded, as a sum of fractions of polynomials."""

from __future__ import annotations

from collections.abc import Mapping

from dosearch_bridge._bounds.programs.polynomials import Fraction, PathExpansion, Polynomial, add
from dosearch_bridge._bounds.targets import BoundedMean
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.target import Target, read_label
from dosearch_bridge.model import Event
from dosearch_bridge.model.counterfactual import as_counterfactual


class Objectives:
    """Writes targets in atoms. The scale is that of the outcome's range, which runs from 0 to 1."""

    def __init__(self, expansion: PathExpansion, dataset: Dataset, question: Target) -> None:
        self._expansion, self._dataset, self._question = expansion, dataset, question
        self._query = as_counterfactual(dataset.problem.query, dataset.problem.domain_nodes)
        self._scenarios = question.scenarios(dataset)

    def fractions(self, target: BoundedMean) -> list[Fraction]:
        """One fraction, unless the conditions have another chance in each arm."""
        found: list[Fraction] = []
        for sign, scenario in target.scenarios:
            mean = self._mean(target, scenario).cancelled()
            if not found or found[-1].denominator != mean.denominator:
                found.append(Fraction({}, mean.denominator))
            add(found[-1].numerator, mean.numerator, sign)
        return found

    def _mean(self, target: BoundedMean, scenario: int) -> Fraction:
        query, question, response = self._query, self._question, target.response
        transport, cell = self._dataset.problem.transportability, self._scenarios[scenario]
        everywhere = {name: self._place(name, value, cell) for name, value in query.do}
        everywhere |= {name: int(name in query.given) for name in transport}
        rules = question.rules[scenario // len(question.strata)] if question.rules else ()
        conditions = [self._placed(e, cell) for e in query.conditions if e.variable not in transport]
        least, most = target.ends
        numbers = (response.numbers or target.ends) if response.outcome else (most,)
        # Any other outcome whose value is open is summed over.
        summed = {*question.discrete, *question.continuous} - {response.outcome}
        total: Polynomial = {}
        for place, number in enumerate(numbers):
            if number != least:
                at = cell | {response.outcome: place}
                events = [self._placed(event, at) for event in query.events if event.value not in summed]
                chance = self._expansion.probability(events + conditions, everywhere, rules)
                add(total, chance, (number - least) / (most - least))
        if not conditions:
            return Fraction(total, {(): 1.0})
        return Fraction(total, self._expansion.probability(conditions, everywhere, rules))

    def _placed(self, event: Event, cell: Mapping[str, int]) -> Event:
        world = tuple(
            (name, self._placed(value, cell) if isinstance(value, Event) else self._place(name, value, cell))
            for name, value in event.world
        )
        value = None if event.value is None else self._place(event.variable, event.value, cell)
        return Event(event.variable, world, value)

    def _place(self, name: str, value: int | str, cell: Mapping[str, int]) -> int:
        if name in self._dataset.problem.domain_nodes:
            return 1
        if isinstance(value, str):
            return cell[value]
        labels = self._dataset.levels.labels[name]
        return labels.index(read_label(name, value, labels, "query"))
