"""The methods of `Estimand` that lead to numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from dosearch_bridge.model import Answer
from dosearch_bridge.model.answer import require_expression

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from dosearch_bridge._data.matching import Declared
    from dosearch_bridge._estimation import Effect


class Numbers(Answer):
    """Evaluation and estimation."""

    # The names and sources that were given in `dosearch(data=...)`.
    _declared: tuple[Declared, ...] = ()

    def evaluate(
        self, tables: Any, *, levels: Mapping[str, Iterable[Any]] | None = None, as_factor: bool = False
    ) -> Any:
        """The formula's value, from one table of probabilities for each input.

        Parameters
        ----------
        tables
            In the order of the inputs: pandas Series with one named index level for each variable, or
            pgmpy `DiscreteFactor` or `TabularCPD` objects. A selection or transportability node has no
            level, nor has a variable that the input fixes. A proxy's gap is NaN. An absent row has
            probability 0. None may stand for an input that the formula does not use.
        levels
            The values of variables, where no table has them all.
        as_factor
            Return a pgmpy `DiscreteFactor`.

        Returns
        -------
        pandas.Series
            The query's probabilities, with one index level for each of its variables.

        Raises
        ------
        PositivityError
            If the formula needs a stratum that has no probability.
        """
        from dosearch_bridge._tables import evaluate, to_factor

        table = evaluate(self, tables, levels)
        return to_factor(table) if as_factor else table

    def estimate(
        self,
        sources: Any = None,
        *,
        treatment_value: Any = None,
        control_value: Any = None,
        outcome_value: Any = None,
        at: Mapping[str, Any] | None = None,
        continuous: str | Iterable[str] | None = None,
        levels: Mapping[str, Iterable[Any]] | None = None,
        regressor: Any = None,
        classifier: Any = None,
        models: Mapping[str, Any] | None = None,
        samples: int = 2000,
        bootstrap: int | None = None,
        confidence_level: float = 0.95,
        random_state: Any = None,
        check: bool = True,
        n_jobs: int | None = -1,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Effect:
        """Estimate the query from data, each factor from the source that it names.

        Parameters
        ----------
        sources
            DataFrames, `Source` objects or Series of known probabilities: a list in the order of the
            inputs, or a mapping by name. Not needed for inputs that were declared as sources.
        treatment_value, control_value
            The two values to compare; for several treatments, lists or mappings. For a 0/1 treatment
            they are 1 and 0 by default.
        outcome_value
            The value of a discrete outcome whose risk is wanted. By default a numeric outcome gives
            its mean, and any other the risk of each value.
        at
            The values of the query's conditions to estimate at, and further values of its treatments.
            By default, every value of a discrete variable.
        continuous
            All the continuous variables. By default, the numeric ones with over 20 distinct values.
        levels
            The values of discrete variables, where no source has them all.
        regressor, classifier, models
            scikit-learn models for continuous variables, for discrete ones, and for variables by name.
        samples
            The least number of Monte Carlo points, where an integral needs them.
        bootstrap
            The number of draws, or 0 for no intervals. By default 1,000 for counts and 200 for models.
        confidence_level, random_state
            The intervals' level, and a seed or a NumPy generator.
        check
            Test whether the sources agree where the graph says they must. It needs the bootstrap.
        n_jobs, executor
            The number of joblib workers, threads by default; or a `concurrent.futures.Executor`.
        progress
            Show a progress bar. By default, only on a terminal or in a notebook.

        Raises
        ------
        InputError
            If a column is absent, a value is missing but not declared so, or labels do not match.
        PositivityError
            If the formula needs a stratum that is empty in its source.
        EstimationError
            If the formula's shape cannot be estimated with continuous variables.
        """
        require_expression(self)
        from dosearch_bridge._data.matching import match_sources
        from dosearch_bridge._estimation.bootstrap import Runner
        from dosearch_bridge._estimation.procedure import estimate
        from dosearch_bridge._estimation.settings import read_settings

        return estimate(
            self,
            match_sources(self.problem, sources, self._declared),
            read_settings(self.problem, continuous, levels, regressor, classifier, models, samples),
            Runner(n_jobs, executor, progress),
            treatment_value=treatment_value,
            control_value=control_value,
            outcome_value=outcome_value,
            at=at,
            bootstrap=bootstrap,
            confidence_level=confidence_level,
            random_state=random_state,
            check=check,
        )
