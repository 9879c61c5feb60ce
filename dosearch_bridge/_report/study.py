"""All that one page reports. Each finding is computed once, or else it says why it is lacking."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation.results.account import Account, together
from dosearch_bridge._estimation.results.origin import Origin, as_text
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._files import FilePath
from dosearch_bridge._identification.instruments import Effects, effects_of
from dosearch_bridge._input_warnings import Switch
from dosearch_bridge._messages import PYTHON, Wording, message_of
from dosearch_bridge.errors import DosearchError, DosearchWarning
from dosearch_bridge.model import Counterfactual, Distribution, Problem
from dosearch_bridge.model.answer import premises
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.several_graphs import is_for_several_graphs

if TYPE_CHECKING:
    from dosearch_bridge._advice.fragility import Fragility
    from dosearch_bridge._advice.suggestions import Suggestions
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimation.results.diagnostics import Diagnostics
    from dosearch_bridge._estimation.results.effect import Effect
    from dosearch_bridge._estimation.results.quantity import Quantity
    from dosearch_bridge._estimation.results.sensitivity import Sensitivity
    from dosearch_bridge._graph_testing.result import GraphTest

Finding = TypeVar("Finding")


class Page(NamedTuple):
    """What the caller chose: where the page goes, whether it has the slow sections, and how it speaks."""

    path: FilePath
    title: str | None = None
    test_graph: bool = True
    sensitivity: bool = True
    wording: Wording = PYTHON


@dataclass(frozen=True)
class Lacking:
    """Stands for a finding, and is false. With `refutes`, the data contradict the assumptions."""

    reason: str
    refutes: bool = False

    def __bool__(self) -> Literal[False]:
        return False


NO_DATA = Lacking("No data were given.")
NOT_OVER_TIME = Lacking("That is not available for a problem over time.")
_STORED = Lacking("This result was read from a pickle, which keeps no rows.")
_SWITCHED_OFF = Lacking("That was switched off for this page.")


def _attempt(compute: Callable[[], Finding]) -> Finding | Lacking:
    """A finding's warnings stand in its notes, and so on the page."""
    try:
        with Switch(is_on=False):
            return compute()
    except DosearchError as error:
        return Lacking(message_of(error))
    except Exception as error:  # One section's fault must not cost the rest. Its message may quote a row.
        cause = f"It ended in an unexpected {type(error).__name__}, which is a bug: please report it."
        warnings.warn(f"A part of the report is left out. {cause} ({error})", DosearchWarning, stacklevel=2)
        return Lacking(cause)


