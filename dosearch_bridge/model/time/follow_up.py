"""What makes a problem one over time, and the proof that a source's periods can be summed over."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.time.variables import TIME, is_timed

LOST = "lost(t)"


@dataclass(frozen=True, slots=True)
class FollowUp:
    """With this, a `Problem` reads a name such as L(t) as a variable that has a value in every period.

    Each of the `events` ends follow-up, and is 1 from then on. So does `lost`, which comes last in its
    period. Unless the graph has that node, it depends on all that a source has measured by then.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> dosearch("P(A(t),Y(t))", "P(Y(t)|do(A(t)))", "A(t) -> Y(t)").problem.follow_up
    FollowUp(events=(), lost='lost(t)')
    """

    events: tuple[str, ...] = ()
    lost: str = LOST


@dataclass(frozen=True, slots=True)
class Recursion:
    """The g-formula holds in the input at position `source`, if it adjusts for these covariates.

    `baseline` are those without time. In each period come those `before` the treatments, the treatments,
    and those `after` them. With `natural`, it also gives the course in which nobody sets the treatments.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> graph = "L(t) -> A(t) -> Y(t); L(t) -> Y(t); A(t-1) -> L(t)"
    >>> dosearch("P(L(t),A(t),Y(t))", "P(Y(t)|do(A(t)))", graph).recursions
    (Recursion(source=0, baseline=(), before=('L(t)',), after=('Y(t)',), natural=False),)
    """

    source: int
    baseline: tuple[str, ...] = ()
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    natural: bool = False


class Roles(NamedTuple):
    """The variables with time that a query names, and the events in their order within a period.

    An event is `prevented` if the query sets it. `rules` has what each rule of the query reads.
    """

    outcome: str
    treatments: tuple[str, ...]
    events: tuple[str, ...]
    prevented: tuple[str, ...]
    lost: str
    rules: Mapping[str, tuple[str, ...]]

    @property
    def is_event(self) -> bool:
        """Whether the outcome is an event, and not a measurement that is repeated."""
        return self.outcome in self.events

    @property
    def ends(self) -> tuple[str, ...]:
        """All that ends follow-up."""
        return (*self.events, self.lost)

    @property
    def competing(self) -> list[str]:
        """The other events, but for those that are prevented."""
        return [name for name in self.events if name != self.outcome and name not in self.prevented]

    @property
    def reads(self) -> list[str]:
        """The variables that the rules of the `treatments` read."""
        read = dict.fromkeys(name for treatment in self.treatments for name in self.rules.get(treatment, ()))
        return [name for name in read if name != TIME]

    def in_a_period(self, recursion: Recursion) -> list[tuple[str, ...]]:
        """The steps of one period, in order."""
        return [recursion.before, self.treatments, recursion.after, *[(end,) for end in self.ends]]


def roles_in(query: Distribution | Counterfactual, follow_up: FollowUp) -> Roles:
    outcome, actions = query.outcomes[0], [name for name in query.actions if is_timed(name)]
    # Whoever has a competing event in a period is not at risk of the outcome in it.
    events = tuple(sorted(follow_up.events, key=lambda name: (name == outcome, name not in actions)))
    treatments = tuple(name for name in actions if name not in (*events, follow_up.lost))
    rules = dict(query.rules) if isinstance(query, Counterfactual) else {}
    prevented = tuple(name for name in events if name in actions)
    return Roles(outcome, treatments, events, prevented, follow_up.lost, rules)
