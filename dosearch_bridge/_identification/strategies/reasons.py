"""The one sentence that says why an answer has no formula."""

from __future__ import annotations

from dosearch_bridge._control import Control
from dosearch_bridge.model import Censoring, Thicket, Unmeasured, Witness
from dosearch_bridge.model.names import listed, quote


def explain_no(witness: Witness | None, control: Control) -> str:
    match witness:
        case Unmeasured(variable):
            return f"No source has {quote(variable)} as an outcome."
        case Thicket(district, hedges):
            cause = "every source that bears on it is confounded" if hedges else "no source bears on it"
            return f"The query needs the mechanism of {listed(district)}, and {cause}."
        case Censoring(path):
            return f"Whether {quote(path[0])} is missing can depend on its own value."
    if control.paper_search:
        return (
            "The paper's rules give no derivation. They are not known to be complete here, so that is no "
            "proof. Your controls chose the paper's search; the default one identifies more."
        )
    return "The rules give no derivation. They are not known to be complete here, so that is no proof."


def explain_limit(limit: str, control: Control) -> str:
    if limit == "time":
        reached, unit = f"{control.time_limit * 3600:.3g} s", "hours"
    else:
        reached, unit = f"{control.memory_limit:g} MB", "megabytes"
    return (
        f"The search stopped at its {limit} limit of {reached}. "
        f"Raise it with control={{'{limit}_limit': {unit}}}."
    )
