"""Judges the doubly robust estimator by the exact contraction and its numerical derivative.

With saturated models and no folds, the two must give the same point and the same influence values.
"""

import numpy as np
from oracle import RandomModel

from dosearch_bridge import Source
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import read_dataset
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import Is, Slot
from dosearch_bridge._estimation.options import read_options
from dosearch_bridge._estimation.parallel import ALONE
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust
from dosearch_bridge._estimation.read_target import Wanted, ordinary_target
from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.tensor import BATCH, Tensor
from dosearch_bridge.model import AnyValue

STEP = 1e-4


class _AtEveryFreeValue(DoublyRobust):
    most_free_values = np.inf


def largest_gaps(estimand, seed=0):
    """How far the estimator is from the contraction: in the point, and relatively in the influence values."""
    problem, formula = estimand.problem, Formula(estimand.expression)
    dataset = read_dataset(
        problem, _noisy_tables(problem, seed), formula.needed(problem), (), problem.variables
    )
    arms = (1, 0) if set(problem.query.actions) - dict(problem.query.values).keys() else (None, None)
    target = ordinary_target(problem.query, dataset, Wanted(*arms))
    rest = {"samples": 100, "confidence_level": 0.95, "random_state": 0, "check": False, "runner": ALONE}
    options = read_options(problem, **rest)
    plan = _AtEveryFreeValue(formula, dataset, target, options, saturated=True)
    outcomes = tuple(target.discrete)
    steps = plan.one_steps(target, [Is(tuple(map(Slot, outcomes)), ((1,) * len(outcomes),))])
    # With many treatments each arm has a functional of its own, which holds them at its values.
    held, (layout, step) = dict(plan.regime(target.parts()[-1]).held), steps[-1]
    cells = [(*cell, *held.values()) for cell in layout.cells]
    layout = layout._replace(slots=[*layout.slots, *held], cells=cells)

    def exact(changed=None, factors=np.ones((1, 1))):  # noqa: B008
        masses = {rows: np.tile(rows.mass, (len(factors), 1)) for rows in dataset.rows.values()}
        masses = {rows: mass * factors if rows is changed else mass for rows, mass in masses.items()}
        return _risks(formula, dataset, masses, target, layout)

    influence_gap = 0.0
    for rows in set(dataset.rows.values()):
        # Each of these batches raises or lowers the count of one cell.
        up, down = (exact(rows, 1 + sign * STEP * np.eye(len(rows))) for sign in (1, -1))
        expected = (up - down) / (2 * STEP)
        found = step.contributions.get(rows, 0)
        influence_gap = max(influence_gap, np.abs(found - expected).max() / max(np.abs(expected).max(), 1e-4))
    return np.abs(step.estimate - exact()[0]).max(), influence_gap


def _noisy_tables(problem, seed):
    """Counts that obey no independence of the graph, as those of a sample don't."""
    rng, sources = np.random.default_rng(seed), {}
    for position, table in enumerate(RandomModel(problem, seed, levels=(2,)).tables()):
        counts = (table * 1e9 * rng.uniform(0.7, 1.3, len(table))).round().rename("count")
        frame = counts[counts > 0].reset_index()
        sources[position] = SourceColumns(Source(frame, counts="count"), position, problem)
    return sources


def _risks(formula, dataset, masses, target, layout):
    """By batch and by cell of `layout`, the chance that every outcome is 1."""
    problem = dataset.problem

    def margin(factor):
        rows = dataset.rows[factor.source]
        names = {name.removesuffix("*") for name in factor.term.variables} - problem.domain_nodes
        sizes = {name: dataset.levels.size(name) for name in sorted(names)}
        table = np.zeros((*sizes.values(), len(masses[rows])))
        np.add.at(table, tuple(rows.columns[name] for name in sizes), masses[rows].T)
        return Tensor((BATCH, *sizes), np.moveaxis(table, -1, 0))

    body = formula.expression.body if isinstance(formula.expression, AnyValue) else formula.expression
    known = [slot.name for slot in layout.slots]
    # These cancel when the result is scaled to a distribution, so any value will do.
    others = [*target.scenarios(dataset)[0], *(name.removesuffix("*") for name in formula.free_variables)]
    others = [name for name in dict.fromkeys(others) if name not in known]
    table = Contraction(body, problem, margin, dataset.levels).result((*target.discrete, *known, *others))
    outcomes = len(target.discrete)
    table = table[(..., *[0] * len(others))]
    risks = table[(slice(None), *[1] * outcomes)] / table.sum(tuple(range(1, outcomes + 1)))
    return np.column_stack([risks[(slice(None), *map(int, cell))] for cell in layout.cells])
