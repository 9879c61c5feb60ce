"""All that one page reports. Each finding is computed once, or else it says why it is lacking."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge.errors import DosearchError, DosearchWarning
from dosearch_bridge.model import Counterfactual, Distribution, Problem
from dosearch_bridge.model.several_graphs import is_for_several_graphs

STORED = "This result was read from a pickle, which keeps no rows."
STORED_BARE = "This result was read from a pickle that does not keep it. Run the analysis again to have it."
NO_DATA = "No data were given."
SWITCHED_OFF = "That was switched off for this page."


@dataclass(frozen=True)
class Lacking:
    """Stands for a finding, and is false. With `refutes`, the data contradict the assumptions."""

    reason: str
    refutes: bool = False

    def __bool__(self) -> bool:
        return False


def attempt(compute: Callable[[], Any]) -> Any:
    """A finding's warnings stand in its notes, and so on the page."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DosearchWarning)
            return compute()
    except DosearchError as error:
        return Lacking(str(error))
    except Exception as error:  # One section's fault must not cost the rest. Its message may quote a row.
        cause = f"It ended in an unexpected {type(error).__name__}, which is a bug: please report it."
        warnings.warn(f"A part of the report is left out. {cause} ({error})", DosearchWarning, stacklevel=2)
        return Lacking(cause)


@dataclass
class Study:
    """`effect` and `bounds` are each a result, or `Lacking`, or None if the page has no use for one.

    `remarks` are about the call itself.
    """

    origin: Origin
    effect: Any = None
    bounds: Any = None
    wants_tests: bool = True
    wants_sensitivity: bool = True
    remarks: tuple[str, ...] = ()
    is_route: bool = False

    @property
    def estimand(self) -> Any:
        """None if the result was stored without it."""
        return self.origin.estimand

    @property
    def problem(self) -> Problem | None:
        return None if self.estimand is None else self.estimand.problem

    @property
    def result(self) -> Any:
        """The effect, the bounds, or None."""
        return self.effect or self.bounds or None

    @property
    def query(self) -> Distribution | Counterfactual:
        query: Distribution | Counterfactual = (self.problem or self.result).query
        return query

    @property
    def is_a_no(self) -> bool:
        return self.estimand is not None and not self.estimand.identifiable

    @property
    def has_several_graphs(self) -> bool:
        """Whether the answer stands for other graphs beside that of the problem."""
        return self.estimand is not None and is_for_several_graphs(self.estimand)

    @property
    def warnings(self) -> list[str]:
        results = filter(None, [self.effect, self.bounds])
        return list(dict.fromkeys(warning for result in results for warning in result._origin.warnings))

    @property
    def has_data(self) -> bool:
        return any(self.origin.facts)

    @cached_property
    def routes(self) -> Mapping[str, Study]:
        """For a pooled effect, the study of each route."""
        effects = self.effect.routes if self.effect else {}
        return {
            name: replace(self, effect=effect, bounds=None, is_route=True) for name, effect in effects.items()
        }

    @cached_property
    def account(self) -> Mapping[str, Any]:
        """How the effect was estimated; see `_estimation/account.py`. Empty if that is not known."""
        found = self.effect and attempt(lambda: self.effect._findings.get("account"))
        own = found._asdict() if found else {}
        if not self.routes:
            return own
        each = [route.account for route in self.routes.values()]
        together: dict[str, Any] = {
            key: sorted({item for one in each for item in one[key]})
            for key in ("used", "covariates", "learners", "smoothed")
        }
        together["weights"] = {source: weight for one in each for source, weight in one["weights"].items()}
        return {**own, **together, "folds": max(one["folds"] for one in each)}

    @property
    def instrument(self) -> str | None:
        return self.account.get("instrument")

    @cached_property
    def diagnostics(self) -> Any:
        return attempt(lambda: self.effect.diagnostics) if self.effect else Lacking("They need an estimate.")

    @cached_property
    def graph_test(self) -> Any:
        origin = self.origin
        if not self.wants_tests:
            return Lacking(SWITCHED_OFF)
        if origin.sources is None:
            return Lacking(STORED)
        if not self.has_data:
            return Lacking(NO_DATA)
        names = origin.arguments.keys() & {"continuous", "levels", "significance_level"}
        shared = {name: origin.arguments[name] for name in names}
        return attempt(lambda: self.estimand.test_graph(origin.sources, random_state=origin.seed, **shared))

    @property
    def is_refuted(self) -> bool:
        """Whether the search for bounds found that the data contradict the assumptions."""
        return isinstance(self.bounds, Lacking) and self.bounds.refutes

    @property
    def is_graph_rejected(self) -> bool:
        return not isinstance(self.graph_test, Lacking) and bool(self.graph_test.rejected)

    @cached_property
    def sensitivity(self) -> Any:
        if not self.wants_sensitivity:
            return Lacking(SWITCHED_OFF)
        if self.instrument is not None:
            return Lacking("It does not cover an effect among compliers.")
        if not self.effect:
            return Lacking("It needs an estimate.")
        return Lacking(STORED) if self.origin.sources is None else attempt(self.effect.sensitivity)
