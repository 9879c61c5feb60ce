"""What defines a named question: its words, the query that it stands for, and what is estimated of that."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dosearch_bridge.model.counterfactual import Counterfactual

# A level of a treatment is the user's `treatment_value` or `control_value`. That of an outcome is the event
# in `outcome_value`, or the other value.
TREATED = EVENT = 1
CONTROL = NO_EVENT = 0


@dataclass(frozen=True)
class NamedQuestion:
    """In a query, a variable's own name is a symbol for one of its values, and with a prime for another.

    Here "X" and "X'" stand for the two symbols of the treatments, and "Y" and "Y'" for those of the outcome.

    Attributes
    ----------
    title, words
        Its name in a sentence; and that name for a report, with the fields `outcome`, `treatment`, `others`
        (the further arguments) and `treatments` (the treatment with them).
    query
        Makes the symbolic query from the outcome, the treatment and the further arguments.
    further
        What the further arguments are, if it takes any. "held" mediators are reported like subgroups.
    fixed
        The level of each symbol that is the same in all its means. If "X" is one, nothing is compared.
    arms, compared
        The levels of X and X' in each mean, and the positions in `arms` of the treated mean and of the
        control mean. Without `arms`, X alone varies, as in an ordinary query.
    contrast
        How they are compared: a key of `CONTRASTS` in `_estimation/contrasts.py`.
    decomposition
        For `Effect.mediation`, such a pair for the direct, the indirect and the total effect.
    is_subgroup
        Whether it is the ordinary effect, among the units with one value of the treatments.
    is_drawn
        Whether the mediators are drawn from other units. The events then only say what is set to what.
    otherwise
        A question to point to where this one has no formula.
    """

    title: str
    words: str
    query: Callable[[str, str, Sequence[str]], Counterfactual]
    further: Literal["", "treatments", "mediators", "held"] = ""
    fixed: Mapping[str, int] = field(default_factory=dict)
    arms: tuple[tuple[int, int], ...] = ()
    compared: tuple[int, int] = (1, 0)
    contrast: str = "difference"
    decomposition: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    is_subgroup: bool = False
    is_drawn: bool = False
    otherwise: str = ""

    @property
    def is_by_adjustment(self) -> bool:
        """Whether an adjustment set for setting all its treatments answers it."""
        return self.is_subgroup or self.further == "held"
