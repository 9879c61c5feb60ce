"""Decides which sources share a regression: those that give the same distribution, but for any copies."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import Likeness
from dosearch_bridge._estimation.formula.choice import Formula, has_outcome
from dosearch_bridge._estimation.formula.joining import gives
from dosearch_bridge._estimation.formula.solving import Shape, shape
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import DosearchError, DosearchWarning, InputError, SharedRowsWarning
from dosearch_bridge.model import Factor, Holdings, Problem
from dosearch_bridge.model.holdings import arms_of


class Stacking:
    """It adds to the `notes` what it leaves out. It keeps copies for a `pool`, which refuses them itself.

    `over_time` and `to_compare` are as `Gathering` takes them.
    """

    def __init__(
        self,
        sources: Mapping[int, SourceColumns],
        holdings: Holdings,
        notes: list[Note],
        pool: bool = False,
        over_time: Mapping[int, int] | None = None,
        to_compare: Mapping[int, SourceColumns] | None = None,
    ) -> None:
        self._sources, self._holdings, self._notes, self._pool = sources, holdings, notes, pool
        self._over_time, self.to_compare = over_time or {}, {**sources, **(to_compare or {})}
        self._likeness = Likeness(self.to_compare.values())

    def of_route(self, problem: Problem, holders: Collection[int], formula: Formula) -> Formula:
        """The formula with its stacks. Only the `holders` may join a factor that has the outcome."""
        # A ratio needs both its sides from the same rows, or they would not cancel.
        is_chain = shape(formula.expression) is Shape.CHAIN and not formula.recovered
        roles = {factor: (factor.source, has_outcome(factor.term, problem)) for factor in formula.factors}
        stacks = {}
        for source, with_outcome in sorted({role for role in roles.values() if role[0] in self._sources}):
            own = [factor for factor in roles if factor.source == source]
            if is_chain:
                own = [factor for factor in own if roles[factor] == (source, with_outcome)]
            # The covariates of a trial are not stacked with a survey's, unless each serves arms of its own.
            alike = [
                i for i in self._sources if self._same_design(i, source) or self._differ_in_arms(i, source)
            ]
            if any(has_outcome(factor.term, problem) for factor in own):
                alike = [i for i in alike if i in holders and self._share_a_regression(i, source)]
            if stack := self._stack(problem, source, own, alike):
                stacks[source, with_outcome] = stack
        return replace(formula, joined=stacks)

    def of_premises(self, problem: Problem, formula: Formula) -> Formula:
        """A ratio may hold any of them, so a source joins another for all its factors and arms, or none."""
        stacks = {}
        for source in sorted({factor.source for factor in formula.factors}.intersection(self._sources)):
            own, arms = [f for f in formula.factors if f.source == source], arms_of(self._holdings, source)
            alike = [
                i
                for i in self._sources
                if self._same_design(i, source) and arms_of(self._holdings, i) == arms
            ]
            if stack := self._stack(problem, source, own, alike):
                stacks[source, False] = stacks[source, True] = stack
        return replace(formula, joined=stacks)

    def distinct(self, candidates: Sequence[int], kept_first: int | None = None) -> list[int]:
        """Without the smaller of two that hold the same rows."""
        if len(candidates) < 2:
            return list(candidates)
        sources, kept, sizes = self.to_compare, list[int](), {}
        for position in candidates:
            try:
                sizes[position] = sources[position].effective_size(())
            except InputError as fault:
                self._notes.append(left_out(sources[position].name, fault))
        for position in sorted(sizes, key=lambda i: (i != kept_first, -sizes[i])):
            source = sources[position]
            twin = next((sources[i] for i in kept if self._are_copies(sources[i], source)), None)
            if twin is None:
                kept.append(position)
            elif twin.source.data is not source.source.data:
                text = (
                    "{second} seems to hold the same rows as {first}, so only that is used. If they are "
                    "alike by chance, stack them as one source."
                )
                note = Note("shared_rows", text, SharedRowsWarning, first=twin.name, second=source.name)
                self._notes.append(note)
        return kept

    def _stack(
        self, problem: Problem, source: int, factors: Sequence[Factor], candidates: Iterable[int]
    ) -> tuple[int, ...]:
        """The source, with each candidate that gives these factors too. It is empty if none does."""
        sources = self._sources
        if not sources[source].is_sample:
            return ()
        samples = [i for i in candidates if i != source and sources[i].is_sample]
        members = [source, *[i for i in samples if gives(problem, i, sources[i], factors)]]
        kept = self.distinct(sorted(members), source)
        return tuple(sorted(kept)) if len(kept) > 1 else ()

    def _same_design(self, first: int, second: int) -> bool:
        one, other = (
            (set(self._sources[i].term.actions), self._over_time.get(i, 0)) for i in (first, second)
        )
        return one == other

    def _differ_in_arms(self, first: int, second: int) -> bool:
        one, other = arms_of(self._holdings, first), arms_of(self._holdings, second)
        return bool(one and other and one != other)

    def _share_a_regression(self, first: int, second: int) -> bool:
        """A stack weighs sources by their units, which says too much of one with clusters. And if only one
        arm's regression is shared, a source that is off would shift the other's own comparison.
        """
        with_clusters = {bool(self._sources[position].source.cluster) for position in (first, second)}
        return len(with_clusters) == 1 and not self._differ_in_arms(first, second)

    def _are_copies(self, a: SourceColumns, b: SourceColumns) -> bool:
        if a.source.data is b.source.data:
            return True
        return not (self._pool or a.is_summary or b.is_summary) and self._likeness.are_copies(a, b)


def left_out(name: str, cause: DosearchError) -> Note:
    text = "{source} bears on the effect, but is left out. {cause}"
    return Note("study_left_out", text, DosearchWarning, source=name, cause=cause)
