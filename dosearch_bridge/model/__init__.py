"""The immutable data that every stage shares: problems, formulas, derivations and witnesses."""

from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.model.answer import (
    Answer,
    ArmProof,
    Assumed,
    Assumption,
    Holdings,
    Premise,
    Report,
    Status,
    Use,
)
from dosearch_bridge.model.counterfactual import Counterfactual, Event
from dosearch_bridge.model.derivation import Rule, Step
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.expression import (
    AnyValue,
    Cases,
    Difference,
    Equality,
    Expression,
    Factor,
    Policy,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.missingness import Missingness
from dosearch_bridge.model.problem import Problem
from dosearch_bridge.model.time.follow_up import FollowUp, Recursion
from dosearch_bridge.model.witness import (
    Censoring,
    Conflict,
    Hedge,
    Mechanism,
    Thicket,
    TwoModels,
    Unmeasured,
    Witness,
)

__all__ = [
    "Answer",
    "AnyValue",
    "ArmProof",
    "Assumed",
    "Assumption",
    "Cases",
    "Censoring",
    "Conflict",
    "Counterfactual",
    "Difference",
    "Distribution",
    "Equality",
    "Event",
    "Expression",
    "Factor",
    "FollowUp",
    "Graph",
    "Hedge",
    "Holdings",
    "Mechanism",
    "Missingness",
    "Policy",
    "Premise",
    "Problem",
    "Product",
    "Ratio",
    "Recursion",
    "Report",
    "Rule",
    "Status",
    "Step",
    "Substitution",
    "Sum",
    "Thicket",
    "TwoModels",
    "Unmeasured",
    "Use",
    "Witness",
]

for _name in __all__:
    if isinstance(globals()[_name], type):
        stable_pickle(__name__)(globals()[_name])
