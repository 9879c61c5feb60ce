"""Each number that is to be bounded, as a sum of fractions of polynomials."""

from __future__ import annotations

from dosearch_bridge._bounds.inquiry import BoundedMean, Inquiry
from dosearch_bridge._bounds.programs.polynomials import Fraction, PathExpansion, Polynomial, add
from dosearch_bridge._estimation.target import read_label
from dosearch_bridge.model import Event
from dosearch_bridge.model.counterfactual import as_counterfactual


def fractions_of(mean: BoundedMean, inquiry: Inquiry, expansion: PathExpansion) -> list[Fraction]:
    """One, unless the conditions have another chance in each arm. The outcome's range runs from 0 to 1."""
    found: list[Fraction] = []
    for sign, scenario in mean.scenarios:
        numerator, denominator = _in_scenario(mean, scenario, inquiry, expansion).cancelled()
        if not found or found[-1].denominator != denominator:
            found.append(Fraction({}, denominator))
        add(found[-1].numerator, numerator, sign)
    return found


def _in_scenario(mean: BoundedMean, scenario: int, inquiry: Inquiry, expansion: PathExpansion) -> Fraction:
    dataset, target, response, problem = (
        inquiry.dataset,
        inquiry.target,
        mean.response,
        inquiry.dataset.problem,
    )
    query, transport = as_counterfactual(problem.query, problem.domain_nodes), problem.transportability
    cell = inquiry.scenarios[scenario].copy()

    def place(name: str, value: int | str) -> int:
        if name in problem.domain_nodes:
            return 1
        if isinstance(value, str):
            return int(cell[value])
        labels = dataset.levels.labels[name]
        return labels.index(read_label(name, value, labels, "query"))

    def placed(event: Event) -> Event:
        world = tuple((v, placed(to) if isinstance(to, Event) else place(v, to)) for v, to in event.world)
        return Event(
            event.variable, world, None if event.value is None else place(event.variable, event.value)
        )

    everywhere = {name: place(name, value) for name, value in query.do}
    everywhere |= {name: int(name in query.given) for name in transport}
    rules = target.rules[scenario // len(target.strata)] if target.rules else ()
    conditions = [placed(event) for event in query.conditions if event.variable not in transport]
    least, most = mean.ends
    numbers = (response.numbers or mean.ends) if response.outcome else (most,)
    # Any other outcome whose value is open is summed over.
    summed = {*target.discrete, *target.continuous} - {response.outcome}
    total: Polynomial = {}
    for level, number in enumerate(numbers):
        if number != least:
            cell[response.outcome] = level
            events = [placed(event) for event in query.events if event.value not in summed]
            chance = expansion.probability(events + conditions, everywhere, rules)
            add(total, chance, (number - least) / (most - least))
    return Fraction(total, expansion.probability(conditions, everywhere, rules) if conditions else {(): 1.0})
