"""An estimate for each of several answers."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._messages import message_of
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.errors import DosearchError, InputError

if TYPE_CHECKING:
    import pandas as pd

    from dosearch_bridge._estimand import GivenSources
    from dosearch_bridge._estimation import Effect

_UNEXPLORED = "A limit was reached before these graphs were explored."


@stable_pickle()
class GraphEstimates:
    """The result of `GraphAnswers.estimate`. Each interval takes the graphs of its own answer for granted.

    Attributes
    ----------
    effects
        For each answer, its `Effect`, or None.
    reasons
        For each answer, why it has no estimate, or "".

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch_graphs
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    >>> found = dosearch_graphs([Source(table, counts="n")], "P(Y|do(X))", "X -> Y", maybe=["X <-> Y"])
    >>> [effect and round(effect.value, 2) for effect in found.estimate(random_state=0).effects]
    [0.2, None]
    """

    def __init__(
        self, outcomes: Sequence[Effect | str], rows: Sequence[Mapping[str, object]], heading: str
    ) -> None:
        self.effects = tuple(None if isinstance(each, str) else each for each in outcomes)
        self.reasons = tuple(each if isinstance(each, str) else "" for each in outcomes)
        self._rows, self._heading = tuple(rows), heading

    def _entries(self) -> Iterator[tuple[Mapping[str, object], Effect | None, str]]:
        """The rows may end in one for the unexplored graphs."""
        return zip(self._rows, [*self.effects, None], [*self.reasons, _UNEXPLORED], strict=False)

    def to_frame(self) -> pd.DataFrame:
        """The rows of each `Effect.to_frame()` beside its answer, or one row with a `reason`."""
        import pandas as pd

        records = []
        for row, effect, reason in self._entries():
            for figures in [{}] if effect is None else effect.to_frame().to_dict("records"):
                own = {f"{k}_value" if k in (*row, "reason") else k: value for k, value in figures.items()}
                records.append({**row, **own, "reason": reason})
        frame = pd.DataFrame(records)
        return frame[[*frame.columns.drop("reason"), "reason"]]

    def summary(self) -> str:
        """The answers, and then the estimate of each or the reason that it has none."""
        paragraphs = [self._heading]
        for row, effect, reason in self._entries():
            text = f"No estimate. {reason}" if effect is None else effect.summary()
            paragraphs.append(f"Answer {row['answer']}, {row['when']}:\n{textwrap.indent(text, '   ')}")
        return "\n\n".join(paragraphs)

    def __repr__(self) -> str:
        return self.summary()


def estimate_each(
    estimands: Sequence[Estimand], sources: GivenSources | None, options: Mapping[str, object]
) -> list[Effect | str]:
    """Each effect, or the reason that there is none."""
    if options.get("instrument") is not None:
        raise InputError("An instrument is one in a single graph: use dosearch() with that graph.")
    if isinstance(sources, Iterator):
        sources = list(sources)
    outcomes: list[Effect | str] = []
    errors = []
    for estimand in estimands:
        try:
            outcomes.append(estimand.estimate(sources, **options) if estimand else without_formula(estimand))  # type: ignore[arg-type]
        except DosearchError as error:
            errors.append(error)
            outcomes.append(message_of(error))
    # Bad input that every formula trips over is a fault of the call, and not of one answer.
    is_shared = len(errors) == sum(map(bool, estimands)) and len(set(map(str, errors))) == 1
    if is_shared and isinstance(errors[0], InputError):
        raise errors[0]
    return outcomes


def without_formula(estimand: Estimand) -> str:
    return f"There is no formula ({estimand.status}). {estimand.reason}"
