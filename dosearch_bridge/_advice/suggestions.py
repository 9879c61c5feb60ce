"""The cheapest single changes that would identify a query."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, overload

from dosearch_bridge._advice.arms import absent_arm, new_arms, search_with
from dosearch_bridge._advice.assumptions import assumption_advice, offered
from dosearch_bridge._advice.attempts import CUT_SHORT, Attempts, Search
from dosearch_bridge._advice.edits import Link, with_data, without_links
from dosearch_bridge._advice.prices import Prices
from dosearch_bridge._advice.studies import NewStudy, Studies
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._identification.instruments import instruments
from dosearch_bridge._messages import Message
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.document import (
    Block,
    Explained,
    Explanation,
    Phrase,
    edge,
    either,
    name,
    names,
    say,
    sources,
    term,
    typeset,
)
from dosearch_bridge._rendering.explanation import equation, instability, instrument_advice, key
from dosearch_bridge._rendering.pointers import TRY_BOUNDS
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, AnyValue, Counterfactual, Distribution, Problem
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.holdings import arms_in_words
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.questions import is_drawn

ONLY_ASSUMED = "An assumption adds no data. Make one only if what you know of the subject supports it."
Kind = Literal["measure", "study", "arm", "assume"]
# `Estimand` in what users get. That class calls this module, so it cannot be named here.
if TYPE_CHECKING:
    import typing_extensions  # for `default`, which `typing` has only from Python 3.13

    E = typing_extensions.TypeVar("E", bound=Answer, default=Any)
else:
    E = TypeVar("E", bound=Answer)


@stable_pickle()
@dataclass(frozen=True, repr=False)
class Suggestion(Explained, Generic[E]):
    """One change. `estimand` is the answer after it, and `estimand.problem` the changed problem.

    A "measure" adds `variable` to the source at position `source`. A "study" is a new source, at
    position `source`, and an "arm" is one that holds only the arms which are lacking. An "assume" drops
    `edge`: a tail, "->" or "<->", and a head. A `trivial` change randomises the treatment itself, or assumes
    that it has no effect.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> cheapest = dosearch("P(X,Y)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").suggest()[0]
    >>> cheapest.kind, cheapest.variable, cheapest.estimand.text
    ('measure', 'Z', 'Σ_{Z} P(Y|X,Z) P(Z)')
    """

    kind: Kind
    cost: float
    estimand: E
    source: int | None = None
    variable: str | None = None
    edge: Link | None = None
    trivial: bool = False

    @property
    def term(self) -> Distribution | None:
        """The new or widened source."""
        return None if self.source is None else self.estimand.problem.data[self.source]

    def explain(self) -> Explanation:
        return typeset([_describe_suggestion(self)])


@stable_pickle()
@dataclass(frozen=True, repr=False)
class Suggestions(Explained, Sequence[Suggestion[E]], Generic[E]):
    """A sequence of changes, cheapest first and trivial ones last.

    `exhaustive` says that no search ran out of time, so no cheaper change of any kind was missed.
    `needed` is False if the query is identified as it stands. `instruments` are those that it has already.
    `assumptions` has the answer under each one beyond the graph that would do, with the sources at hand.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> changes = dosearch("P(X,Y)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").suggest(randomize=False, limit=1)
    >>> [change.kind for change in changes], changes.exhaustive
    (['measure', 'study', 'assume', 'assume'], True)
    """

    query: Distribution | Counterfactual
    changes: tuple[Suggestion[E], ...]
    exhaustive: bool
    needed: bool = True
    instruments: tuple[str, ...] = ()
    assumptions: tuple[E, ...] = ()

    @overload
    def __getitem__(self, index: int) -> Suggestion[E]: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Suggestion[E]]: ...
    def __getitem__(self, index: int | slice) -> Suggestion[E] | Sequence[Suggestion[E]]:
        return self.changes[index]

    def __len__(self) -> int:
        return len(self.changes)

    def explain(self) -> Explanation:
        return typeset(_describe_suggestions(self))


def suggest(
    answer: Answer, prices: Prices, limit: int | None, attempts: Attempts, wrap: Callable[[Answer], E]
) -> Suggestions[E]:
    if limit is not None and (isinstance(limit, bool) or not isinstance(limit, int) or limit < 1):
        template = "{option.limit} must be a positive whole number or None, not {given!r}."
        raise InputError(Message(template, given=limit))
    problem = answer.problem
    search = search_with(answer.holdings)
    shortlist = _Shortlist(limit, attempts, search, wrap)
    studies = Studies(problem, prices, attempts, search)
    treatment = set(problem.query.actions)

    def is_trivial(arms: frozenset[str]) -> bool:
        return bool(treatment) and treatment <= arms

    def offer(designs: Iterator[NewStudy]) -> None:
        for design in designs:
            cost, trivial = studies.cost(design), is_trivial(design.randomised)
            shortlist.offer(studies.applied(design), "study", cost, trivial, source=len(problem.data))

    with attempts.phase(until=0.5):
        for new in new_arms(answer, prices, attempts):
            own = search_with(answer.holdings, new.arms)
            shortlist.offer(new.problem, "arm", new.cost, new.is_here, source=len(problem.data), search=own)
    if absent_arm(answer.holdings):  # No other change can make up for an arm.
        return Suggestions(problem.query, shortlist.ranked(), attempts.exhaustive)
    with attempts.phase():
        # The answer may come from a search that controls held back.
        if answer.identifiable or attempts.solve(problem, search).identifiable:
            return Suggestions(problem.query, (), exhaustive=True, needed=False)
        offer(studies.obvious())
    with attempts.phase(until=0.3):
        offer(studies.self_sufficient())
    with attempts.phase(until=0.5):
        for cost, variable in sorted((cost, v) for v, cost in prices.measure.items()):
            for position, widened in _widened(problem, variable):
                shortlist.offer(widened, "measure", cost, source=position, variable=variable)
    with attempts.phase(until=0.7):
        for link in sorted(prices.assume, key=prices.assume.__getitem__):
            attempts.check()
            thinned = without_links(problem, [link])
            trivial = link[1] == "->" and _has_effect(problem) and not _has_effect(thinned)
            shortlist.offer(thinned, "assume", prices.assume[link], trivial, edge=link)
    found: list[str] = []
    assumptions: list[E] = []
    with attempts.phase(until=0.8):
        assumptions += map(wrap, offered(answer, attempts.check) if prices.assume else ())
    with attempts.phase(until=0.9):
        found += instruments(problem, attempts.check)  # Those found before time runs out are kept.
    with attempts.phase():
        offer(studies.search(lambda arms: shortlist.bound("study", is_trivial(arms))))
    return Suggestions(
        problem.query, shortlist.ranked(), attempts.exhaustive, True, tuple(found), tuple(assumptions)
    )


class _Shortlist(Generic[E]):
    """The cheapest confirmed changes: `limit` of each kind, and one trivial one."""

    def __init__(
        self, limit: int | None, attempts: Attempts, search: Search, wrap: Callable[[Answer], E]
    ) -> None:
        self._limit, self._attempts, self._search, self._wrap = limit, attempts, search, wrap
        self._kept: dict[tuple[Kind, bool], list[Suggestion[E]]] = {}
        self._tried: set[tuple[Problem, Kind]] = set()

    def _room(self, trivial: bool) -> int | None:
        return 1 if trivial and self._limit is not None else self._limit

    def bound(self, kind: Kind, trivial: bool) -> float:
        """A change must cost less than this to get in."""
        kept = self._kept.get((kind, trivial), [])
        return kept[-1].cost if len(kept) == self._room(trivial) else math.inf

    def offer(
        self,
        changed: Problem,
        kind: Kind,
        cost: float,
        trivial: bool = False,
        source: int | None = None,
        variable: str | None = None,
        edge: Link | None = None,
        search: Search | None = None,
    ) -> None:
        if cost >= self.bound(kind, trivial) or (changed, kind) in self._tried:
            return
        answer = self._attempts.solve(changed, search or self._search, formula=True)
        self._tried.add((changed, kind))
        if answer.identifiable:
            kept = self._kept.setdefault((kind, trivial), [])
            kept.append(Suggestion(kind, cost, self._wrap(answer), source, variable, edge, trivial))
            kept[:] = sorted(kept, key=lambda change: change.cost)[: self._room(trivial)]

    def ranked(self) -> tuple[Suggestion[E], ...]:
        changes = [change for kept in self._kept.values() for change in kept]
        return tuple(sorted(changes, key=lambda c: (c.trivial, c.trivial and c.kind == "study", c.cost)))


def _widened(problem: Problem, variable: str) -> Iterator[tuple[int, Problem]]:
    """Each source with the variable among its outcomes. One that had it with missing values now has none."""
    proxy = proxy_name(variable) if proxy_name(variable) in problem.proxies else None
    for position, source in enumerate(problem.data):
        if variable not in source.variables and proxy not in source.given:
            data = list(problem.data)
            data[position] = replace(source, outcomes=(*[v for v in source.outcomes if v != proxy], variable))
            yield position, with_data(problem, data, {variable})


def _has_effect(problem: Problem) -> bool:
    """Whether a directed path leads from an action of the query to an outcome."""
    return not descendants(problem.graph.directed, problem.query.actions).isdisjoint(problem.query.outcomes)


def _is_of_baseline(problem: Problem) -> bool:
    """Whether the last source only describes a population, in variables that another source has rows of."""
    *others, new = problem.data
    later = descendants(problem.graph.directed, [*problem.query.actions, *problem.query.outcomes])
    has_rows = any(set(new.outcomes) <= set(term.outcomes) for term in others)
    return has_rows and not new.actions and later.isdisjoint(new.outcomes)


def _describe_change(change: Suggestion[E]) -> Phrase:
    if change.edge is not None:
        caveat = ", which leaves the treatment with no effect" if change.trivial else ""
        return say("Assume that {} is absent{}", edge(*change.edge), caveat)
    assert change.source is not None
    source, study = sources([change.source]), change.estimand.problem.data[change.source]
    if change.variable is not None:
        can_be_missing = change.variable in change.estimand.problem.missingness.incomplete
        how = " with no missing values" if can_be_missing else ""
        return say("Measure {}{} in {}, making it {}", name(change.variable), how, source, term(study))
    if change.kind == "arm" and (holdings := change.estimand.holdings):
        where = "a source in the target population" if change.trivial else "any source"
        words = "Take the arm {} from {} that measures {}, and in which nobody chose the treatment: {}, {}"
        arms = arms_in_words(holdings, holdings.arms[change.source])
        return say(words, arms, where, names(study.outcomes), source, term(study))
    design = say("trial that randomises {} and", names(study.actions)) if study.actions else "study that"
    return say("Run a {} measures {}: {}, {}", design, names(study.outcomes), source, term(study))


def _describe_suggestion(change: Suggestion[E], marker: str = "") -> Block:
    notes = [say("{}", equation(change.estimand)), *key(change.estimand), *instability(change.estimand)]
    if change.kind == "arm" and not change.trivial:
        notes.append(
            say("Its population may differ in any baseline variable that the graph shows as measurable.")
        )
    if change.kind == "study" and _is_of_baseline(change.estimand.problem):
        words = (
            "A paper's summary of these would do too, if its population is a smooth tilt of the rows at hand."
        )
        notes.append(say(words))
    if isinstance(formula := change.estimand.expression, AnyValue):
        free = names(sorted({variable_of(v, change.estimand.problem) for v in formula.variables}))
        notes.append(say("Only values of {} that leave no stratum empty can be used.", free))
        if change.edge is not None:
            words = "If their results differ, the assumption or the graph is wrong: see {}."
            notes.append(say(words, either("test_graph()", "--test-graph")))
    return Block(say("{} (cost {}).", _describe_change(change), f"{change.cost:.10g}"), marker, notes)


def _describe_suggestions(found: Suggestions[E]) -> list[Block]:
    query = term(found.query)
    if not found.needed:
        return [Block(say("{} is identified as it stands, unless a control holds the search back.", query))]
    if found:
        opening = "Any one of these changes identifies {}:"
        closing = say("Everything allowed was tried, and nothing cheaper of any kind is left out.")
    else:
        opening = "No single change was found that identifies {}."
        closing = say("Everything allowed was tried.")
    if not found.exhaustive:
        closing = say(CUT_SHORT, "a cheaper or smaller change, or an instrument, may have been missed")
    changes = [_describe_suggestion(change, f"{number}.") for number, change in enumerate(found, 1)]
    blocks = [Block(say(opening, query)), *changes, Block(closing)]
    if found and found[0].kind == "assume":
        blocks.append(Block(say(ONLY_ASSUMED)))
    return [
        *blocks,
        *instrument_advice(found.instruments),
        *assumption_advice(found.assumptions),
        *([] if is_drawn(found.query) else [Block(say("Without any change, {}", TRY_BOUNDS))]),
    ]
