"""Answers every graph of a family, with as few searches as it can.

It searches one of the fullest graphs that have no answer yet, works out all the graphs which share that
answer, and sets them aside. At the end it drops each formula that the others make needless.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import accumulate

from dosearch_bridge._control import Control
from dosearch_bridge._identification import solve
from dosearch_bridge._uncertain.diagrams import EMPTY, EVERY, GraphSet, LimitReached, Picks
from dosearch_bridge._uncertain.family import Family
from dosearch_bridge._uncertain.formula_keys import FormulaKeys
from dosearch_bridge._uncertain.reach import Reach
from dosearch_bridge.model import Answer, Status
from dosearch_bridge.model.answer import require_expression

_FIRST_TURN = 0.1  # of the time, for one search, so that a hard graph does not hold up the easy ones
# The shares of the time and the memory by which these must end. The rest is for counting and describing.
_FOR_SEARCHING = 0.75
_FOR_COMPARING = 0.85


@dataclass
class SharedAnswer:
    """One answer, the graphs where it holds, and each graph that a search gave it for."""

    graphs: GraphSet = EMPTY
    searched: list[tuple[Picks, Answer]] = field(default_factory=list)

    @property
    def status(self) -> Status:
        return self.searched[0][1].status


class Exploration:
    def __init__(self, family: Family, graphs: GraphSet, control: Control) -> None:
        self._family, self._diagrams, self._graphs = family, family.diagrams, graphs
        self._control = replace(control, formula=True, progress=bool(control.progress))
        self._reach, self._keys = Reach(family, self._control), FormulaKeys(family.problem)
        self._findings: dict[Hashable, SharedAnswer] = {}
        self._left = graphs
        self.compared_all = False

    def run(self) -> tuple[list[SharedAnswer], GraphSet]:
        """The findings, with no graph in two of them, and the graphs that time did not suffice for."""
        diagrams, start = self._diagrams, time.monotonic()
        seconds, megabytes = diagrams.deadline - start, self._control.memory_limit
        diagrams.limit(start + _FOR_SEARCHING * seconds, _FOR_SEARCHING * megabytes)
        with contextlib.suppress(LimitReached):
            self._search_all(_FIRST_TURN * seconds)
            self._search_all(math.inf)
        diagrams.limit()
        findings = sorted(self._findings.values(), key=lambda finding: list(Status).index(finding.status))
        formulas = [finding for finding in findings if finding.status is Status.IDENTIFIED]
        others, formulas = findings[len(formulas) :], self._needed(formulas)
        diagrams.limit(start + _FOR_COMPARING * seconds, _FOR_COMPARING * megabytes)
        with contextlib.suppress(LimitReached):
            if len(formulas) > 1:
                self._drop_by_other_proofs(formulas)
            self.compared_all = True
            if len(formulas) > 1:
                self._share_out(formulas)
        diagrams.limit()
        findings = sorted(formulas, key=lambda finding: -diagrams.count(finding.graphs)) + others
        left = self._graphs
        for finding in findings:
            finding.graphs, left = diagrams.both(finding.graphs, left), diagrams.without(left, finding.graphs)
        return [finding for finding in findings if finding.graphs], left

    def _search_all(self, most_seconds: float) -> None:
        diagrams, waiting = self._diagrams, self._left
        while waiting:
            diagrams.check_limits()
            picks = diagrams.first(waiting)
            seconds = min(most_seconds, diagrams.deadline - time.monotonic())
            control = replace(self._control, seconds=min(seconds, self._control.seconds))
            answer = solve(self._family.problem_with(self._family.picked(picks)), control)
            if answer.report.limit == "time" and seconds < self._control.seconds:
                shared = self._reach.of(answer, picks)  # They wait for the next turn.
            else:
                shared = self._file(answer, picks)
            waiting = diagrams.without(waiting, shared)

    def _file(self, answer: Answer, picks: Picks) -> GraphSet:
        diagrams = self._diagrams
        shared = EVERY if self._control.empty else self._reach.of(answer, picks)
        key: Hashable = answer.status
        if answer.status is Status.IDENTIFIED:
            key = self._keys.of(require_expression(answer))
        finding = self._findings.get(key) or SharedAnswer()
        finding.graphs = diagrams.either(finding.graphs, shared)
        finding.searched.append((picks, answer))
        self._findings[key] = finding
        self._left = diagrams.without(self._left, shared)
        return shared

    def _needed(self, formulas: list[SharedAnswer]) -> list[SharedAnswer]:
        """Each formula that is kept has a graph in which no other that is kept is known to hold."""
        diagrams = self._diagrams
        for finding in formulas:
            finding.graphs = diagrams.both(finding.graphs, self._graphs)
        widest_first = sorted(formulas, key=lambda finding: -diagrams.count(finding.graphs))
        # For each formula, the graphs of those before it.
        wider = list(accumulate([f.graphs for f in widest_first[:-1]], diagrams.either, initial=EMPTY))
        kept, covered = [], EMPTY
        for finding, by_wider in zip(reversed(widest_first), reversed(wider), strict=False):
            if diagrams.without(diagrams.without(finding.graphs, by_wider), covered):
                kept.append(finding)
                covered = diagrams.either(covered, finding.graphs)
        return kept[::-1]

    def _drop_by_other_proofs(self, formulas: list[SharedAnswer]) -> None:
        """A formula can hold where its own derivation does not, and so make another one needless."""
        diagrams = self._diagrams
        for finding in formulas[::-1]:
            others = [other for other in formulas if other is not finding]
            answers = [other.searched[0][1] for other in others]
            alone = reduce(diagrams.without, [other.graphs for other in others], finding.graphs)
            while alone and (found := self._reach.of_another_proof(answers, diagrams.first(alone))):
                position, graphs = found
                other, graphs = others[position], diagrams.both(graphs, self._graphs)
                other.graphs, alone = diagrams.either(other.graphs, graphs), diagrams.without(alone, graphs)
            if not alone:
                formulas[:] = others

    def _share_out(self, formulas: list[SharedAnswer]) -> None:
        """Shares out the graphs in which several formulas hold, so that few edges decide between them."""
        diagrams = self._diagrams
        covered = diagrams.any_of(finding.graphs for finding in formulas)
        barred = [diagrams.without(covered, finding.graphs) for finding in formulas]
        for choice in self._family.farthest_first():
            diagrams.check_limits()
            wider = [diagrams.whatever(graphs, choice) for graphs in barred]
            if not diagrams.all_of([covered, *wider]):
                barred = wider
        shares = [diagrams.without(covered, graphs) for graphs in barred]
        for finding, share in zip(formulas, shares, strict=True):
            finding.graphs = share
