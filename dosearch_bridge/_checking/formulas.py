"""Decides whether two formulas are equal by algebra alone, by bringing both to one form.

The form is a product of pieces with integer powers. A conditional of an input is a quotient of two of
its margins. Every rewrite here is an identity for positive tables, so equal forms mean equal values.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import accumulate
from operator import or_
from typing import Any

from dosearch_bridge._checking.claims import Names
from dosearch_bridge._checking.masks import Mask, NameBits, repeated, union
from dosearch_bridge.model import Problem

Values = frozenset[tuple[str, int]]


class Primitive:
    """A margin, sum, difference or pair of cases. Equal pieces are one object, so hashing is cheap."""

    def __init__(self, kind: str, data: tuple[Any, ...], free: Mask) -> None:
        self.kind, self.data, self.free = kind, data, free


Form = frozenset[tuple[Primitive, int]]
ONE: Form = frozenset()


def multiply(*forms: Form) -> Form:
    # Most products add a few pieces to a long one, which is copied whole.
    *shorter, longest = sorted((ONE, *forms), key=len)
    if not any(shorter):
        return longest
    powers = dict(longest)
    for form in shorter:
        for piece, power in form:
            powers[piece] = powers.get(piece, 0) + power
            if not powers[piece]:
                del powers[piece]
    return frozenset(powers.items())


def raised(form: Form, exponent: int) -> Form:
    return frozenset((piece, power * exponent) for piece, power in form)


def divide(numerator: Form, denominator: Form) -> Form:
    return multiply(numerator, raised(denominator, -1))


def free_symbols(form: Form) -> Mask:
    return union([piece.free for piece, _ in form])


class Forms:
    """Builds the forms of one problem. A proxy and its variable are two names, but one *symbol*."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.bits = problem, NameBits()
        self.pieces: dict[tuple[str, tuple[Any, ...]], Form] = {}
        self.settled: dict[tuple[Primitive, Values], Form] = {}
        self._proxy_bits = [(self.bits[proxy], self.bits[v]) for proxy, (v, _) in problem.proxies.items()]
        self._designs = [self.bits.mask(term.actions + term.given) for term in problem.data]

    def piece(self, kind: str, data: tuple[Any, ...], free: Mask) -> Form:
        if (kind, data) not in self.pieces:
            self.pieces[kind, data] = frozenset([(Primitive(kind, data, free), 1)])
        return self.pieces[kind, data]

    def symbols(self, names: Iterable[str]) -> Names:
        names = frozenset(names)
        return self._with_variables_for(names, names.intersection(self.problem.proxies))

    def unproxied(self, names: Iterable[str], values: Mapping[str, int]) -> Names:
        proxies, names = self.problem.proxies, frozenset(names)
        recorded = frozenset(proxy for proxy in names.intersection(proxies) if values.get(proxies[proxy][1]))
        return self._with_variables_for(names, recorded)

    def _with_variables_for(self, names: Names, proxies: Names) -> Names:
        return (names - proxies).union(self.problem.proxies[p][0] for p in proxies) if proxies else names

    def _symbols_of(self, names: Mask) -> Mask:
        for proxy, variable in self._proxy_bits:
            if names & proxy:
                names = (names & ~proxy) | variable
        return names

    def _names_for(self, symbols: Mask, among: Mask) -> Mask:
        """Those of `among` that stand for one of the symbols."""
        for proxy, variable in self._proxy_bits:
            if symbols & variable:
                symbols |= proxy
        return among & symbols

    def free_names(self, form: Form) -> Names:
        free = free_symbols(form)
        return frozenset(name for name, bit in self.bits.items() if bit & free)

    def is_free(self, name: str, form: Form) -> bool:
        return bool(self.bits[name] & free_symbols(form))

    def margin(self, source: int, outcomes: Iterable[str], values: Mapping[str, int]) -> Form:
        return self._margin(source, self.bits.mask(outcomes), values)

    def _margin(self, source: int, outcomes: Mask, values: Mapping[str, int]) -> Form:
        if not outcomes:
            return ONE
        for proxy, (variable, indicator) in self.problem.proxies.items():
            if values.get(indicator) and outcomes & self.bits[proxy]:
                outcomes = (outcomes & ~self.bits[proxy]) | self.bits[variable]
        symbols = self._symbols_of(outcomes | self._designs[source])
        own = frozenset(item for item in values.items() if self.bits[item[0]] & symbols)
        return self.piece("margin", (source, outcomes, own), symbols & ~self.bits.mask(values))

    def difference(self, left: Form, right: Form) -> Form:
        return self.piece("difference", (left, right), free_symbols(left) | free_symbols(right))

    def cases(self, variable: str, zero: Form, one: Form) -> Form:
        if zero == one:
            return one
        free = free_symbols(zero) | free_symbols(one) | self.bits[variable]
        return self.piece("cases", (variable, zero, one), free)

    def sum(self, bound: Iterable[str], form: Form) -> Form:
        return self._sum(self.bits.mask(bound), form)

    def _sum(self, bound: Mask, form: Form) -> Form:
        factors = []
        waiting = [(bound, form)]
        while waiting:
            bound, form = self._with_margins_summed(*waiting.pop())
            symbols = self._symbols_of(bound)
            factors.append(frozenset([item for item in form if not item[0].free & symbols]))
            for group, body in _linked_groups(symbols, form):
                own = self._names_for(group, among=bound)
                if merged := self._with_inner_sums_merged(own, body):
                    waiting.append(merged)
                else:
                    factors.append(self.piece("sum", (own, body), free_symbols(body) & ~group))
        return multiply(*factors)

    def _with_margins_summed(self, bound: Mask, form: Form) -> tuple[Mask, Form]:
        """A variable that only one margin holds is summed out of that margin, until there is none."""
        while bound:
            left, form = self._sweep_margins(bound, form)
            if left == bound:
                break
            bound = left
        return bound, form

    def _sweep_margins(self, bound: Mask, form: Form) -> tuple[Mask, Form]:
        """Takes the largest piece first, so that a chain of conditionals collapses in one sweep."""
        powers = dict(form)
        waiting = sorted(powers, key=lambda piece: piece.free.bit_count())
        # The other pieces hold no symbol beyond those still waiting and those that were passed.
        in_waiting = list(accumulate([piece.free for piece in waiting], or_, initial=0))
        unvisited, passed = set(waiting), 0
        while waiting:
            piece = waiting.pop()
            unvisited.remove(piece)
            lone = 0
            if piece.kind == "margin" and powers[piece] == 1:
                only_here = piece.free & ~(in_waiting[len(waiting)] | passed)
                lone = self._names_for(only_here, among=piece.data[1] & bound)
            if lone:
                source, outcomes, values = piece.data
                bound &= ~lone
                powers[piece] = 0
                for smaller, _ in self._margin(source, outcomes & ~lone, dict(values)):
                    powers[smaller] = powers.get(smaller, 0) + 1
                    if smaller not in unvisited:
                        passed |= smaller.free
            elif powers[piece]:
                passed |= piece.free
        return bound, frozenset([item for item in powers.items() if item[1]])

    def _with_inner_sums_merged(self, bound: Mask, form: Form) -> tuple[Mask, Form] | None:
        """Merges the inner sums whose variables mean nothing else here, if there are any."""
        inner = {p: self._symbols_of(p.data[0]) for p, power in form if p.kind == "sum" and power == 1}
        if not inner:
            return None
        ambiguous = repeated([self._symbols_of(bound) | free_symbols(form), *inner.values()])
        merged = [piece for piece, symbols in inner.items() if not symbols & ambiguous]
        if not merged:
            return None
        rest = form.difference((piece, 1) for piece in merged)
        return bound | union(p.data[0] for p in merged), multiply(rest, *(p.data[1] for p in merged))

    def at(self, form: Form, values: Values) -> Form:
        """The form with some of its free variables set."""
        if not values:
            return form
        # Inner pieces are settled first, from a list: a formula may be deeper than Python's stack.
        waiting = self._unsettled([form], values)
        while waiting:
            piece, own = waiting[-1]
            if below := self._unsettled(_inner_forms(piece, own), own):
                waiting += below
            elif waiting.pop() not in self.settled:
                self.settled[piece, own] = self._piece_at(piece, own)
        return self._settled_form(form, values)

    def _values_in(self, piece: Primitive, values: Values) -> Values:
        return frozenset([item for item in values if self.bits[item[0]] & piece.free])

    def _unsettled(self, forms: Iterable[Form], values: Values) -> list[tuple[Primitive, Values]]:
        fixed = self.bits.mask(name for name, _ in values)
        touched = [piece for form in forms for piece, _ in form if piece.free & fixed]
        wanted = [(piece, self._values_in(piece, values)) for piece in touched]
        return [key for key in wanted if key not in self.settled]

    def _settled_form(self, form: Form, values: Values) -> Form:
        fixed = self.bits.mask(name for name, _ in values)
        touched = [item for item in form if item[0].free & fixed]
        if not touched:
            return form
        settled = [raised(self.settled[p, self._values_in(p, values)], power) for p, power in touched]
        return multiply(form.difference(touched), *settled)

    def _piece_at(self, piece: Primitive, values: Values) -> Form:
        if piece.kind == "margin":
            source, outcomes, own = piece.data
            return self._margin(source, outcomes, dict(own) | dict(values))
        inner = [self._settled_form(form, values) for form in _inner_forms(piece, values)]
        if piece.kind == "sum":
            return self._sum(piece.data[0], *inner)
        if piece.kind == "difference":
            return self.difference(*inner)
        return inner[0] if len(inner) == 1 else self.cases(piece.data[0], *inner)


def _inner_forms(piece: Primitive, values: Values) -> tuple[Form, ...]:
    """The forms inside a piece. Of two cases, only the one that the values pick, if they pick one."""
    if piece.kind == "margin":
        return ()
    if piece.kind == "sum":
        return (piece.data[1],)
    if piece.kind == "difference":
        return piece.data
    variable, *branches = piece.data
    picked = dict(values).get(variable)
    return tuple(branches) if picked is None else (branches[picked],)


def _linked_groups(symbols: Mask, form: Form) -> list[tuple[Mask, Form]]:
    """Splits the symbols of a sum into groups that share no piece, each with the pieces that hold it."""
    groups: list[Mask] = []
    for piece, _ in form:
        if held := piece.free & symbols:
            apart = []
            for group in groups:
                if group & held:
                    held |= group
                else:
                    apart.append(group)
            groups = [*apart, held]
    unused = symbols & ~union(groups)
    groups += [1 << position for position in range(unused.bit_length()) if (unused >> position) & 1]
    return [(group, frozenset([item for item in form if item[0].free & group])) for group in groups]
