"""The private names that users' pickles hold, and where each class lives today.

A pickle imports a class by its module and name. If that module is gone, Python asks our finder last of all,
and gets an empty module that looks its classes up in the table.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Self

PACKAGE = "dosearch_bridge"

# Both sides are inside the package. A name on the left is never removed. When a class moves, change its
# right side, and if it has no public name, add a row for its new place, which new pickles will hold.
# A class that is deleted leads to `RetiredObject` or `RetiredTuple`, for a migration to take apart.
PICKLED_NAMES = {
    "_advice.counterexample.Counterexample": "_advice.counterexample.Counterexample",
    "_advice.fragility.Fragility": "_advice.fragility.Fragility",
    "_advice.suggestions.Suggestion": "_advice.suggestions.Suggestion",
    "_advice.suggestions.Suggestions": "_advice.suggestions.Suggestions",
    "_criteria.adjustment_sets.AdjustmentSets": "_criteria.adjustment_sets.AdjustmentSets",
    "_criteria.independences.Implication": "_criteria.independences.Implication",
    "_criteria.independences.Implications": "_criteria.independences.Implications",
    "_data.matching.Declared": "_data.matching.Declared",
    "_estimand.Estimand": "Estimand",
    "_estimation.declaration.Declared": "_data.matching.Declared",
    "_estimation.effect.Effect": "Effect",
    "_estimation.quantity.Quantity": "_estimation.results.quantity.Quantity",
    "_estimation.question.Question": "_pickling.old_names.RetiredObject",
    "_estimation.question.Response": "_pickling.old_names.RetiredTuple",
    "_estimation.results.diagnostics.Diagnostics": "_estimation.results.diagnostics.Diagnostics",
    "_estimation.results.quantity.Quantity": "_estimation.results.quantity.Quantity",
    "_estimation.results.departure.Departure": "_estimation.results.departure.Departure",
    "_estimation.results.heterogeneity.Heterogeneity": "_estimation.results.heterogeneity.Heterogeneity",
    "_estimation.results.routes.Routes": "_estimation.results.routes.Routes",
    "_estimation.results.sensitivity.Sensitivity": "_estimation.results.sensitivity.Sensitivity",
    "_estimation.source.Source": "Source",
    "_graph_formats.text.r_dosearch.Arguments": "_graph_formats.writers.Arguments",
    "_graph_formats.writers.Arguments": "_graph_formats.writers.Arguments",
    "_graph_testing.result.GraphTest": "_graph_testing.result.GraphTest",
    "_identification.instruments.Instrument": "_identification.instruments.Instrument",
    "_messages.Either": "_messages.Either",
    "_messages.Message": "_messages.Message",
    "_messages.Note": "_messages.Note",
    "_rendering.diagram.Arrow": "_rendering.diagram.Arrow",
    "_rendering.diagram.Diagram": "_rendering.diagram.Diagram",
    "_rendering.diagram.Node": "_rendering.diagram.Node",
    "_rendering.document.Explanation": "_rendering.document.Explanation",
    "_rendering.picture.Picture": "_rendering.picture.Picture",
    "_uncertain.diagrams.Diagrams": "_uncertain.diagrams.Diagrams",
    "_uncertain.doubts.Choice": "_uncertain.doubts.EdgeChoice",
    "_uncertain.doubts.EdgeChoice": "_uncertain.doubts.EdgeChoice",
    "_uncertain.estimates.GraphEstimates": "_uncertain.estimates.GraphEstimates",
    "_uncertain.family.Family": "_uncertain.family.Family",
    "_uncertain.partition.Partition": "_uncertain.partition.Partition",
    "_uncertain.results.GraphAnswer": "_uncertain.results.GraphAnswer",
    "_uncertain.results.GraphAnswers": "_uncertain.results.GraphAnswers",
    "_uncertain.results.Partition": "_uncertain.partition.Partition",
    "adapters._pgmpy_identifier.PgmpyIdentifier": "adapters.PgmpyIdentifier",
    "adapters._r.Arguments": "_graph_formats.writers.Arguments",
    "adapters.dowhy._estimand.DosearchEstimand": "adapters.dowhy.DosearchEstimand",
    "adapters.dowhy._estimand._NoAdjustment": "adapters.dowhy._estimand._NoAdjustment",
    "adapters.dowhy._estimator.DosearchEstimator": "adapters.dowhy.DosearchEstimator",
    "adapters.dowhy._identifier.DosearchIdentifier": "adapters.dowhy.DosearchIdentifier",
    "adapters.dowhy._simulations.Simulator": "_pickling.old_names.RetiredObject",
    "adapters.dowhy._simulations.Request": "_pickling.old_names.RetiredObject",
    "adapters.dowhy._subgroup.Subgroup": "adapters.dowhy._units.Subgroup",
    "adapters.dowhy._units.LearnedRows": "adapters.dowhy._units.LearnedRows",
    "adapters.dowhy._units.ModifierValues": "adapters.dowhy._units.ModifierValues",
    "adapters.dowhy._units.Rows": "adapters.dowhy._units.ModifierValues",
    "adapters.dowhy._units.Subgroup": "adapters.dowhy._units.Subgroup",
    "adapters.dowhy._units.Units": "adapters.dowhy._units.Units",
    "model.answer.Answer": "model.Answer",
    "model.answer.Report": "model.Report",
    "model.answer.Status": "model.Status",
    "model.derivation.Rule": "model.Rule",
    "model.derivation.Step": "model.Step",
    "model.distribution.Distribution": "model.Distribution",
    "model.expression.AnyValue": "model.AnyValue",
    "model.expression.Cases": "model.Cases",
    "model.expression.Difference": "model.Difference",
    "model.expression.Factor": "model.Factor",
    "model.expression.Product": "model.Product",
    "model.expression.Ratio": "model.Ratio",
    "model.expression.Sum": "model.Sum",
    "model.graph.Graph": "model.Graph",
    "model.problem.Problem": "model.Problem",
    "model.witness.Censoring": "model.Censoring",
    "model.witness.Hedge": "model.Hedge",
    "model.witness.Thicket": "model.Thicket",
    "model.witness.Unmeasured": "model.Unmeasured",
}


class RetiredObject:
    """Holds the attributes of an object whose class is gone."""


class RetiredTuple(tuple[object, ...]):
    """Holds the values of a named tuple whose class is gone."""

    def __new__(cls, *values: object) -> Self:
        return super().__new__(cls, values)


def install() -> None:
    """Called once, when the package is imported."""
    if _GoneModules not in sys.meta_path:
        sys.meta_path.append(_GoneModules)


def moved_classes(module: str) -> Callable[[str], object]:
    """A module's `__getattr__`. One that stays while a pickled class leaves it must set this itself."""

    def find(name: str) -> object:
        old = f"{module}.{name}".removeprefix(f"{PACKAGE}.")
        new = PICKLED_NAMES.get(old, old)
        if new == old:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        new_module, _, new_name = f"{PACKAGE}.{new}".rpartition(".")
        return getattr(importlib.import_module(new_module), new_name)

    return find


class _GoneModules:
    """The finder and loader of the modules in the table that have no file any more."""

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(f"{PACKAGE}."):
            return None
        if not any(f"{PACKAGE}.{old}".startswith(f"{name}.") for old in PICKLED_NAMES):
            return None
        # As a package, since a whole folder may be gone.
        return ModuleSpec(name, cls, is_package=True)  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        vars(module)["__getattr__"] = moved_classes(module.__name__)
