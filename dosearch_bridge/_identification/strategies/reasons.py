"""Says why an answer has neither a formula nor a witness."""

from __future__ import annotations

from dosearch_bridge._control import Control

_NO_PROOF = "That does not prove that the query is not identifiable."


def explain_not_found(control: Control) -> str:
    if control.paper_search:
        return (
            f"The paper's rules give no formula from these sources. {_NO_PROOF} Your controls chose the "
            "paper's search; the default one identifies more."
        )
    return f"The rules of do-calculus give no formula from these sources. {_NO_PROOF}"


def explain_limit(limit: str, control: Control) -> str:
    if limit == "time":
        reached, cure = f"{control.seconds:.3g} s", "'seconds', or R's 'time_limit' in hours"
    else:
        reached, cure = f"{control.memory_limit:g} MB", "'memory_limit', in megabytes"
    return f"The search stopped at its {limit} limit of {reached}. Raise it with the control {cure}."
