"""The sources that a formula uses, on one scale: shared labels, and one kind for each variable."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosearch_bridge._data.columns import Reader
from dosearch_bridge._estimation.sample import Sample
from dosearch_bridge._tables.levels import Levels, open_variables, show, symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Expression, Problem
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.validation import binary_variables

# With fewer clusters than this, a bootstrap interval is too narrow.
FEW_CLUSTERS = 20
Weights = Mapping[int, Array]


@dataclass(frozen=True)
class Study:
    """`samples` and `titles` are by the position of the input. Inputs from one frame share a sample.

    A discrete column holds places on the variable's axis, and a continuous one holds numbers.
    """

    problem: Problem
    levels: Levels
    continuous: frozenset[str]
    samples: Mapping[int, Sample]
    titles: Mapping[int, str]

    def weights(self) -> Weights:
        """The data as they are, as one draw."""
        return {source: sample.weights[None] for source, sample in self.samples.items()}

    def resample(self, draws: int, rng: np.random.Generator) -> Weights:
        drawn = {sample: sample.resample(draws, rng) for sample in dict.fromkeys(self.samples.values())}
        return {source: drawn[sample] for source, sample in self.samples.items()}

    def cautions(self) -> Iterator[str]:
        """What the sources lack, whatever the formula."""
        for source, sample in self.samples.items():
            title = self.titles[source]
            if sample.exact:
                continue
            if sample.clustered and sample.units < FEW_CLUSTERS:
                yield f"With {sample.units} clusters in {title}, the intervals are likely too narrow."
            for name in sorted(sample.columns.keys() - self.continuous - binary_variables(self.problem)):
                seen = set(np.unique(sample.columns[name]).tolist())
                if absent := [v for place, v in enumerate(self.levels.labels[name]) if place not in seen]:
                    yield f"No row of {title} has {quote(name)} = {show(absent)}."


def variables_by_source(expression: Expression, problem: Problem) -> dict[int, set[str]]:
    """The axes that the formula reads from each input."""
    needed: dict[int, set[str]] = {}
    for factor in factors(expression):
        names = set(factor.term.variables) - problem.domain_nodes
        needed.setdefault(factor.source, set()).update(symbol(name, problem) for name in names)
    return dict(sorted(needed.items()))


def prepare(
    problem: Problem,
    readers: Mapping[int, Reader],
    needed: Mapping[int, set[str]],
    continuous: Collection[str] | None,
    declared: Mapping[str, Iterable[Any]] | None,
) -> Study:
    """Reads the `needed` variables. Without `continuous`, the columns decide which variables are."""
    holders: dict[str, list[Reader]] = {}
    for source, names in needed.items():
        if source not in readers:
            raise InputError(
                f"The formula needs data for input {source + 1}, {problem.data[source]}. Pass `estimate` one "
                "DataFrame or `Source` for each input."
            )
        for name in sorted(names):
            holders.setdefault(name, []).append(readers[source])
    for name in open_variables(problem.query, problem):
        if name not in holders and (others := [r for r in readers.values() if name in r.variables]):
            holders[name] = others[:1]
    if continuous is None:
        discrete = binary_variables(problem).union(declared if isinstance(declared, Mapping) else ())
        continuous = [
            v for v in holders if v not in discrete and any(r.looks_continuous(v) for r in holders[v])
        ]
    kinds = frozenset(continuous)
    found = {
        name: {reader.title: reader.categories(name).labels for reader in holding}
        for name, holding in holders.items()
        if name not in kinds
    }
    levels = Levels(problem, found, declared)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for position in needed:
        given = readers[position].source
        groups.setdefault((id(given.data), given.weights, given.counts, given.cluster), []).append(position)
    samples: dict[int, Sample] = {}
    for group in groups.values():
        columns = {
            name: readers[i].numbers(name)
            if name in kinds
            else readers[i].categories(name).places(name, levels)
            for i in group
            for name in sorted(needed[i])
        }
        design = [v for v in columns if v not in kinds and all(v in readers[i].design for i in group)]
        samples |= dict.fromkeys(group, Sample(readers[group[0]], columns, design))
    return Study(problem, levels, kinds, samples, {source: readers[source].title for source in needed})