@dataclass
class Study:
    """`effect` and `bounds` are None if the page has no use for one. `remarks` are about the call itself."""

    page: Page
    origin: Origin
    effect: Effect | Lacking | None = None
    bounds: Bounds | Lacking | None = None
    remarks: tuple[str, ...] = ()
    is_route: bool = False

    @property
    def estimand(self) -> Estimand | None:
        """None if the result was stored without it."""
        return self.origin.estimand if isinstance(self.origin.estimand, Estimand) else None

    @property
    def problem(self) -> Problem | None:
        return None if self.estimand is None else self.estimand.problem

    @property
    def result(self) -> Effect | Bounds | None:
        return self.effect or self.bounds or None

    @property
    def query(self) -> Distribution | Counterfactual:
        asking = self.problem or self.result
        assert asking is not None
        return asking.query

    @property
    def is_counterfactual(self) -> bool:
        return isinstance(self.query, Counterfactual)

    @property
    def is_over_time(self) -> bool:
        return self.problem is not None and self.problem.follow_up is not None

    @property
    def timeline(self) -> Timeline | None:
        return self.effect._findings.timeline if self.effect else None

    @property
    def is_a_no(self) -> bool:
        return self.estimand is not None and not self.estimand.identifiable

    @property
    def has_formula(self) -> bool:
        return self.estimand is not None and bool(self.estimand.text)

    @property
    def is_assumed(self) -> bool:
        """Whether the answer rests on an assumption beyond the graph."""
        return self.estimand is not None and bool(premises(self.estimand))

    @property
    def has_several_graphs(self) -> bool:
        """Whether the answer stands for other graphs beside that of the problem."""
        return self.estimand is not None and is_for_several_graphs(self.estimand)

    @property
    def has_data(self) -> bool:
        return any(self.origin.facts)

    @property
    def expects_an_estimate(self) -> bool:
        return bool(self.effect) or (self.effect is not None and not self.is_a_no)

    @property
    def has_failed_instrument(self) -> bool:
        return isinstance(self.effect, Lacking) and "instrument" in self.origin.arguments

    @property
    def is_refuted(self) -> bool:
        """Whether the search for bounds found that the data contradict the assumptions."""
        return isinstance(self.bounds, Lacking) and self.bounds.refutes

    @property
    def warnings(self) -> list[str]:
        results = [result for result in (self.effect, self.bounds) if result]
        return list(dict.fromkeys(warning for result in results for warning in result._origin.warnings))

    @cached_property
    def routes(self) -> Mapping[str, Study]:
        """For a pooled effect whose routes have fits of their own, the study of each."""
        if not self.effect or not self.effect.routes._are_apart or self.is_assumed:
            return {}
        effects = self.effect.routes.items()
        return {name: replace(self, effect=effect, bounds=None, is_route=True) for name, effect in effects}

    @cached_property
    def account(self) -> Account | None:
        """How the effect was estimated, if that is known. For a pooled one, by all its routes together."""
        if each := [route.account for route in self.routes.values() if route.account]:
            return together(each)
        effect = self.effect
        return (_attempt(lambda: effect._findings.account) or None) if effect else None

    @property
    def instrument(self) -> str | None:
        return self.account.instrument if self.account else None

    @cached_property
    def held(self) -> str:
        """The variables that close the instrument's side paths, if it has any."""
        found = self.problem and self.instrument and effects_of(self.problem, self.instrument)
        return listed(found.held) if isinstance(found, Effects) else ""

    @property
    def arguments(self) -> dict[str, str]:
        """Those that the numbers depend on, as text."""
        arguments = dict(self.origin.asked)
        if self.account:
            arguments |= {name: as_text(value) for name, value in self.account.settings.items()}
            arguments |= self.account.models
        if self.bounds and self.bounds.confidence_level != 0.95:
            arguments["confidence_level"] = as_text(self.bounds.confidence_level)
        return arguments

    @cached_property
    def curve(self) -> Quantity | Lacking:
        effect = self.effect
        return _attempt(lambda: effect.curve) if effect else Lacking("It needs an estimate.")

    @cached_property
    def diagnostics(self) -> Diagnostics | Lacking:
        effect = self.effect
        return _attempt(lambda: effect.diagnostics) if effect else Lacking("They need an estimate.")

    @cached_property
    def graph_test(self) -> GraphTest | Lacking:
        origin, estimand = self.origin, self.estimand
        if self.is_over_time:
            return NOT_OVER_TIME
        if not self.page.test_graph:
            return _SWITCHED_OFF
        if origin.sources is None or estimand is None:
            return _STORED
        if not self.has_data:
            return NO_DATA
        names = origin.arguments.keys() & {"continuous", "levels", "significance_level"}
        shared = {name: origin.arguments[name] for name in names}
        return _attempt(lambda: estimand.test_graph(origin.sources, random_state=origin.seed, **shared))

    @cached_property
    def sensitivity(self) -> Sensitivity | Lacking:
        if self.is_over_time:
            return NOT_OVER_TIME
        if not self.page.sensitivity:
            return _SWITCHED_OFF
        if self.instrument is not None:
            return Lacking("It does not cover an effect among compliers.")
        if not self.effect:
            return Lacking("It needs an estimate.")
        return _STORED if self.origin.sources is None else _attempt(self.effect.sensitivity)

    @cached_property
    def fragility(self) -> Fragility | Lacking | None:
        """What stands in for the sensitivity, where that cannot be had."""
        if self.estimand is None or self.is_a_no or self.is_route or not self.page.sensitivity:
            return None
        if self.estimand.holdings or self.is_assumed:
            return None
        return _attempt(self.estimand.fragility)

    @cached_property
    def suggestions(self) -> Suggestions | Lacking:
        return _STORED if self.estimand is None else _attempt(self.estimand.suggest)
