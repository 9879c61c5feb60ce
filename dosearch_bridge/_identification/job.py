"""What every method of one search shares."""

from __future__ import annotations

from typing import NamedTuple

from dosearch_bridge._control import Control
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.bitmasks.plan import Plan
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.formula.expression import expression_of
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Expression, Factor, Report, Witness
from dosearch_bridge.model.expression import parts, walk


class Job:
    def __init__(self, encoding: Encoding, control: Control, budget: Budget) -> None:
        self.encoding, self.control, self.budget = encoding, control, budget
        self.report = Report(md_sym=control.md_sym, draw_derivation=control.draw_derivation)
        self._expressions: dict[Plan, Expression] = {}
        self._lengths: dict[Plan, int] = {}

    def runs(self, stage: str) -> bool:
        return stage not in self.control.skip

    def expression(self, plan: Plan) -> Expression:
        if plan not in self._expressions:
            try:
                self._expressions[plan] = expression_of(plan, self.encoding, self.budget)
            except RecursionError:
                raise InputError(
                    "The query is identified, but its formula nests too deeply to be written. "
                    "Turn the control 'formula' off to get the verdict."
                ) from None
        return self._expressions[plan]

    def length(self, plan: Plan) -> int:
        """The number of factors in the plan's formula, written out."""
        if plan not in self._lengths:
            counts: dict[int, int] = {}
            for node in walk(self.expression(plan)):
                count = 1 if isinstance(node, Factor) else sum([counts[id(part)] for part in parts(node)])
                counts[id(node)] = count
            self._lengths[plan] = count
        return self._lengths[plan]


class Verdict(NamedTuple):
    """What a stage settled: a plan, a witness or, with neither, that no derivation exists."""

    stage: str
    plan: Plan | None = None
    witness: Witness | None = None
