"""Turns the class engine's derivation, one variable at a time, into one over whole terms.

Written out step by step, swaps split every joint distribution into atoms. So a class is unfolded into
the longest chain of classes that still multiply to a joint distribution in one context, and runs of
that chain are read off a source as single factors.
"""

from __future__ import annotations

from typing import NamedTuple

from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, Recursion, margin, rewrite, times, unwind
from dosearch_bridge._identification.engines.native import CoreRule, Search
from dosearch_bridge.model import Rule

LONGEST_CHAIN = 16  # unfolding takes cubic time, and longer chains seldom merge further


class Class(NamedTuple):
    number: int
    head: int
    observed: int
    fixed: int
    move: CoreRule
    first: int
    second: int


class Chain(NamedTuple):
    """Classes whose product, in this order, is P(heads | do(actions), given)."""

    links: list[Class]
    heads: int
    actions: int
    given: int


def assemble(known: Knowledge, search: Search) -> Plan:
    assembler = _Assembler(known, search)
    query = known.query
    links = [assembler.read(goal) for goal in search.goals()]
    chain = Chain(links, query.outcomes, query.actions, query.given)
    return unwind(assembler.from_chain(query, chain))


class _Assembler:
    def __init__(self, known: Knowledge, search: Search) -> None:
        self.known, self.search = known, search
        self.reach = known.graph.reach
        self.classes: dict[int, Class] = {}
        self.nodes: dict[int, Plan] = {}

    def read(self, number: int) -> Class:
        if number not in self.classes:
            (head, parents, observed, _, _), *origin = self.search.entry(number)
            self.classes[number] = Class(number, head, observed, parents | observed, *origin)  # type: ignore[arg-type]
        return self.classes[number]

    def derive(self, link: Class) -> Recursion[Plan]:
        """A plan for one of the equal terms that the class stands for."""
        if link.number in self.nodes:
            return self.nodes[link.number]
        known = self.known
        term = known.term(link.head, link.fixed & ~link.observed, link.observed)
        node = known.factor(term)
        if node is None:
            pair = [self.read(link.first), self.read(link.second)]
            chain = _in_context(pair)
            node = yield (self.meet(chain) if link.move is CoreRule.MEET else self.from_chain(term, chain))
        self.nodes[link.number] = node
        return node

    def meet(self, pair: Chain) -> Recursion[Plan]:
        term, (summed, kept), (_, _, actions, given) = self.known.term, pair.links, pair
        premises = (
            rewrite((yield self.derive(summed)), term(summed.head, actions, given | kept.head)),
            rewrite((yield self.derive(kept)), term(kept.head, actions, given | summed.head)),
        )
        return Plan(Rule.MEET, term(kept.head, actions, given), premises)

    def from_chain(self, target: Term, chain: Chain) -> Recursion[Plan]:
        """The target is a margin or conditional of the chain's product."""
        known = self.known
        wanted = self.reach(target.outcomes, target.actions, target.given)
        chain = self.unfolded(chain, target.outcomes, wanted)
        product = None
        for term, block in self.blocks(chain):
            node = block if isinstance(block, Plan) else rewrite((yield self.derive(block)), term)
            product = times(product, node)
        assert product is not None
        conditions = chain.heads & wanted[1]
        divisor = known.factor(known.term(conditions, chain.actions, chain.given)) if conditions else None
        if divisor is None:
            return rewrite(margin(product, target.outcomes, conditions), target)
        quotient = known.term(target.outcomes, chain.actions, chain.given | conditions)
        joint = margin(product, target.outcomes | conditions)
        return rewrite(Plan(Rule.DIVIDE_BY_MARGIN, quotient, (joint, divisor)), target)

    def unfolded(self, chain: Chain, outcomes: int, wanted: tuple[int, int]) -> Chain:
        tried = set()
        while len(chain.links) < LONGEST_CHAIN:
            for link in chain.links:
                if link.move in (CoreRule.SWAP_SUM, CoreRule.SWAP_BAYES) and link.number not in tried:
                    tried.add(link.number)
                    if longer := self.with_premises(chain, link, outcomes, wanted):
                        chain = longer
                        break
            else:
                break
        return chain

    def with_premises(
        self, chain: Chain, link: Class, outcomes: int, wanted: tuple[int, int]
    ) -> Chain | None:
        """The chain with a link replaced by its premises, if it then still gives the target."""
        premises = [self.read(link.first), self.read(link.second)]
        heads = premises[0].head | premises[1].head
        turns_into_ratio = link.move is CoreRule.SWAP_BAYES and not chain.heads & (
            wanted[1] | premises[1].head
        )
        # A ratio writes the other links twice, which can pay only if there is just one.
        if turns_into_ratio and len(chain.links) > 2:
            return None
        links = [other for other in chain.links if not other.head & heads] + premises
        _, heads, actions, given = _in_context(links)
        if self.reach(outcomes, actions, given | (heads & wanted[1])) != wanted:
            return None
        ordered: list[Class] = []
        earlier = heads
        while links:
            last = next(
                (c for c in reversed(links) if self.can_end(c, links, actions, given | earlier)), None
            )
            if last is None:
                return None
            links.remove(last)
            ordered.append(last)
            earlier ^= last.head
        return Chain(ordered[::-1], heads, actions, given)

    def can_end(self, link: Class, links: list[Class], actions: int, given: int) -> bool:
        """Whether the link is the distribution of its head, given the heads of all other links."""
        if any(link.head & other.fixed for other in links):
            return False
        reach, fixed = self.reach(link.head, actions, given ^ link.head)
        return fixed == link.fixed and reach & fixed == link.observed

    def blocks(self, chain: Chain) -> list[tuple[Term, Plan | Class]]:
        """The chain in order, as factors of sources and as links that are still to be derived."""
        known, (links, heads, actions, given) = self.known, chain
        blocks: list[tuple[Term, Plan | Class]] = []
        while links:
            ends = len(links) <= LONGEST_CHAIN
            node = self.last_block(Chain(links, heads, actions, given)) if ends and len(links) > 1 else None
            last = node.term.outcomes if node else links[-1].head
            heads ^= last
            blocks.append((known.term(last, actions, given | heads), node or links[-1]))
            links = [link for link in links if not link.head & last]
        return blocks[::-1]

    def last_block(self, chain: Chain) -> Plan | None:
        """The largest run of links, of two or more, that can end the chain as one factor."""
        known, (links, heads, actions, given) = self.known, chain
        readable = sum(link.head for link in links if link.move is CoreRule.INPUT)
        best, size = None, 1
        for source in known.sources:
            term = source.term
            if (term.outcomes & readable).bit_count() <= size:
                continue
            block, found, rest = 0, None, links
            for link in reversed(links):
                if not link.head & term.outcomes & readable or link.fixed & ~term.variables:
                    continue
                if not self.can_end(link, rest, actions, given | (heads & ~block)):
                    continue
                joint = known.term(block | link.head, actions, given | (heads & ~(block | link.head)))
                if node := known.factor(joint, [source]):
                    block, found = block | link.head, node
                    rest = [other for other in rest if other is not link]
            if block.bit_count() > size and (block & links[-1].head or len(rest) < 2 or _closes(rest, term)):
                best, size = found, block.bit_count()
        return best


def _closes(rest: list[Class], source: Term) -> bool:
    """Whether none of the other links is read from this source, so that a later block could be no larger."""
    return not any(link.move is CoreRule.INPUT and link.head & source.outcomes for link in rest)


def _in_context(links: list[Class]) -> Chain:
    """The links as a chain, with the only actions and conditions under which they could form one."""
    heads = observed = fixed = 0
    for link in links:
        heads |= link.head
        observed |= link.observed
        fixed |= link.fixed
    return Chain(links, heads, fixed & ~observed & ~heads, observed & ~heads)
