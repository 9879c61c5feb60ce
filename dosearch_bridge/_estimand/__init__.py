"""The result that users hold. Heavy libraries load only when a method needs them."""

from __future__ import annotations

from functools import cached_property

from dosearch_bridge._estimand.explanations import Explanations
from dosearch_bridge._estimand.files import Files
from dosearch_bridge._estimand.numbers import Numbers
from dosearch_bridge._rendering.formula import LATEX, TEXT, Notation, write_formula, write_term


class Estimand(Numbers, Explanations, Files):
    """The answer to a problem: a verdict and, if the query is identified, its formula."""

    @cached_property
    def formula(self) -> str:
        """The formula as LaTeX, or "" without one."""
        return self._written(LATEX)

    @cached_property
    def text(self) -> str:
        """The formula as plain text, or "" without one."""
        return self._written(TEXT)

    def verify(self) -> bool:
        """Check the answer's proof with code that the search does not use.

        For a formula, this replays the derivation and confirms that it gives that formula. For
        `not_identifiable` it checks the witness. The other statuses have no proof, and give False.
        """
        from dosearch_bridge._checking import is_proved

        return is_proved(self)

    def __bool__(self) -> bool:
        """True only if the query is identified."""
        return self.identifiable is True

    def __repr__(self) -> str:
        return f"<Estimand {self.problem.query}: {self.status}>"

    def __str__(self) -> str:
        md_sym = self.report.md_sym
        query = write_term(self.problem.query, TEXT, md_sym)
        if self.expression is None:
            return f"{query}: {self.status.replace('_', ' ')}. {self.reason}".rstrip()
        lines = [f"{query} = {self.text}"]
        if len(self.problem.data) > 1:
            used = sorted({step.source for step in self.derivation if step.source is not None})
            lines += [f"  P{i + 1} is {write_term(self.problem.data[i], TEXT, md_sym)}" for i in used]
        if self.uses_meet:
            lines.append(
                "  This needs the meet rule: every stratum must have positive probability, and the "
                "formula is less stable to estimate."
            )
        return "\n".join(lines)

    def _written(self, notation: Notation) -> str:
        if self.expression is None:
            return ""
        return write_formula(self.expression, self.problem, notation, self.report.md_sym)
