"""The methods of `Estimand` that say why, why not, and what next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias, cast

from dosearch_bridge.errors import InputError, NotIdentifiedError
from dosearch_bridge.model import Answer
from dosearch_bridge.model.answer import require_expression

if TYPE_CHECKING:
    from dosearch_bridge._advice.counterexample import Counterexample
    from dosearch_bridge._advice.fragility import Fragility
    from dosearch_bridge._advice.suggestions import Suggestions
    from dosearch_bridge._estimand import Estimand
    from dosearch_bridge._rendering.document import Explanation
    from dosearch_bridge._rendering.picture import Picture

Choices: TypeAlias = bool | str | Iterable[str] | Mapping[str, float | None]


class Explanations(Answer):
    """Proofs in words, pictures and advice."""

    def explain(self) -> Explanation:
        """Why, or why not.

        For a formula: a numbered proof, the sources used and unused, and the positivity needed. For
        `not_identifiable`: the witness in words.

        Returns
        -------
        str
            Plain text, with the attributes `markdown` and `latex`. A notebook typesets it.

        Raises
        ------
        InputError
            If the proof fails `verify()`, as that of an altered file does.
        """
        from dosearch_bridge._checking import is_proved
        from dosearch_bridge._rendering.document import typeset
        from dosearch_bridge._rendering.explanation import explanation

        if (self.expression is not None or self.witness is not None) and not is_proved(self):
            raise InputError(f"The proof for {self.problem.query} fails verify(), so it explains nothing.")
        return typeset(explanation(self))

    def draw_graph(self) -> Picture:
        """The graph with its roles, and any witness in red: `.svg`, `.dot` and `.save(path)`."""
        from dosearch_bridge._rendering.graph_diagram import graph_diagram
        from dosearch_bridge._rendering.picture import Picture

        return Picture(graph_diagram(self.problem, self.witness))

    def draw_derivation(self) -> Picture:
        """The proof as a diagram, or after the control `draw_all` every term that the search found.

        Raises
        ------
        NotIdentifiedError
            If there is no derivation to draw.
        """
        from dosearch_bridge._rendering.derivation_diagram import derivation_diagram
        from dosearch_bridge._rendering.picture import Picture

        if not self.report.explored:
            require_expression(self)
        return Picture(derivation_diagram(self))

    @property
    def derivation_dot(self) -> str:
        """`draw_derivation().dot`, which R returns as `derivation`; "" if there is nothing to draw."""
        try:
            return self.draw_derivation().dot
        except NotIdentifiedError:
            return ""

    def counterexample(self, *, seconds: float = 10, random_state: int = 0) -> Counterexample | None:
        """Two small discrete models that agree on every input and differ on the query.

        They prove that the query is not identifiable, whatever the status. None proves nothing; an
        identified query always gives None.

        Parameters
        ----------
        seconds
            The time to give up after.
        random_state
            The seed of the models tried.
        """
        from dosearch_bridge._advice.attempts import Budget
        from dosearch_bridge._advice.counterexample import find_counterexample

        budget = Budget(seconds)
        return None if self.identifiable else find_counterexample(self.problem, budget, random_state)

    def suggest(
        self,
        *,
        measure: Choices = True,
        randomize: Choices = True,
        assume: Choices = True,
        study_cost: float = 10,
        limit: int | None = 3,
        seconds: float = 5,
    ) -> Suggestions:
        """The cheapest changes that would identify the query, each confirmed by a search.

        A change measures one more variable in a source, runs one new study or trial in the query's
        population, or assumes one edge absent. Randomising the treatment itself comes last.

        Parameters
        ----------
        measure, randomize
            What can be done: names, a mapping from name to cost, False for none, or True for every
            variable that is not marked latent. By default a measurement costs 1, and randomising 10.
        assume
            Likewise the edges that may be assumed absent, such as `"X <-> Y"`. By default each costs 100.
        study_cost
            What a new study costs, on top of its variables.
        limit
            The most changes of each kind. None lists all.
        seconds
            The time budget. The result's `exhaustive` says whether it was enough.
        """
        from dosearch_bridge._advice.attempts import Budget
        from dosearch_bridge._advice.prices import read_prices
        from dosearch_bridge._advice.suggestions import suggest

        prices = read_prices(self.problem, measure, randomize, assume, study_cost)
        return suggest(self, prices, limit, Budget(seconds), self._successor)

    def _successor(self, answer: Answer) -> Estimand:
        """The estimand of a changed problem. Its old sources keep their names, weights and clusters."""
        successor = cast("Estimand", type(self)(**vars(answer)))
        if declared := cast("Estimand", self)._declared:
            from dosearch_bridge._data.matching import Declared

            successor._declared = declared + (Declared(),) * (len(answer.problem.data) - len(declared))
        return successor

    def fragility(self, *, seconds: float = 10) -> Fragility:
        """Which single extra hidden causes would break the query, and which sets of sources suffice.

        Raises
        ------
        NotIdentifiedError
            If the query is not identified.
        """
        from dosearch_bridge._advice.attempts import Budget
        from dosearch_bridge._advice.fragility import fragility

        return fragility(self, Budget(seconds))

    def _repr_markdown_(self) -> str:
        from dosearch_bridge._rendering.notebook import notebook_markdown

        return notebook_markdown(self)
