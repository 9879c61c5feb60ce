"""Lists the tests that some sources allow, and runs them at one error rate."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._data.arms import holdings_in, with_every_arm
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation.formula.supergraph import causal_order
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._graph_testing.covariance import Tester
from dosearch_bridge._graph_testing.finding import TestFinding
from dosearch_bridge._graph_testing.implications import ImpliedIndependence, implied
from dosearch_bridge._graph_testing.sample import MOST_ROWS, Sample
from dosearch_bridge._graph_testing.sampled_graph import variables_of
from dosearch_bridge._graph_testing.shared_formulas import SharedFormula, compare, shared_formulas
from dosearch_bridge._messages import Note, message_of
from dosearch_bridge.errors import DosearchError, DosearchWarning, InputError
from dosearch_bridge.model import Holdings, Problem
from dosearch_bridge.model.holdings import arms_of
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.problem import spare_variables

# More sources than this are not compared in every pair.
MOST_IN_PAIRS = 4
Claim = ImpliedIndependence | SharedFormula


class Outcome(NamedTuple):
    """`adjusted` is the p-value times the number of tests (Bonferroni)."""

    claim: Claim
    finding: TestFinding
    adjusted: float


class Battery:
    """The tests between the sources and, unless `only_between`, within each."""

    def __init__(
        self, problem: Problem, sources: Mapping[int, SourceColumns], options: Options, only_between: bool
    ) -> None:
        self.problem, self.sources = problem, sources
        self.options = replace(options, method=None, regressor=None, classifier=None, models={})
        # The inputs and the variable that could not be read, with the reason.
        self.unread: dict[tuple[tuple[int, ...], str], str] = {}
        self._notes: list[Note] = []
        self._independences: dict[Sample, list[ImpliedIndependence]] = {}
        holdings = holdings_in(problem, sources, options.continuous)
        with contextlib.suppress(InputError):  # The tests of the treatment then say what is wrong.
            self.options = replace(self.options, levels=with_every_arm(options.levels, holdings, sources))
        pairs = _pairs(problem, sources, holdings)
        spare = spare_variables(problem)
        order = [name for name in causal_order(problem) if name not in spare]
        if spare and not only_between:
            template = "The graph does not name {names}, so no test has them in it."
            self._notes.append(Note("variables_not_in_graph", template, names=listed(spare)))
        for positions in [*([] if only_between else [(position,) for position in sources]), *pairs]:
            self._plan(positions, order)
        claims = [claim for own in self._independences.values() for claim in own]
        compared = {(frozenset(claim.positions), claim.name) for claim in claims}
        compared |= {(frozenset(positions), name) for positions, name in self.unread}
        compared |= {(frozenset(pair), name) for pair in pairs for name in spare}
        self._formulas, is_all = shared_formulas(problem, pairs, compared)
        if not is_all:
            text = "The sources may share further quantities, which were not looked for."
            self._notes.append(Note("comparisons_incomplete", text))
        self.count = len(claims) + len(self._formulas)

    def run(self, level: float) -> list[Outcome]:
        tester = Tester(level / max(self.count, 1))
        found: list[tuple[Claim, TestFinding]] = []
        for sample, claims in self._independences.items():
            found += tester.test(sample, claims)
        found += [(each, compare(each, self.problem, self.sources, self.options)) for each in self._formulas]
        return [
            Outcome(claim, finding, math.nan if finding.remark else min(finding.p_value * self.count, 1))
            for claim, finding in found
        ]

    def notes(self) -> list[Note]:
        left_out = {reason: name for (_, name), reason in self.unread.items()}
        template = "No test has {name} in it. {reason}"
        unread = [
            Note("variable_not_tested", template, DosearchWarning, name=quote(name), reason=reason)
            for reason, name in left_out.items()
        ]
        return list(dict.fromkeys([*unread, *self._notes]))

    def _plan(self, positions: tuple[int, ...], order: list[str]) -> None:
        # The graph comes first, so that no column is read for nothing.
        if not any(implied(self.problem, positions, order)):
            return
        sources = {i: self.sources[i] for i in positions}
        names = set.intersection(*[variables_of(source.term, self.problem) for source in sources.values()])
        try:
            sample = Sample(self.problem, sources, self.options, names)
        except DosearchError as error:
            self.unread |= {(positions, name): message_of(error) for name in sorted(names)}
            return
        self.unread |= {(positions, name): reason for name, reason in sample.unread.items() if name in order}
        readable = [name for name in order if name not in sample.unread]
        self._independences[sample] = list(implied(self.problem, positions, readable))
        template = "The tests use {rows:,} rows of {source}, drawn at random."
        for source in sample.thinned:
            self._notes.append(Note("rows_thinned", template, rows=MOST_ROWS, source=source.name))


def _pairs(
    problem: Problem, sources: Mapping[int, SourceColumns], holdings: Holdings
) -> list[tuple[int, int]]:
    """Of many sources of one design, each is compared with the largest. If all agree with that, all agree."""
    pairs, leaders = [], list(sources)
    if len(sources) > MOST_IN_PAIRS:
        leaders.sort(key=lambda position: -len(sources[position].frame))
        # First within each population, and then among the populations that may differ in the same places.
        for is_by_place in (False, True):
            groups: dict[object, list[int]] = {}
            for position in leaders:
                kind = _design(problem, position, is_by_place), arms_of(holdings, position)
                groups.setdefault(kind, []).append(position)
            pairs += [(first, other) for first, *others in groups.values() for other in others]
            leaders = [first for first, *_ in groups.values()]
    pairs += itertools.combinations(leaders, 2)
    return sorted(
        (min(a, b), max(a, b)) for a, b in pairs if sources[a].source.data is not sources[b].source.data
    )


def _design(problem: Problem, position: int, is_by_place: bool) -> tuple[frozenset[object], ...]:
    term = problem.data[position]
    nodes = set(term.given).intersection(problem.transportability) if is_by_place else set()
    places = {head for tail, head in problem.graph.directed if tail in nodes}
    return tuple(map(frozenset, (term.outcomes, term.actions, set(term.given) - nodes, term.values, places)))
