"""The boundary to the C core: the one module that touches cffi."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from dosearch_bridge._identification.bitmasks.admg import Admg
from dosearch_bridge._identification.bitmasks.encoding import Proxy, Term
from dosearch_bridge._identification.budget import Budget, Stopped
from dosearch_bridge.errors import InputError

try:
    from dosearch_bridge._identification.engines._core import ffi, lib
except ImportError as error:
    raise ImportError(
        "The C core of dosearch-bridge is not built. With a C compiler at hand, run `pip install .` and "
        "import the package from outside its checkout, or run `pip install -e .` to work inside it."
    ) from error

SLICE = 100_000  # units of work between looks at the clock and at Ctrl-C: a few milliseconds
SLOW_TO_FREE = 1 << 29  # bytes: giving back more would hold up a limit or Ctrl-C
_WORD = (1 << 64) - 1


class CoreRule(IntEnum):
    """The core's rules."""

    ADD_CONDITION = lib.DS_ADD_CONDITION
    DROP_CONDITION = lib.DS_DROP_CONDITION
    CONDITION_TO_ACTION = lib.DS_CONDITION_TO_ACTION
    ACTION_TO_CONDITION = lib.DS_ACTION_TO_CONDITION
    ADD_ACTION = lib.DS_ADD_ACTION
    DROP_ACTION = lib.DS_DROP_ACTION
    SUM_OUT = lib.DS_SUM_OUT
    CONDITION = lib.DS_CONDITION
    TIMES_MARGIN = lib.DS_TIMES_MARGIN
    TIMES_CONDITIONAL = lib.DS_TIMES_CONDITIONAL
    DIVIDE_BY_MARGIN = lib.DS_DIVIDE_BY_MARGIN
    DIVIDE_BY_CONDITIONAL = lib.DS_DIVIDE_BY_CONDITIONAL
    DIVIDE_JOINT_AS_MARGIN = lib.DS_DIVIDE_JOINT_AS_MARGIN
    DIVIDE_JOINT_AS_CONDITIONAL = lib.DS_DIVIDE_JOINT_AS_CONDITIONAL
    FIX_CONDITION = lib.DS_FIX_CONDITION
    FIX_OUTCOME = lib.DS_FIX_OUTCOME
    UNPROXY_CONDITION = lib.DS_UNPROXY_CONDITION
    UNPROXY_OUTCOME = lib.DS_UNPROXY_OUTCOME
    FIX_ACTION = lib.DS_FIX_ACTION
    COMPLEMENT = lib.DS_COMPLEMENT
    CASES = lib.DS_CASES
    MEET = lib.DS_MEET
    SWAP_SUM = lib.DS_SWAP_SUM
    SWAP_BAYES = lib.DS_SWAP_BAYES
    REWEIGHT = lib.DS_REWEIGHT
    PROPENSITY = lib.DS_PROPENSITY
    INPUT = lib.DS_INPUT


class Order(IntEnum):
    AS_FOUND = lib.DS_AS_FOUND
    CLOSEST_FIRST = lib.DS_CLOSEST_FIRST
    SHORTEST_FIRST = lib.DS_SHORTEST_FIRST


class Entry(NamedTuple):
    """A term, or a class as its plainest member. For an input, `first` is its position."""

    term: Term
    move: CoreRule
    first: int
    second: int


class TermOptions(NamedTuple):
    """What the term engine needs beyond the class engine; dosearch.h says what each is."""

    usable: int
    settable: int
    may_be_one: int
    may_be_zero: int
    context_variables: int
    labels: Sequence[tuple[int, int, int, int]]  # tail, head, ones, zeros
    all_subsets: bool
    timed: bool
    cache: bool
    further: int


_MOVES = list(CoreRule)
# Tests put an allocator here that fails on demand.
reallocate: object = ffi.NULL
# Tests set this to run the class engine on narrower vectors than the processor's widest.
vector_bits = 0


