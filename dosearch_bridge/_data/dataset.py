"""The sources that a formula uses, on one scale: shared labels, and one kind for each variable."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.design import Design, designs_of
from dosearch_bridge._data.rows import Rows, is_constant_within, number_rows, stacked
from dosearch_bridge._data.source import sampling_design
from dosearch_bridge._data.summaries import SD
from dosearch_bridge._data.tilting import lacks_spread, outcome_table, tilted
from dosearch_bridge._messages import Message, Private
from dosearch_bridge._tables.levels import Levels, label_key, open_variables, show, symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, PositivityError
from dosearch_bridge.model import Counterfactual, Expression, Problem
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import in_series, listed
from dosearch_bridge.model.problem import binary_variables

# The position of an input, or those of several whose rows are stacked.
SourceKey = int | tuple[int, ...]
MOST_NAMED = 4


@dataclass(frozen=True)
class Dataset:
    """`rows`, `names` and `titles` are by the position of the input. Inputs from one frame share their rows.

    A name is short, for tables. A title is for messages. The inputs of each of the `stacks` give one
    distribution, and their rows are fitted together.
    """

    problem: Problem
    levels: Levels
    continuous: frozenset[str]
    rows: Mapping[int, Rows]
    names: Mapping[int, str]
    titles: Mapping[int, str]
    folds: int = 1
    stacks: tuple[tuple[int, ...], ...] = ()

    @property
    def fitted_sources(self) -> list[SourceKey]:
        """The stacks, and then the inputs that are in none."""
        return [*self.stacks, *[i for i in self.rows if not any(i in stack for stack in self.stacks)]]

    def rows_of(self, source: SourceKey) -> Rows:
        return self.rows[source] if isinstance(source, int) else self._stacked[source]

    def name_of(self, source: SourceKey) -> str:
        return _together([self.names[position] for position in positions(source)])

    def title_of(self, source: SourceKey) -> str:
        return self.titles[source] if isinstance(source, int) else self.name_of(source)

    @cached_property
    def _stacked(self) -> dict[tuple[int, ...], Rows]:
        return {stack: stacked([self.rows[position] for position in stack]) for stack in self.stacks}

    @cached_property
    def designs(self) -> list[Design]:
        return designs_of(list(dict.fromkeys(self.rows.values())))

    def design_of(self, source: SourceKey) -> Design | None:
        """None for a table of known probabilities. That of a stack only counts its units."""
        if not isinstance(source, int):
            return Design([self.rows_of(source)])
        return next((design for design in self.designs if self.rows[source] in design.unit_of), None)

    def in_scenario(self, rows: Rows, scenario: Mapping[str, int]) -> Array:
        """A mask of the rows that have the scenario's values of the discrete variables that they hold."""
        discrete = rows.columns.keys() - self.continuous
        return rows.where(pair for pair in scenario.items() if pair[0] in discrete)

    def unsampled(self) -> set[str]:
        """The variables by which some source was sampled, without a row for one of their values."""
        return {
            name
            for rows in self.rows.values()
            for name in rows.fixed
            if not np.bincount(rows.columns[name], minlength=len(self.levels.labels[name])).all()
        }

    def collapsed(self) -> Dataset:
        return self._with({rows: rows.collapsed() for rows in dict.fromkeys(self.rows.values())})

    def in_order(self) -> Dataset:
        """With the rows sorted by what they hold, so that a seed deals and draws them alike in any order."""
        orders = {rows: order for design in self.designs for rows, order in design.orders().items()}
        return self._with({rows: rows.in_order(order) for rows, order in orders.items()})

    def in_folds(self, count: int, balanced: Sequence[str], rng: np.random.Generator) -> Dataset:
        """The data dealt into `count` squared cells, for so many folds. A unit or cluster lies in one."""
        changed = {}
        for rows in dict.fromkeys(self.rows.values()):
            if rows.exact or (rows.counts is not None and not rows.is_grouped):
                changed[rows] = _table_in_folds(rows, count, rng)
        for design in self.designs:
            if design.members[0] not in changed:
                # With very few clusters some folds would be empty, so the rows are dealt one by one.
                is_enough = design.size >= count and not self._adjusts_for_clusters(design, count)
                for rows, folds in design.folds(count**2, balanced, rng).items():
                    changed[rows] = replace(
                        rows, folds=folds if is_enough else rng.permutation(len(rows)) % count**2
                    )
        return replace(self._with(changed), folds=count)

    def resampled(self, rng: np.random.Generator) -> Dataset:
        """One bootstrap sample. Its counts say how often each row was drawn."""
        changed = {}
        for design in self.designs:
            taken, scale = design.resample_whole(rng)
            for rows, units in design.unit_of.items():
                counts = (taken / design.copies)[units] * rows.sizes
                weights = scale[units] if rows.weights is None else scale[units] * rows.weights
                changed[rows] = replace(rows, counts=counts.round(), weights=weights).take(counts > 0)
        return self._with(changed)

    def _adjusts_for_clusters(self, design: Design, folds: int) -> bool:
        """Whether a variable nearly names the clusters, so that no model could learn it from other folds."""
        query = self.problem.query
        for rows, units in design.unit_of.items():
            treatments = [rows.columns[name] for name in query.actions if name in rows.columns]
            if not rows.is_grouped or all(is_constant_within(column, units) for column in treatments):
                continue
            for name, column in rows.columns.items():
                if (
                    name not in query.variables
                    and is_constant_within(column, units)
                    and len(np.unique(column)) * folds > design.size
                ):
                    return True
        return False

    def _with(self, changed: Mapping[Rows, Rows]) -> Dataset:
        return replace(self, rows={source: changed.get(rows, rows) for source, rows in self.rows.items()})


