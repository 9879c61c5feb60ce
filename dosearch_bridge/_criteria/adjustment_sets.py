"""The sets of covariates to adjust for, and the sources that can supply each."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from dosearch_bridge._cached import cached_property
from dosearch_bridge._criteria.back_door import BackDoor
from dosearch_bridge._criteria.listing import Listing
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._side_queries import ask_changed
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import AnyValue, Distribution, Expression, Factor
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import did_you_mean, in_series, listed

Names = frozenset[str]


@stable_pickle()
class AdjustmentSets(Listing[Names]):
    """The minimal adjustment sets among the measured variables, each a frozenset of names.

    They are found one by one, so loop or slice where there may be very many. Those that lie within one source
    come first. An empty set means that no adjustment is needed, and no set at all that none would do.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> sets = dosearch("P(A,B,C,X,Y)", "P(Y|do(X))", "X <- A -> B -> Y; C -> Y; X -> Y").adjustment_sets()
    >>> print(sets)
    Minimal adjustment sets for P(Y|do(X)):
      {B}
      {A}
    Most precise: {B, C}
    >>> sets.fault(["C"])
    'the path X <- A -> B -> Y is open'
    """

    @cached_property
    def most_precise(self) -> Names | None:
        """The valid set that lies nearest the outcome, or None if there is none. It need not be minimal.

        For one treatment that affects the outcome, no valid set of the outcome's causes gives a smaller
        variance in large samples. If no variable is hidden, no valid set at all does (Rotnitzky and Smucler,
        2020).
        """
        return self._criterion.separators(self._measured).boundary()

    def fault(self, covariates: str | Iterable[str]) -> str:
        """Why any variables are no adjustment set, with the path to blame; or "" if they are one."""
        return self._criterion.fault(self._known(covariates))

    def sources(self, covariates: str | Iterable[str]) -> tuple[int, ...]:
        """The positions in the data of the sources whose rows can be adjusted for a valid set.

        A selected or foreign sample counts only if the sources give the population's covariates too.
        """
        names = self._known(covariates)
        return () if self._criterion.fault(names) else tuple(self._supply(names))

    @cached_property
    def _criterion(self) -> BackDoor:
        return BackDoor(self._problem)

    @cached_property
    def _measured(self) -> set[str]:
        return set(map(self._problem.missingness.symbol, self._problem.in_data))

    def _find(self) -> Iterator[Names]:
        pools = dict.fromkeys(map(frozenset, [*self._criterion.measured.values(), self._measured]))
        seen: set[Names] = set()
        for pool in pools:
            for names in self._criterion.separators(pool).minimal():
                if names not in seen:
                    seen.add(names)
                    yield names

    def _known(self, covariates: str | Iterable[str]) -> Names:
        names, variables = (
            frozenset([covariates] if isinstance(covariates, str) else covariates),
            self._problem.variables,
        )
        for name in sorted(map(str, names - variables)):
            raise InputError(f"{name!r} is in neither the graph nor the data.{did_you_mean(name, variables)}")
        return names

    def _supply(self, names: Names) -> dict[int, list[int]]:
        """For each source that gives the effect within levels of the set, the sources of its weights."""
        criterion, problem, found = self._criterion, self._problem, {}
        outcomes, treatments, conditions, covariates = (
            tuple(sorted(each))
            for each in (criterion.outcomes, criterion.treatments, criterion.conditions, names)
        )
        needed = names.union(treatments, conditions) - problem.domain_nodes
        for position, term in enumerate(problem.data):
            if position not in criterion.measured or not needed <= criterion.measured[position]:
                continue
            if term == Distribution(term.outcomes) and not problem.missing_data and not problem.domain_nodes:
                found[position] = [position]  # The criterion is about just such a sample.
                continue
            within = self._formula(Distribution(outcomes, treatments, conditions + covariates), (term,))
            if not isinstance(within.body if isinstance(within, AnyValue) else within, Factor):
                continue
            margin = Distribution(covariates, (), conditions)
            if not covariates or self._formula(margin, (term,)):
                found[position] = [position]
            elif weights := self._formula(margin, problem.data):
                found[position] = sorted({factor.source for factor in factors(weights)})
        return found

    def _formula(self, query: Distribution, data: tuple[Distribution, ...]) -> Expression | None:
        answer = ask_changed(self._problem, query=query, data=data)
        return None if answer is None else answer.expression

    def _text(self, limit: int, more: str) -> str:
        if self.most_precise is None:
            attempt = self._criterion.best_attempt(self._measured)
            even = f"Even given {listed(attempt)}," if attempt else "As it is,"
            query, fault = self._problem.query, self.fault(attempt)
            return f"No set of measured variables is an adjustment set for {query}. {even} {fault}."
        lines = [f"Minimal adjustment sets for {self._problem.query}:"]
        lines += [f"  {self._line(names)}" for names in self[:limit]]
        lines += [f"  {more}"] * self._has(limit + 1)
        return "\n".join([*lines, f"Most precise: {self._line(self.most_precise)}"])

    def _line(self, names: Names) -> str:
        text, supply = f"{{{listed(names)}}}", self._supply(names)
        if not names:
            text += " (no adjustment)"
        if not supply:
            return f"{text}, which no source can supply"
        if len(self._source_names) == 1:
            return text
        places = [
            self._named([own]) + (f", averaged over {self._named(others)}" if others != [own] else "")
            for own, others in supply.items()
        ]
        return f"{text} in {'; or in '.join(places)}"

    def _named(self, positions: Collection[int]) -> str:
        return in_series([self._source_names[position] for position in positions])
