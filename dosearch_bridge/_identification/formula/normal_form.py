"""The formula of a plan, in a normal form where simplification happens by itself.

A formula is a product of atoms with integer powers. The plain atom is a margin of an input, so that
P(y|x) is M(x,y) / M(x): chains merge and ratios cancel as powers add up. A sum drops each variable
that only one margin holds, leaves outside what it does not bind, and takes in the sums inside it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

from dosearch_bridge._identification.bitmasks.admg import singletons
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.bitmasks.plan import Plan, in_order
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge.model import Rule


@dataclass(eq=False, slots=True)
class MarginAtom:
    """P(outcomes | the source's own actions and conditions)."""

    free: int
    source: int
    outcomes: int
    ones: int
    zeros: int


@dataclass(eq=False, slots=True)
class SumAtom:
    """`body` summed over the variables `bound`."""

    free: int
    bound: int
    body: Monomial


@dataclass(eq=False, slots=True)
class CasesAtom:
    """`branches[0]` where the binary `variable` is 0, and `branches[1]` where it is 1."""

    free: int
    variable: int
    branches: tuple[Monomial, Monomial]


@dataclass(eq=False, slots=True)
class DifferenceAtom:
    """`left` minus `right`."""

    free: int
    left: Monomial
    right: Monomial


Atom: TypeAlias = MarginAtom | SumAtom | CasesAtom | DifferenceAtom
Monomial: TypeAlias = dict[Atom, int]

_ADDING_NO_PROXY = (Rule.INPUT, Rule.SUM_OUT, Rule.CONDITION, Rule.FIX, Rule.UNPROXY)


def product(left: Monomial, right: Monomial, power: int = 1) -> Monomial:
    result = dict(left)
    for atom, exponent in right.items():
        if total := result.get(atom, 0) + power * exponent:
            result[atom] = total
        else:
            del result[atom]
    return result


def free_in(monomial: Monomial) -> int:
    free = 0
    for atom in monomial:
        free |= atom.free
    return free


class Algebra:
    """Makes the atoms of one formula. Equal atoms are one object."""

    def __init__(self, encoding: Encoding, budget: Budget) -> None:
        self.budget, self.every_proxy = budget, encoding.every_proxy
        self.encoding, self.inputs, self.proxies = encoding, encoding.inputs, encoding.proxies
        self.atoms: dict[tuple[object, ...], Atom] = {}
        self.substituted: dict[tuple[Atom, int, int], Monomial] = {}

    def formula(self, root: Plan) -> Monomial:
        formulas: dict[Plan, Monomial] = {}
        for node in in_order(root):
            outcomes, actions, given, ones, zeros = node.term
            premises = list(map(formulas.__getitem__, node.premises))
            if (outcomes | actions | given) & self.every_proxy and node.rule not in _ADDING_NO_PROXY:
                premises = [
                    self.before_proxies(*pair, node) for pair in zip(premises, node.premises, strict=True)
                ]
            formula = self.apply(node, premises)
            formulas[node] = self.at(formula, ones, zeros) if ones | zeros else formula
        return formulas[root]

    def before_proxies(self, formula: Monomial, premise: Plan, node: Plan) -> Monomial:
        """Averages the premise's formula over each free X whose proxy X* this step brings in.

        The formula is the same at every real value of X. But X and X* share a symbol, and X* can also be
        missing, where the formula is not defined.
        """
        for proxy, variable, _ in self.proxies:
            arrives = proxy & node.term.variables and not (proxy | variable) & premise.term.variables
            if arrives and variable & free_in(formula):
                formula = product(self.sum(variable, formula), self.sum(variable, {}), -1)
        return formula

    def apply(self, node: Plan, premises: list[Monomial]) -> Monomial:
        term, rule = node.term, node.rule
        if node.source is not None:
            return self.margin(node.source, term.outcomes, term.ones, term.zeros)
        if rule is None:
            return premises[0]
        before = node.premises[0].term
        if rule is Rule.SUM_OUT:
            return self.sum(self.seen(before.outcomes & ~term.outcomes, term.ones), premises[0])
        if rule is Rule.CONDITION:
            return product(premises[0], self.sum(self.seen(term.outcomes, term.ones), premises[0]), -1)
        if rule is Rule.PRODUCT:
            return product(premises[0], premises[1])
        if rule is Rule.DIVIDE_BY_MARGIN or rule is Rule.DIVIDE_BY_CONDITIONAL:
            return product(premises[0], premises[1], -1)
        if rule is Rule.MEET:
            return product({}, self.sum(before.outcomes, product(premises[0], premises[1], -1)), -1)
        if rule is Rule.PRIOR_SHIFT:
            weight = product(product(premises[0], premises[1], -1), premises[2])
            return product(weight, self.sum(term.outcomes, weight), -1)
        if rule is Rule.CASES:
            return self.cases(before.zeros & ~term.zeros, premises[0], premises[1])
        if rule is Rule.COMPLEMENT:
            variable = before.valued & ~term.valued
            other = self.difference(premises[1] if premises[1:] else {}, premises[0])
            return self.cases(
                variable, *((other, premises[0]) if variable & before.ones else (premises[0], other))
            )
        if rule is Rule.ODDS_RATIO:
            return self.full_law(node, premises)
        return premises[0]

    def full_law(self, node: Plan, premises: list[Monomial]) -> Monomial:
        """The complete cases, times one odds term for each missingness pattern that the indicators show."""
        law = complete = premises[0]
        odds: dict[int, Monomial] = {}
        for pattern, observed in zip(node.premises[1:], premises[1:], strict=True):
            missing = pattern.term.zeros & ~node.term.zeros
            explained = complete
            for size in range(1, missing.bit_count()):
                for part in combinations(singletons(missing), size):
                    explained = product(explained, odds[sum(part)])
            unseen = node.term.outcomes & ~pattern.term.outcomes
            term = odds[missing] = product(observed, self.sum(unseen, explained), -1)
            for indicator in self.by_name(missing):
                term = self.cases(indicator, term, {})
            law = product(law, term)
        return law

    def by_name(self, mask: int) -> list[int]:
        return sorted(singletons(mask), key=self.encoding.named)

    def seen(self, mask: int, ones: int) -> int:
        """A proxy whose indicator is enabled is its variable."""
        if not mask & self.every_proxy:
            return mask
        for proxy, variable, indicator in self.proxies:
            if proxy & mask and indicator & ones:
                mask ^= proxy | variable
        return mask

    def symbols(self, mask: int) -> int:
        """A proxy and its variable take their value from the same place."""
        return self.seen(mask, -1) if mask & self.every_proxy else mask

    def margin(self, source: int, outcomes: int, ones: int, zeros: int) -> Monomial:
        if not outcomes:
            return {}
        if ones:
            outcomes = self.seen(outcomes, ones)
        key = (source, outcomes, ones, zeros)
        atom = self.atoms.get(key)
        if atom is None:
            _, actions, given, _, _ = self.inputs[source]
            free = self.symbols(outcomes | actions | given) & ~(ones | zeros)
            atom = self.atoms[key] = MarginAtom(free, source, outcomes, ones, zeros)
        return {atom: 1}

    def cases(self, variable: int, first: Monomial, second: Monomial) -> Monomial:
        if first == second:
            return first
        key = ("cases", variable, frozenset(first.items()), frozenset(second.items()))
        free = variable | free_in(first) | free_in(second)
        return {self.atoms.setdefault(key, CasesAtom(free, variable, (first, second))): 1}

    def difference(self, left: Monomial, right: Monomial) -> Monomial:
        key = ("difference", frozenset(left.items()), frozenset(right.items()))
        return {self.atoms.setdefault(key, DifferenceAtom(free_in(left) | free_in(right), left, right)): 1}

    def sum(self, bound: int, body: Monomial) -> Monomial:
        if len(body) == 1:  # Most sums only take a smaller margin of one input.
            ((atom, power),) = body.items()
            if power == 1 and type(atom) is MarginAtom:
                summable = atom.outcomes & self.columns(atom.free)
                if bound and not bound & ~summable:
                    return self.margin(atom.source, atom.outcomes ^ bound, atom.ones, atom.zeros)
        self.budget.check()
        bound, body = self.eliminate(bound, body)
        if not bound:
            return body
        symbols = self.symbols(bound)
        result = {atom: power for atom, power in body.items() if not atom.free & symbols}
        for shared, part in _connected_parts(symbols, body):
            own = (
                bound if shared == symbols else sum(v for v in singletons(bound) if self.symbols(v) & shared)
            )
            result = product(result, self.total(own, part))
        return result

    def eliminate(self, bound: int, body: Monomial) -> tuple[int, Monomial]:
        """Sums out the variables that are outcomes of one margin and appear nowhere else."""
        while bound:
            once = twice = 0
            for atom in body:
                twice |= once & atom.free
                once |= atom.free
            alone = bound & self.columns(once & ~twice)
            for atom, power in body.items():
                if (
                    power == 1
                    and type(atom) is MarginAtom
                    and (lone := atom.outcomes & alone & self.columns(atom.free))
                ):
                    smaller = self.margin(atom.source, atom.outcomes ^ lone, atom.ones, atom.zeros)
                    body = product(body, smaller)
                    del body[atom]
                    bound ^= lone
                    break
            else:
                break
        return bound, body

    def columns(self, symbols: int) -> int:
        """The symbols, with their proxies."""
        for proxy, variable, _ in self.proxies:
            if variable & symbols:
                symbols |= proxy
        return symbols

    def total(self, bound: int, body: Monomial) -> Monomial:
        symbols = self.symbols(bound)
        inner = [atom for atom, power in body.items() if power == 1 and type(atom) is SumAtom]
        if inner:
            taken, clashing = symbols | free_in(body), 0
            for atom in inner:
                clashing |= taken & self.symbols(atom.bound)
                taken |= self.symbols(atom.bound)
            if opened := [atom for atom in inner if not self.symbols(atom.bound) & clashing]:
                body = {atom: power for atom, power in body.items() if atom not in opened}
                for atom in opened:
                    bound, body = bound | atom.bound, product(body, atom.body)
                return self.sum(bound, body)
        key = ("total", bound, frozenset(body.items()))
        return {self.atoms.setdefault(key, SumAtom(free_in(body) & ~symbols, bound, body)): 1}

    def at(self, monomial: Monomial, ones: int, zeros: int) -> Monomial:
        """The formula with those variables set to 1 and 0."""
        if not free_in(monomial) & (ones | zeros):
            return monomial
        result: Monomial = {}
        for atom, power in monomial.items():
            key = (atom, ones & atom.free, zeros & atom.free)
            if key not in self.substituted:
                self.substituted[key] = self.atom_at(*key)
            result = product(result, self.substituted[key], power)
        return result

    def atom_at(self, atom: Atom, ones: int, zeros: int) -> Monomial:
        if not ones | zeros:
            return {atom: 1}
        if isinstance(atom, MarginAtom):
            return self.margin(atom.source, atom.outcomes, atom.ones | ones, atom.zeros | zeros)
        if isinstance(atom, SumAtom):
            return self.sum(atom.bound, self.at(atom.body, ones, zeros))
        if isinstance(atom, DifferenceAtom):
            return self.difference(self.at(atom.left, ones, zeros), self.at(atom.right, ones, zeros))
        if atom.variable & (ones | zeros):
            return self.at(atom.branches[bool(atom.variable & ones)], ones, zeros)
        return self.cases(atom.variable, *(self.at(branch, ones, zeros) for branch in atom.branches))


def _connected_parts(symbols: int, body: Monomial) -> list[tuple[int, Monomial]]:
    """Groups the atoms that share summed variables."""
    groups: list[int] = []
    for atom in body:
        if joined := atom.free & symbols:
            apart = []
            for group in groups:
                if group & joined:
                    joined |= group
                else:
                    apart.append(group)
            groups = [*apart, joined]
    groups += singletons(symbols & ~free_in(body))  # A variable that no atom holds is a group of its own.
    return [(group, {atom: power for atom, power in body.items() if atom.free & group}) for group in groups]