def positions(source: SourceKey) -> tuple[int, ...]:
    return (source,) if isinstance(source, int) else source


def _together(names: Sequence[str]) -> str:
    return in_series(names if len(names) <= MOST_NAMED else [names[0], f"{len(names) - 1} other sources"])


def _table_in_folds(rows: Rows, count: int, rng: np.random.Generator) -> Rows:
    """A cell's units are spread over the folds. Known probabilities are the same in each."""
    copies = replace(
        rows.take(np.repeat(np.arange(len(rows)), count)), folds=np.tile(np.arange(count), len(rows))
    )
    if rows.exact:
        assert copies.weights is not None
        return replace(copies, weights=copies.weights / count)
    counts = rng.multinomial(rows.sizes.astype(np.int64), np.full(count, 1 / count)).ravel().astype(float)
    return replace(copies, counts=counts).take(counts > 0)


def variables_by_source(expression: Expression, problem: Problem) -> dict[int, set[str]]:
    """The variables that a formula reads from each input. A proxy counts as its variable."""
    needed: dict[int, set[str]] = {}
    for factor in factors(expression):
        names = set(factor.term.variables) - problem.domain_nodes
        needed.setdefault(factor.source, set()).update(symbol(name, problem) for name in names)
    return dict(sorted(needed.items()))


def read_dataset(
    problem: Problem,
    sources: Mapping[int, SourceColumns],
    needed: Mapping[int, set[str]],
    continuous: Collection[str] = (),
    discrete: Collection[str] = (),
    levels: Mapping[str, Iterable[object]] | None = None,
    with_query: bool = True,
) -> Dataset:
    """Reads the `needed` variables and, `with_query`, the labels of the query's.

    The columns decide the kind of those that are listed as neither continuous nor discrete.
    """
    if any(source.is_summary for source in sources.values()):
        return _with_summaries(problem, sources, needed, set(continuous), discrete, levels)
    holders: dict[str, list[SourceColumns]] = {}
    for position, names in needed.items():
        if position not in sources:
            raise InputError(
                f"The formula needs data for input {position + 1}, {problem.data[position]}. Pass "
                "`estimate` one DataFrame or `Source` for each input."
            )
        for name in sorted(names):
            holders.setdefault(name, []).append(sources[position])
    query = problem.query
    asked = query.variables if isinstance(query, Counterfactual) else open_variables(query, problem)
    for name in asked if with_query else ():
        if name not in holders and (others := [s for s in sources.values() if name in s.variables]):
            holders[name] = others[:1]
    discrete = binary_variables(problem).union(discrete, levels if isinstance(levels, Mapping) else ())
    undecided = holders.keys() - discrete - set(continuous)
    numbers = frozenset(continuous).union(
        v for v in undecided if any(s.looks_continuous(v) for s in holders[v])
    )
    found = {v: {s.title: s.categories(v) for s in holders[v]} for v in holders if v not in numbers}
    labels = Levels(problem, found, levels)
    groups: dict[Hashable, list[int]] = {}
    for position in needed:
        given = sources[position].source
        key = id(given.data), *sampling_design(given).values(), given.randomized_within
        groups.setdefault(key, []).append(position)
    rows: dict[int, Rows] = {}
    units = _shared_units([sources[group[0]] for group in groups.values()])
    for group, own_units in zip(groups.values(), units, strict=True):
        columns = {
            name: sources[i].numbers(name)
            if name in numbers
            else sources[i].categories(name).places(name, labels)
            for i in group
            for name in sorted(needed[i])
        }
        fixed = tuple(v for v in columns if v not in numbers and all(v in sources[i].design for i in group))
        rows |= dict.fromkeys(group, _rows(sources[group[0]], columns, fixed, own_units))
    names_of = {position: sources[position].name for position in needed}
    return Dataset(problem, labels, numbers, rows, names_of, {i: sources[i].title for i in needed})


