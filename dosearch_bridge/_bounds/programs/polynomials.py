"""Any probability in any worlds, as a polynomial in the chances of responses.

A *response* is a variable at certain values of its parents. An *atom* is the chance that some responses,
which hidden causes join, take certain values. Different atoms of one product are independent.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from dosearch_bridge._bounds.programs.projection import Projection, TooLarge
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.model import Distribution, Event
from dosearch_bridge.model.counterfactual import effective

PotentialResponse: TypeAlias = tuple[str, tuple[int, ...]]
Atom: TypeAlias = tuple[tuple[PotentialResponse, int], ...]
Monomial: TypeAlias = tuple[Atom, ...]
Polynomial: TypeAlias = dict[Monomial, float]
World: TypeAlias = tuple[tuple[str, int | str | Event], ...]
MOST_PATHS = 20_000


class Fraction(NamedTuple):
    numerator: Polynomial
    denominator: Polynomial

    def cancelled(self) -> Fraction:
        """Without the atoms that every product has. They may be unknown, as the share of a stratum can be."""
        monomials = [*self.numerator, *self.denominator]
        common = set(monomials[0]).intersection(*monomials) if monomials else set()
        return Fraction(
            *[{tuple(a for a in atoms if a not in common): c for atoms, c in side.items()} for side in self]
        )


class PathExpansion:
    """Lists the ways in which events can come about. Every value here is a place among the labels."""

    def __init__(self, model: Projection) -> None:
        self.model = model
        self._parts: dict[frozenset[str], list[frozenset[str]]] = {}

    def paths(
        self, events: Sequence[Event], everywhere: Mapping[str, int]
    ) -> Iterator[tuple[tuple[int, ...], Monomial]]:
        """Each way, as the value of each event and its chance. An event without a value may take any."""
        steps: dict[tuple[str, tuple[int, ...]], int] = {}
        constants = {~value: value for value in range(max(self.model.sizes.values()))}
        places: dict[tuple[str, World], int] = {}

        def step(name: str, world: World) -> int:
            """The variable's position among the steps. The constant c stands at ~c."""
            if (name, world) not in places:
                inputs = []
                for parent in self.model.parents[name]:
                    setting = everywhere.get(parent, dict(world).get(parent))
                    if isinstance(setting, Event):
                        inputs.append(place_of(setting))
                    else:
                        inputs.append(step(parent, world) if setting is None else ~int(setting))
                places[name, world] = steps.setdefault((name, tuple(inputs)), len(steps))
            return places[name, world]

        def place_of(event: Event) -> int:
            about = effective(event)
            return step(about.variable, about.world) if isinstance(about, Event) else ~int(about)

        asked = [place_of(event) for event in events]
        if any(at < 0 and event.value != ~at for event, at in zip(events, asked, strict=True)):
            return  # An event gives a variable another value than the one that it is set to.
        ways: list[tuple[dict[int, int], dict[PotentialResponse, int]]] = [(constants, {})]
        for (name, inputs), place in steps.items():
            wanted = {e.value for e, at in zip(events, asked, strict=True) if at == place} - {None}
            allowed = [value for value in range(self.model.sizes[name]) if wanted <= {value}]
            longer = []
            for values, responses in ways:
                response = name, tuple(values[i] for i in inputs)
                longer += [
                    (values | {place: value}, responses | {response: value})
                    for value in allowed
                    if responses.get(response, value) == value
                ]
                if len(longer) > MOST_PATHS:
                    raise TooLarge
            ways = longer
        for values, responses in ways:
            yield tuple(values[place] for place in asked), self._monomial(responses)

    def probability(
        self, events: Sequence[Event], everywhere: Mapping[str, int], rules: Sequence[TreatmentRule] = ()
    ) -> Polynomial:
        """The chance of the events, where the `rules` assign their treatments."""
        total: Polynomial = defaultdict(float)
        treatments = [rule.treatment for rule in rules]
        for assigned in itertools.product(*[range(self.model.sizes[name]) for name in treatments]):
            settings = {**everywhere, **dict(zip(treatments, assigned, strict=True))}
            # A rule reads its own treatment as it would be by itself, and another as it was set.
            free = sorted({v for r in rules for v in r.reads if v == r.treatment or v not in settings})
            for values, monomial in self.paths([*map(Event, free), *events], settings):
                natural, chance = dict(zip(free, values, strict=False)), 1.0
                for rule in rules:
                    read = [
                        natural[v] if v == rule.treatment or v not in settings else settings[v]
                        for v in rule.reads
                    ]
                    chance *= rule.table[(*read, settings[rule.treatment])]
                if chance:
                    total[monomial] += chance
        return dict(total)

    def table(self, term: Distribution) -> Iterator[tuple[dict[str, int], Fraction]]:
        """Each cell of a source, by the places on its axes. A missing value has the last place."""
        problem, fixed = self.model.problem, dict(term.values)
        given = tuple(v for v in term.given if v not in problem.transportability)
        fixed |= dict.fromkeys(problem.selection_bias, 1)
        arms = [[fixed[v]] if v in fixed else range(self.model.sizes[v]) for v in term.actions]
        for arm in itertools.product(*arms):
            actions = dict(zip(term.actions, arm, strict=True))
            everywhere = actions | {t: int(t in term.given) for t in problem.transportability}
            strata = self._by_cell(given, fixed, everywhere)
            for cell, joint in self._by_cell(given + term.outcomes, fixed, everywhere).items():
                named = zip(given + term.outcomes, cell, strict=True)
                places = {symbol(v, problem): place for v, place in named if v not in problem.domain_nodes}
                yield places | actions, Fraction(joint, strata[cell[: len(given)]]).cancelled()

    def _by_cell(
        self, names: Sequence[str], fixed: Mapping[str, int], everywhere: Mapping[str, int]
    ) -> dict[tuple[int, ...], Polynomial]:
        proxies = self.model.problem.proxies
        behind = list(dict.fromkeys(v for name in names for v in proxies.get(name, [name])))
        cells: dict[tuple[int, ...], Polynomial] = defaultdict(dict)
        free = [v for v in behind if v not in everywhere]
        events = [Event(v, (), fixed.get(v) if v in names else None) for v in free]
        for values, monomial in self.paths(events, everywhere):
            value = {**everywhere, **dict(zip(free, values, strict=True))}
            for proxy in proxies.keys() & set(names):
                variable, indicator = proxies[proxy]
                value[proxy] = value[variable] if value[indicator] else self.model.sizes[variable]
            cells[tuple(value[name] for name in names)][monomial] = 1.0
        return cells

    def _monomial(self, responses: Mapping[PotentialResponse, int]) -> Monomial:
        names = frozenset(name for name, _ in responses)
        if names not in self._parts:
            self._parts[names] = self.model.confounded_parts(sorted(names))
        pairs = sorted(responses.items())
        return tuple(tuple(pair for pair in pairs if pair[0][0] in part) for part in self._parts[names])


def joined(atoms: Iterable[Atom]) -> Atom:
    """The chance that the events of all these atoms happen together."""
    return tuple(sorted(itertools.chain(*atoms)))


def add(total: Polynomial, more: Polynomial, factor: float) -> None:
    for monomial, coefficient in more.items():
        total[monomial] = total.get(monomial, 0) + factor * coefficient
        if not total[monomial]:
            del total[monomial]
