"""The one sentence that says why an answer has neither a formula nor a witness."""

from __future__ import annotations

from dosearch_bridge._control import Control


def explain_not_found(control: Control) -> str:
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