def _with_summaries(
    problem: Problem,
    sources: Mapping[int, SourceColumns],
    needed: Mapping[int, set[str]],
    continuous: set[str],
    discrete: Collection[str],
    levels: Mapping[str, Iterable[object]] | None,
) -> Dataset:
    """A summary gives a table of its outcome, or else a population to tilt the other sources' rows to."""
    with_rows = {position: source for position, source in sources.items() if not source.is_summary}
    summaries = {i: sources[i] for i in needed if i in sources and i not in with_rows}
    outcomes = {i: name for i in summaries for name in needed[i].intersection(problem.query.outcomes)}
    for position, name in outcomes.items():
        summary = summaries[position]
        table = outcome_table(summary.source, summary.name, name)
        with_rows[position] = SourceColumns(table, summary.position, summary.problem)
        if (name, SD) in [figure[:2] for figure in summary.source.figures]:
            continuous.add(name)
        elif any(
            name in s.variables and s.has(name) and s.looks_continuous(name) for s in with_rows.values()
        ):
            raise lacks_spread(name, summary.name)
    own = {i: names for i, names in needed.items() if i not in summaries or i in outcomes}
    dataset = read_dataset(problem, with_rows, own, continuous, discrete, levels)
    rows, others = dict(dataset.rows), list(dict.fromkeys(dataset.rows[i] for i in own if i not in summaries))
    for position, summary in summaries.items():
        if position in outcomes:
            rows[position] = replace(rows[position], published=float(rows[position].sizes.sum()))
        else:
            rows[position] = tilted(summary.source, summary.name, needed[position], others, dataset.levels)
    names = {position: summary.name for position, summary in summaries.items()}
    return replace(dataset, rows=rows, names={**dataset.names, **names}, titles={**dataset.titles, **names})


def _rows(
    source: SourceColumns, columns: dict[str, Array], fixed: tuple[str, ...], units: Array | None
) -> Rows:
    given = source.source
    rows = Rows(
        columns,
        source.frame.index,
        source.exact,
        fixed,
        source.counts,
        source.weights,
        None if given.cluster is None else source.groups([given.cluster, *given.strata]),
        units,
        source.groups(given.strata),
        source.groups(given.randomized_within),
    )
    if rows.blocks is not None:
        rows = _within_blocks(source, rows, rows.blocks)
    return rows if source.has_units.all() else rows.take(source.has_units)


def _within_blocks(source: SourceColumns, rows: Rows, blocks: Array) -> Rows:
    """The rows of a trial, with weights under which every block has the same allocation."""
    arms = source.groups(source.source.randomized)
    assert arms is not None
    cells, examples = number_rows([blocks, arms], len(rows))
    totals = np.bincount(cells, rows.mass)
    arms_in_block = np.bincount(blocks[examples], totals > 0)
    if (incomplete := (arms_in_block > 0) & (arms_in_block <= arms.max())).any():
        raise _lacks_an_arm(source, int(np.argmax(incomplete[blocks])))
    expected = np.bincount(blocks, rows.mass)[blocks] * np.bincount(arms, rows.mass)[arms] / rows.mass.sum()
    correction = np.divide(expected, totals[cells], out=np.zeros(len(rows)), where=totals[cells] > 0)
    weighted = replace(rows, weights=correction if rows.weights is None else correction * rows.weights)

    if rows.clusters is None:
        units_in_cell = np.bincount(cells, rows.sizes)
    elif is_constant_within(rows.clusters, blocks):
        return replace(weighted, blocks=None)  # Whole clusters are drawn, and their blocks with them.
    else:
        units_in_cell = np.bincount(cells[number_rows([cells, rows.clusters], len(rows))[1]])
    # Where most blocks have an arm of one unit, as matched pairs do, only whole blocks show any variance.
    if len(np.unique(blocks[examples][units_in_cell == 1])) > (blocks.max() + 1) / 2:
        return replace(weighted, clusters=blocks, blocks=None)
    return replace(weighted, arms=arms)


def _lacks_an_arm(source: SourceColumns, row: int) -> PositivityError:
    given = source.source
    values = show(source.frame[list(given.randomized_within)].iloc[row])
    return PositivityError(
        Message(
            "In {source}, {stratum} lacks a value of {treatments}. Merge it with a stratum that had the same "
            "allocation.",
            source=source.title,
            stratum=Private(f"the stratum with {listed(given.randomized_within)} = {values}", "a stratum"),
            treatments=listed(given.randomized),
        )
    )


def _shared_units(sources: Sequence[SourceColumns]) -> list[Array | None]:
    """Each source's units, numbered alike in all. A row of a frame that serves twice is one unit too."""
    numbers: dict[Hashable, int] = {}
    units: list[Array | None] = []
    for source in sources:
        twins = [other for other in sources if other.source.data is source.source.data]
        ids = next((found for twin in twins if (found := twin.unit_ids()) is not None), None)
        if source.exact or source.counts is not None or (ids is None and len(twins) == 1):
            units.append(None)
            continue
        keys: list[Hashable]
        if ids is None:
            codes = np.arange(len(source.frame))
            keys = [(id(source.frame), row) for row in range(len(source.frame))]
        else:
            codes, distinct = pd.factorize(ids)
            keys = list(map(label_key, distinct))
        units.append(np.array([numbers.setdefault(key, len(numbers)) for key in keys])[codes])
    return units
