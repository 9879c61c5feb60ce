"""The package's public functions and classes."""

import importlib
import importlib.util

MODULES = ["", ".errors", ".model", ".adapters"]
if importlib.util.find_spec("dowhy"):
    MODULES.append(".adapters.dowhy")
# Users get these from methods, and never import them.
RESULTS = {
    "._advice.counterexample": ["Counterexample"],
    "._advice.fragility": ["Fragility"],
    "._advice.suggestions": ["Suggestion", "Suggestions"],
    "._criteria.adjustment_sets": ["AdjustmentSets"],
    "._criteria.independences": ["Implication", "Implications"],
    "._identification.instruments": ["Instrument"],
    "._estimation.results.diagnostics": ["Diagnostics"],
    "._estimation.results.heterogeneity": ["Heterogeneity"],
    "._estimation.results.models": ["FittedModel"],
    "._estimation.results.quantity": ["Quantity"],
    "._estimation.results.departure": ["Departure"],
    "._estimation.results.routes": ["Routes"],
    "._estimation.results.sensitivity": ["Sensitivity"],
    "._graph_testing.result": ["GraphTest"],
    "._rendering.document": ["Explanation"],
    "._rendering.picture": ["Picture"],
    "._uncertain.estimates": ["GraphEstimates"],
    "._uncertain.results": ["GraphAnswer", "GraphAnswers"],
}


def public_things():
    """Each under the name that public_api.txt gives it."""
    things = {}
    for suffix in [*MODULES, *RESULTS]:
        module = importlib.import_module(f"dosearch_bridge{suffix}")
        prefix = "result " if suffix in RESULTS else f"{module.__name__}."
        things |= {prefix + name: getattr(module, name) for name in RESULTS.get(suffix) or module.__all__}
    return things
