"""Agreement that is no independence: a trial against a cohort that is adjusted for what the trial lacks.

A candidate is a distribution that one source gives directly. It is shared if the search finds a formula for
it that reads its outcome from another source.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dosearch_bridge._checking import is_proved
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset, variables_by_source
from dosearch_bridge._data.rows import Rows
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.solving import ask, renumbered
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.planner import by_counts, by_models
from dosearch_bridge._estimation.read_target import Wanted, ordinary_target
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._graph_testing.finding import DIFFERENCE, FEWEST_UNITS, TestFinding
from dosearch_bridge._messages import without_cells
from dosearch_bridge._tables.levels import open_variables, symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchError, EstimationError, PositivityError
from dosearch_bridge.model import Answer, Distribution, Factor, Problem
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.names import listed, quote

DRAWS = 200
MOST_CANDIDATES = 200


@dataclass(frozen=True)
class SharedFormula:
    """The first input of `positions` gives `quantity`, and `answer` gives it from the inputs in `reads`."""

    positions: tuple[int, int]
    quantity: Distribution
    answer: Answer
    reads: tuple[int, ...]

    @property
    def name(self) -> str:
        return self.quantity.outcomes[0]

    @property
    def variables(self) -> tuple[str, ...]:
        read = variables_by_source(require_expression(self.answer), self.answer.problem).values()
        return tuple(sorted(set(self.quantity.variables).union(*read)))

    def holds_in(self, problem: Problem, original: Problem) -> bool:
        if any(problem.data[i] != original.data[i] for i in (*self.positions, *self.reads)):
            return False
        return is_proved(replace(self.answer, problem=replace(self.answer.problem, graph=problem.graph)))

    def text(self, problem: Problem) -> str:
        return str(self.quantity)


def shared_formulas(
    problem: Problem, pairs: Collection[tuple[int, int]], compared: Collection[tuple[frozenset[int], str]]
) -> tuple[list[SharedFormula], bool]:
    """For these pairs of inputs, but for variables that are already `compared`; and whether that is all."""
    found: dict[tuple[frozenset[int], str], SharedFormula] = {}
    candidates = [
        (pair, quantity)
        for pair in sorted({*pairs, *[pair[::-1] for pair in pairs]})
        for quantity in _candidates(problem, *pair)
        if (frozenset(pair), quantity.outcomes[0]) not in compared
    ]
    is_all = len(candidates) <= MOST_CANDIDATES
    every = sorted({position for pair in pairs for position in pair})
    for (first, second), quantity in candidates[:MOST_CANDIDATES]:
        name = quantity.outcomes[0]
        is_known = any(key[1] == name and key[0] >= {first, second} for key in found)
        for inputs in [] if is_known else _inputs(problem, first, second, name, every):
            answer = ask(problem, quantity, tuple(inputs.values()))
            is_all &= answer is None or answer.identifiable is not None
            if answer is not None and answer.expression is not None:
                read = variables_by_source(renumbered(answer.expression, list(inputs)), problem)
                holders = {position for position, names in read.items() if name in names}
                if second in holders:
                    shared = SharedFormula((first, second), quantity, answer, tuple(inputs))
                    found[frozenset({first, *holders}), name] = shared
                    break
    return list(found.values()), is_all


def compare(
    shared: SharedFormula, problem: Problem, sources: Mapping[int, SourceColumns], options: Options
) -> TestFinding:
    problem, options = replace(problem, query=shared.quantity), replace(options, draws=DRAWS)
    try:
        return _compare(shared, problem, sources, options)
    except DosearchError as error:
        return TestFinding(remark=without_cells(error))


def _candidates(problem: Problem, first: int, second: int) -> Iterator[Distribution]:
    """Each shared outcome: alone, given the other's design, and given its shared ancestors."""
    term, other = problem.data[first], problem.data[second]
    if problem.proxies.keys() & set(term.given) or any(name in term.outcomes for name, _ in term.values):
        return
    in_other = {symbol(name, problem) for name in other.variables}
    shared = [v for v in term.outcomes if v in in_other and v not in problem.missingness.indicators]
    design = tuple(name for name in shared if name in other.actions + other.given)
    # No other population can show a mechanism that is this one's own.
    elsewhere = {
        node for position, each in enumerate(problem.data) if position != first for node in each.given
    }
    own = set(problem.transportability).intersection(term.given) - elsewhere
    unique = {head for tail, head in problem.graph.directed if tail in own}
    for name in [name for name in shared if name not in design and name not in unique]:
        later = descendants(problem.graph.directed, [name])
        earlier = tuple(v for v in shared if v not in later and v not in design)
        for extra in dict.fromkeys([(), design, design + earlier]):
            yield replace(term, outcomes=(name,), given=term.given + extra)