class Search:
    """One run of an engine. Use it in a `with` block.

    With `options` it is the term engine, with `proxies` alone the indicator engine, and else the
    class engine.
    """

    def __init__(
        self,
        graph: Admg,
        inputs: Sequence[Term],
        query: Term,
        moves: Iterable[CoreRule],
        budget: Budget,
        options: TermOptions | None = None,
        proxies: Sequence[Proxy] | None = None,
        order: Order = Order.AS_FOUND,
    ) -> None:
        self._budget, self._held = budget, 0
        self._words = (len(graph.parents) + 63) // 64
        sets = graph.parents + graph.siblings
        for term in (*inputs, query):
            sets += term
        problem = ffi.new("ds_problem *")
        problem.engine = lib.DS_CLASS_ENGINE
        problem.variables, problem.inputs = len(graph.parents), len(inputs)
        problem.rules = sum(1 << move for move in set(moves))
        problem.memory_limit, problem.reallocate = budget.spare_bytes, reallocate
        if vector_bits:
            problem.vector_bits = vector_bits
        # The names with an underscore keep the arrays alive until the core has copied them.
        if proxies is not None:
            problem.engine, problem.proxies, problem.order = lib.DS_INDICATOR_ENGINE, len(proxies), order
            numbers = [variable.bit_length() - 1 for triple in proxies for variable in triple]
            problem.proxy_triples = _triples = ffi.new("int32_t[]", numbers)
        if options:
            problem.engine = lib.DS_TERM_ENGINE
            sets += [
                options.usable,
                options.settable,
                options.may_be_one,
                options.may_be_zero,
                options.context_variables,
            ]
            sets += [mask for _, _, ones, zeros in options.labels for mask in (ones, zeros)]
            problem.all_subsets = options.all_subsets
            problem.timed, problem.cache, problem.further = options.timed, options.cache, options.further
            problem.labels = len(options.labels)
            edges = [end for tail, head, _, _ in options.labels for end in (tail, head)]
            problem.label_edges = _edges = ffi.new("int32_t[]", edges)
        if self._words > 1:
            sets = [(mask >> shift) & _WORD for mask in sets for shift in range(0, 64 * self._words, 64)]
        problem.sets = _sets = ffi.new("uint64_t[]", sets)
        self._term = ffi.new("uint64_t[]", 5 * self._words)
        created = ffi.new("ds_search **")
        _raise_failure(lib.ds_create(problem, created))
        self._search = ffi.gc(created[0], lib.ds_destroy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._budget.spare_bytes += self._held
        if self._held < SLOW_TO_FREE:
            ffi.release(self._search)
        else:
            threading.Thread(target=ffi.release, args=[self._search], name="dosearch: freeing").start()

    def run(self, work: float = math.inf) -> bool | None:
        """Whether the query is derivable, or None if that much more work did not settle it."""
        stop = self.work + work
        while (left := stop - self.work) > 0:
            self._budget.check()
            allowed = int(min(SLICE, left)) or 1
            status = lib.ds_run(self._search, allowed)
            if status in (lib.DS_FOUND, lib.DS_EXHAUSTED):
                return bool(status == lib.DS_FOUND)
            _raise_failure(status)
            self._budget.spare_work -= allowed
            # A search that starts while this one waits gets only what is left.
            held = lib.ds_bytes(self._search)
            self._budget.spare_bytes -= held - self._held
            self._held = held
            self._budget.report(len(self), held)
        return None

    def allow_meet(self) -> None:
        lib.ds_allow_meet(self._search)

    def polish(self, work: int) -> None:
        """Searches on after success, and picks the shortest derivation seen."""
        _raise_failure(lib.ds_run(self._search, work))

    @property
    def work(self) -> int:
        return int(lib.ds_work_done(self._search))

    def __len__(self) -> int:
        return int(lib.ds_entries(self._search))

    def goals(self) -> list[int]:
        goals: list[int] = []
        while (goal := lib.ds_goal(self._search, len(goals))) >= 0:
            goals.append(goal)
        return goals

    def entry(self, number: int) -> Entry:
        origin = lib.ds_entry(self._search, number, self._term)
        sets = ffi.unpack(self._term, 5 * self._words)
        if (words := self._words) > 1:
            sets = [sum(w << 64 * i for i, w in enumerate(sets[k * words :][:words])) for k in range(5)]
        return Entry(Term(*sets), _MOVES[origin.rule], origin.first, origin.second)

    def premises(self, number: int, entry: Entry) -> list[int]:
        """The entries that this one was derived from."""
        if entry.move is CoreRule.INPUT:
            return []
        third = lib.ds_third_premise(self._search, number)
        return [premise for premise in (entry.first, entry.second, third) if premise >= 0]

    def in_order(self, numbers: Sequence[int]) -> Iterator[tuple[int, Entry, list[int]]]:
        """These entries and all that they rest on, each once and after its premises, which come with it."""
        done: set[int] = set()
        stack = [(number, self.entry(number)) for number in reversed(numbers)]
        while stack:
            number, entry = stack[-1]
            premises = self.premises(number, entry)
            if missing := [premise for premise in premises if premise not in done]:
                stack.append((missing[0], self.entry(missing[0])))
            elif stack.pop()[0] not in done:
                done.add(number)
                yield number, entry, premises

    def seconds(self, move: CoreRule) -> float:
        return float(lib.ds_rule_seconds(self._search, move))


def _raise_failure(status: int) -> None:
    if status == lib.DS_MEMORY_LIMIT:
        raise Stopped("memory")
    if status == lib.DS_OUT_OF_MEMORY:
        raise MemoryError("The search could not get more memory. Lower the control 'memory_limit'.")
    if status == lib.DS_INVALID:
        raise InputError("The problem has too many variables, with one for each transportability edge.")


def find_parities(
    parents: Sequence[int], terms: Sequence[tuple[int, int, int]], seed: int, work: int
) -> list[int]:
    """The target and the features of a parity model, or nothing. dosearch.h says what each argument is."""
    sets = ffi.new("uint64_t[]", [*parents, *(mask for term in terms for mask in term)])
    problem = ffi.new("ds_parity_problem *", (len(parents), len(terms) - 1, sets, sets + len(parents), seed))
    scratch = ffi.new("uint64_t[]", lib.ds_parity_bytes() // 8 + 1)
    found = ffi.new("uint64_t[]", 1 + lib.DS_MOST_FEATURES)
    return list(found[0 : lib.ds_find_parities(problem, work, scratch, found)])