def _inputs(
    problem: Problem, first: int, second: int, name: str, helpers: Collection[int]
) -> Iterator[dict[int, Distribution]]:
    """The second alone; with what the others say of what precedes `name`; and then all but the first."""
    yield {second: problem.data[second]}
    later, inputs = descendants(problem.graph.directed, [name]), {second: problem.data[second]}
    for position in sorted(set(helpers) - {second}):
        term = problem.data[position]
        outcomes = tuple(v for v in term.outcomes if symbol(v, problem) not in later)
        if outcomes and not term.values and later.isdisjoint(symbol(v, problem) for v in term.given):
            inputs[position] = replace(term, outcomes=outcomes)
    if len(inputs) > 1:
        yield inputs
    if len(helpers) > 2:
        yield {position: problem.data[position] for position in helpers if position != first}


def _compare(
    shared: SharedFormula, problem: Problem, sources: Mapping[int, SourceColumns], options: Options
) -> TestFinding:
    """Rows that serve both sides move them together, so adding their variances errs on the safe side."""
    quantity, outcome = shared.quantity, shared.name
    formula = renumbered(require_expression(shared.answer), shared.reads)
    sides = [Factor(shared.positions[0], quantity), formula]
    needed = [variables_by_source(side, problem) for side in sides]
    together = {i: needed[0].get(i, set()) | needed[1].get(i, set()) for i in {*needed[0], *needed[1]}}
    kinds = options.continuous or (), options.discrete(problem)
    both = read_dataset(problem, sources, together, *kinds, options.levels)
    if continuous := both.continuous.intersection(open_variables(quantity, problem)) - {outcome}:
        raise EstimationError(f"Its formula would have to be compared along all of {listed(continuous)}.")
    # Every value of an action is wanted, as of a condition.
    conditional = replace(quantity, actions=(), given=quantity.actions + quantity.given)
    target = ordinary_target(conditional, both, Wanted())
    scenarios, is_share = target.scenarios(both), outcome not in both.continuous
    points, scaled, variance = [], [], np.zeros((len(scenarios), target.cells))
    freedom = float(DRAWS - 1)
    strata = {i: _strata(both.rows[i], scenarios, outcome) for i in shared.positions if i in both.rows}
    # A small sample of a rare or skewed outcome often shows far too little variation. On the arcsine
    # scale that of a share is known, and that of a number is at least what either source shows.
    least_variance = 1 / 4 if is_share else np.max([own for _, own in strata.values()], axis=0)[:, None]
    for side, own, position in zip(sides, needed, shared.positions, strict=True):
        dataset = replace(both, rows={i: both.rows[i] for i in own}, titles={i: both.titles[i] for i in own})
        arguments = Formula(side), dataset, target, options
        plan = by_counts(*arguments) or by_models(*arguments)
        if plan.obstacle is not None and not isinstance(plan.obstacle, PositivityError):
            raise plan.obstacle
        found = plan.distribution() if is_share else plan.means
        points.append(found.point)
        if is_share:
            found = found.apply(lambda shares: np.arcsin(np.sqrt(shares.clip(0, 1))))
        scaled.append(found.point)
        units = strata[position][0][:, None] if position in strata else np.inf
        floor = least_variance / np.maximum(units, 1)
        variance += np.where(units < FEWEST_UNITS, np.nan, np.maximum(found.error**2, floor))
        freedom = min(freedom, found.freedom or freedom, *[d.degrees_of_freedom for d in dataset.designs])
    # The constant lets two exact tables differ by rounding.
    errors = np.sqrt(variance + (1e-12 if is_share else 1e-24))
    distance = np.abs(scaled[0] - scaled[1]) / errors
    if target.cells == 2:
        distance[:, 0] = np.nan  # One share says it all.
    if np.isnan(distance).all():
        raise EstimationError(f"No stratum has {FEWEST_UNITS} units in both sources.")
    place = scenario, cell = np.unravel_index(np.nanargmax(distance), distance.shape)
    stratum = both.levels.describe(scenarios[scenario])
    if is_share:
        subject, spread = f"the share of {both.levels.describe({outcome: int(cell)})}", 0.5
    else:
        subject, spread = f"the mean of {quote(outcome)}", _spread(both, shared.positions[0], outcome)
    return TestFinding(
        DIFFERENCE,
        subject + (f" at {stratum}" if stratum else ""),
        float(scaled[0][place] - scaled[1][place]) / spread,
        float(errors[place]) / spread,
        freedom,
        int(np.isfinite(distance).sum()),
        sum(float(rows.sizes.sum()) for rows in set(both.rows.values()) if not rows.exact),
        float(points[0][place]),
        float(points[1][place]),
    )


def _spread(dataset: Dataset, position: int, name: str) -> float:
    rows = dataset.rows[position]
    return float(np.sqrt(np.cov(rows.columns[name], aweights=rows.mass, ddof=0))) or 1


def _strata(rows: Rows, scenarios: list[dict[str, int]], outcome: str) -> tuple[Array, Array]:
    """How many units of the source fit each scenario, and the outcome's variance among them."""
    found = []
    for scenario in scenarios:
        inside = rows.where((name, value) for name, value in scenario.items() if name in rows.columns)
        column = rows.columns.get(outcome, np.zeros(len(rows)))
        inside &= np.isfinite(column)
        variance = np.cov(column[inside], aweights=rows.mass[inside], ddof=0) if inside.any() else 0
        found.append((rows.sizes[inside].sum(), variance))
    units, variances = np.array(found).T
    return units, variances
