"""What an estimation found."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.question import COMPLIERS, MEDIATION, QUANTILES, Question, Response
from dosearch_bridge._estimation.results import plots
from dosearch_bridge._estimation.results.diagnostics import Diagnostics
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.results.quantity import IDENTITY, LOG, LOGIT, Estimates, Quantity
from dosearch_bridge._estimation.results.routes import Routes
from dosearch_bridge._estimation.results.sensitivity import Sensitivity
from dosearch_bridge._estimation.results.stored_effect import Findings, restored, stored
from dosearch_bridge._estimation.results.text import assignment, table
from dosearch_bridge._files import FilePath
from dosearch_bridge._pickling.state import State, from_state, stable_pickle, state_of
from dosearch_bridge._rendering.source_key import source_key
from dosearch_bridge._tables import to_factor
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Counterfactual, Distribution


@stable_pickle("dosearch_bridge")
class Effect:
    """The result of `Estimand.estimate`.

    `value`, `interval`, `standard_error`, `p_value` and `draws` describe the difference in the mean
    outcome between treatment and control or, where nothing is compared, the mean. Each is a float, or a
    Series if there are conditions or several outcomes. For `OR(...)` they describe the odds ratio.
    `means`, `difference`, `risk_ratio`, `odds_ratio`,
    `distribution`, `quantiles` and `curve` have those five attributes too, and `band`, `against()` and
    `to_frame()`.

    Attributes
    ----------
    query, confidence_level
        As they were asked for.
    treatment_value, control_value
        The value of each treatment in the two arms that are compared. Where every arm is set against the
        control, `treatment_value` is empty.
    method, formula
        The estimator, and the formula that it estimated.
    factors
        A DataFrame of the formula's factors, each with its source, the `n` units that it used, its method,
        and the units left out for `missing` values.
    checks
        A DataFrame of the quantities that two sources share, with a test of their agreement.
    routes
        With `pool=True`, each route's own `Effect`, their estimates side by side, and a test of agreement.
    notes
        Thin strata, disagreements and assumptions that the reader should know of.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    >>> effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y").estimate(random_state=0)
    >>> round(effect.value, 2), effect.method
    (0.2, 'counts')
    >>> effect.to_frame()["quantity"].tolist()
    ['mean', 'mean', 'difference', 'risk ratio', 'odds ratio']
    """

    def __init__(
        self,
        query: Distribution | Counterfactual,
        confidence_level: float,
        method: str,
        formula: str,
        factors: pd.DataFrame,
        checks: pd.DataFrame,
        notes: Sequence[str],
        findings: Findings,
    ) -> None:
        self.query, self.confidence_level, self.method, self.formula = (
            query,
            confidence_level,
            method,
            formula,
        )
        self.factors, self.checks, self.notes = factors, checks, tuple(notes)
        self.routes = Routes()
        self._findings = findings
        self._origin = Origin()  # The estimand fills it in.
        question = self._question = findings.question
        self._responses, self._outcomes = findings.responses, question.of_outcomes(findings.responses)
        arms = [dict(zip(question.treatments, question.arms[i], strict=True)) for i in question.compared]
        if question.name == "OR":
            arms = [dict([next(iter(arm.items()))]) for arm in arms]
        self.treatment_value: dict[str, Any] = arms[0] if len(arms) == 2 else {}
        self.control_value: dict[str, Any] = arms[-1] if arms else {}

    @property
    def value(self) -> Any:
        """The estimate."""
        return self._main.value

    @property
    def interval(self) -> Any:
        """The lower and the upper end of the confidence interval, or None without draws."""
        return self._main.interval

    @property
    def standard_error(self) -> Any:
        """The standard deviation of the draws, or None without any."""
        return self._main.standard_error

    @property
    def p_value(self) -> Any:
        """Two-sided, against no effect; None without draws or a comparison."""
        return self._main.p_value

    @property
    def draws(self) -> Array:
        """`value` in each draw."""
        return self._main.draws

    @property
    def means(self) -> Quantity:
        """The mean or risk of each outcome, at each value of the treatments and conditions."""
        return self._means(self._question, self._estimates)

    @property
    def difference(self) -> Quantity:
        """The mean under treatment minus that under control; for a binary outcome, the risk difference."""
        return self._contrast(self._question, self._estimates, self._responses, np.subtract, 0)

    @property
    def risk_ratio(self) -> Quantity:
        """The risk under treatment over that under control."""
        return self._contrast(self._question, self._estimates, self._risks(), np.divide, 1)

    @property
    def odds_ratio(self) -> Quantity:
        """The odds under treatment over those under control."""
        # For the named question, the two arms hold the numerator and the denominator.
        compare = np.divide if self._question.name == "OR" else _odds_ratio
        return self._contrast(self._question, self._findings.get("means"), self._risks(), compare, 1)

    @property
    def mediation(self) -> Quantity:
        """For `NDE(...)` or `NIE(...)`: the direct, the indirect and the total effect."""
        control, crossed, treated = self._three_arms()
        effects = {"direct": crossed - control, "indirect": treated - crossed, "total": treated - control}
        names, keys = self._strata_keys(self._responses)
        rows = [(effect, *key) for effect in effects for key in keys]
        found = replace(self._estimates, values=np.hstack([_flat(each) for each in effects.values()]))
        return Quantity([self._unused("effect"), *names], rows, found, self.confidence_level, 0)

    @property
    def proportion_mediated(self) -> Quantity:
        """The indirect effect over the total. Its interval is infinite if that of the total holds 0."""
        control, crossed, treated = self._three_arms()
        return self._ratio(treated - crossed, treated - control, self._responses, None)

    @property
    def distribution(self) -> Quantity:
        """The joint distribution of the discrete outcomes, at each value of the treatments and conditions."""
        question = self._question
        if question.name == COMPLIERS:
            raise EstimationError(
                "The instrument's two effects were estimated side by side, and not together."
            )
        if not question.discrete and not question.continuous:
            raise EstimationError("Only the probability of one value of the outcome was estimated.")
        if not question.discrete:
            raise EstimationError(
                "The outcome is continuous: its distribution is given by `quantiles`. To take its values as "
                "labels, list them in `levels`, or give the column a categorical dtype."
            )
        cells = list(itertools.product(*question.discrete.values()))
        found = self._findings.get("distribution")
        return self._by_scenario(question, found, list(question.discrete), cells, [LOGIT] * len(cells))

    @property
    def quantiles(self) -> Quantity:
        """The 5, 25, 50, 75 and 95% points of each continuous outcome."""
        question = self._question
        if not question.continuous:
            raise EstimationError("No outcome is continuous: see `distribution`.")
        keys: list[tuple[Any, ...]] = list(itertools.product(question.continuous, QUANTILES))
        names = [self._unused("outcome"), self._unused("quantile")]
        return self._by_scenario(
            question, self._findings.get("quantiles"), names, keys, [IDENTITY] * len(keys)
        )

    @property
    def curve(self) -> Quantity:
        """The mean along a continuous treatment or, without one, the effect along a continuous condition."""
        _, question, means = self._findings.get("curve")
        if question.compared:
            return self._contrast(question, means, self._responses, np.subtract, 0)
        return self._means(question, means)

    @property
    def diagnostics(self) -> Diagnostics:
        """Overlap, covariate balance and the learners' fit, as tables and a plot."""
        found: Diagnostics = self._findings.get("diagnostics")
        return found

    @property
    def weights(self) -> pd.DataFrame:
        """The weight of each unit in the source of the outcome, with a column for each scenario."""
        found: pd.DataFrame = self._findings.get("weights")
        return found

    @property
    def models(self) -> Mapping[str, FittedModel]:
        """The fitted models, under names such as "Y | X, Z". A pickle does not keep them, nor `weights`."""
        found: Mapping[str, FittedModel] = self._findings.get("models")
        return found

    def sensitivity(self, covariates: Any = None) -> Sensitivity:
        """How strong a hidden cause must be to bring the difference, or its interval, to zero.

        `covariates` are the measured ones to compare it with: names, or lists of names to take together.
        By default, each alone, up to the eight least balanced. Each comparison refits the models.
        """
        found: Sensitivity = self._findings.get("sensitivity")(self._main, covariates)
        return found

    def to_frame(self) -> pd.DataFrame:
        """The means and contrasts, one a row."""
        question, risks = self._question, [response for response in self._outcomes if response.is_risk]
        arms = [question.arms[i] for i in question.compared[:-1]]
        arms = arms if len(arms) > 1 else [(None,) * len(question.treatments)]
        if question.name == "OR":
            blocks = [("odds ratio", self.odds_ratio, risks, arms)]
        else:
            blocks = [("mean", self.means, self._responses, question.arms)]
        if question.compared and question.name != "OR":
            blocks.append(("difference", self.difference, self._responses, arms))
            if risks:
                blocks += [
                    ("risk ratio", self.risk_ratio, risks, arms),
                    ("odds ratio", self.odds_ratio, risks, arms),
                ]
        if question.name == COMPLIERS:
            blocks.insert(0, ("effect among compliers", self._main, self._outcomes, arms))
        keys = [
            (title, response.label, *arm, *stratum)
            for title, _, responses, arms in blocks
            for response, arm, stratum in itertools.product(responses, arms, question.strata)
        ]
        figures = pd.concat([quantity.to_frame() for _, quantity, _, _ in blocks], ignore_index=True)
        taken = {"quantity", "outcome", *figures.columns}
        names = [f"{v}_value" if v in taken else v for v in question.treatments + question.conditions]
        return pd.DataFrame(keys, columns=["quantity", "outcome", *names], dtype=object).join(figures)

    def to_factor(self) -> Any:
        """`distribution` as a pgmpy DiscreteFactor."""
        values = self.distribution.to_frame()["estimate"]
        index = pd.MultiIndex.from_frame(values.index.to_frame())
        if values.isna().any() or len(values) != np.prod([len(index.unique(name)) for name in index.names]):
            raise EstimationError(
                "A factor needs an estimate at every combination of values: choose them with `at`."
            )
        full = pd.MultiIndex.from_product([index.unique(name) for name in index.names])
        return to_factor(values.set_axis(index).reindex(full))

    def summary(self) -> str:
        """The results, their sources and the notes, as text."""
        factors = self.factors[
            [name for name in ("factor", "source", "n", "missing", "method") if name in self.factors]
        ]
        if "missing" in factors and not factors["missing"].any():
            factors = factors.drop(columns="missing")
        lines = [
            self._title(),
            self._how(),
            "",
            table(self.to_frame()),
            "",
            *self._mediation_lines(),
            *([str(self.routes), ""] if self.routes else []),
            *filter(None, [self.formula]),
            *[f"  {line}" for line in self._source_key()],
            table(factors),
        ]
        if len(self.checks):
            tested = int(self.checks["p_value"].notna().sum())
            counts = [
                f"{tested} compared",
                *([f"{int(self.checks['disagree'].sum())} in disagreement"] if tested else []),
            ]
            counts += [f"{len(self.checks) - tested} not compared"] if tested < len(self.checks) else []
            lines += ["", f"Shared quantities: {', '.join(counts)}."]
        if self.notes:
            lines += ["", *[f"Note: {note}" for note in self.notes]]
        return "\n".join(lines)

    def plot(self, ax: Any = None) -> Any:
        """Draws the means and differences with their intervals. Returns the matplotlib Axes."""
        level = self.confidence_level if len(self.draws) else None
        return plots.forest(self.to_frame(), str(self.query), level, ax)

    def plot_curve(self, ax: Any = None) -> Any:
        """Draws `curve` with its band. Returns the matplotlib Axes."""
        along, question, _ = self._findings.get("curve")
        label = "difference in the mean" if question.compared else "mean"
        return plots.curve(self.curve, along, str(self.query), label, self.confidence_level, ax)

    def plot_risks(self, times: Sequence[float] | None = None, ax: Any = None) -> Any:
        """Draws each arm's risks of several outcomes, one at each of `times`. Returns the Axes."""
        labels = [response.label for response in self._risks()]
        if len(labels) < 2 or (times is not None and len(times) != len(labels)):
            raise InputError(f"A risk curve needs several 0/1 outcomes, and a time for each of {labels}.")
        level = self.confidence_level if len(self.draws) else None
        return plots.risks(self.means.to_frame().loc[labels], labels, times, str(self.query), level, ax)

    def report(
        self, path: FilePath, *, title: str | None = None, test_graph: bool = True, sensitivity: bool = True
    ) -> None:
        """Write the whole analysis as one self-contained HTML page, with a methods paragraph.

        Parameters
        ----------
        path, title
            The file to write, and its heading. By default that is the question.
        test_graph, sensitivity
            Whether to compute these sections, each of which fits further models.
        """
        from dosearch_bridge._report import write_effect

        write_effect(self, path, title, test_graph, sensitivity)

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("effect", self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary()

    def _to_state(self) -> State:
        names = ("query", "confidence_level", "method", "formula", "factors", "checks", "notes", "routes")
        own = {name: getattr(self, name) for name in names}
        origin = None if self._origin.estimand is None else state_of(self._origin)
        return own | stored(self._findings) | {"origin": origin}

    def _from_state(self, state: State) -> None:
        names = ("query", "confidence_level", "method", "formula", "factors", "checks", "notes")
        Effect.__init__(self, **{name: state[name] for name in names}, findings=restored(state))
        if state["routes"] is not None:
            self.routes = state["routes"]
        if state["origin"] is not None:
            self._origin = from_state(Origin, state["origin"])

    def __copy__(self) -> Effect:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Effect:
        """Copies share the data and the fits, which no method changes."""
        twin = self.__copy__()
        twin.factors, twin.checks = self.factors.copy(), self.checks.copy()
        return twin

    @property
    def _main(self) -> Quantity:
        if self._question.name == "OR":
            return self.odds_ratio
        if self._question.name == COMPLIERS:
            return self._among_compliers()
        return self.difference if self._question.compared else self.means

    @property
    def _estimates(self) -> Estimates:
        if self._question.name == "OR":
            raise EstimationError(f"{self.query} gives an odds ratio, and no risks.")
        found: Estimates = self._findings.get("means")
        return found

    def _three_arms(self) -> Array:
        """The means under control, under treatment with the control's mediators, and under treatment."""
        if self._question.name not in MEDIATION:
            raise EstimationError(
                f"{self.query} has no mediation. Ask for NIE(outcome, treatment, mediators)."
            )
        values = self._estimates.values
        return np.moveaxis(values.reshape(len(values), 3, len(self._question.strata), -1), 1, 0)

    def _among_compliers(self) -> Quantity:
        values = self._estimates.values
        low, high = np.moveaxis(values.reshape(len(values), 2, len(self._question.strata), -1), 1, 0)
        on_outcome, on_treatment = np.broadcast_arrays((high - low)[..., :-1], (high - low)[..., -1:])
        return self._ratio(on_outcome, on_treatment, self._outcomes, 0)

    def _ratio(self, above: Array, below: Array, responses: Sequence[Response], null: int | None) -> Quantity:
        """Both are by draw, stratum and response."""
        found = self._estimates.divided(_flat(above), _flat(below))
        return Quantity(*self._strata_keys(responses), found, self.confidence_level, null)

    def _strata_keys(self, responses: Sequence[Response]) -> tuple[list[str], list[tuple[Any, ...]]]:
        names, keys = self._labels(responses) if len(responses) > 1 else ([], [()])
        return [*names, *self._question.conditions], [a + b for a in keys for b in self._question.strata]

    def _mediation_lines(self) -> list[str]:
        if self._question.name not in MEDIATION:
            return []
        effects, share = (q.to_frame() for q in (self.mediation, self.proportion_mediated))
        share = share.reset_index(drop=share.index.names == [None]).assign(
            **{self._unused("effect"): "proportion mediated"}
        )
        return [table(pd.concat([effects.reset_index(), share])), ""]

    def _source_key(self) -> list[str]:
        """Which sources the formula's P1, P2, ... stand for. Release 0.1.0 stored no estimand to say."""
        if (estimand := self._origin.estimand) is None:
            return []
        inputs = range(len(estimand.problem.data))
        return source_key(estimand, [position for position in inputs if f"P{position + 1}(" in self.formula])

    def _title(self) -> str:
        title = str(self.query)
        if self._question.name == COMPLIERS:
            title += " among compliers, by the instrument"
        if self.control_value:
            treated = assignment(self.treatment_value) or "each value"
            title += f": {treated} against {assignment(self.control_value)}"
        return title

    def _how(self) -> str:
        method = {
            "doubly_robust": "Doubly robust",
            "standardization": "By standardisation",
            "counts": "By counts",
        }
        intervals = f"{100 * self.confidence_level:g}% intervals from "
        intervals += (
            "influence values"
            if self._findings.get("means").freedom
            else f"{len(self.draws):,} bootstrap draws"
        )
        return ". ".join(
            filter(None, [method.get(self.method), intervals if len(self.draws) else "No intervals"])
        )

    def _risks(self) -> list[Response]:
        if risks := [response for response in self._outcomes if response.is_risk]:
            return risks
        raise EstimationError("Ratios need a 0/1 outcome, or an `outcome_value` of a discrete one.")

    def _unused(self, name: str) -> str:
        """A name for an index level that no treatment or condition has."""
        return f"{name}_name" if name in self._question.treatments + self._question.conditions else name

    def _labels(self, responses: Sequence[Response]) -> tuple[list[str], list[tuple[Any, ...]]]:
        if len(self._responses) == 1:
            return [], [()]
        return [self._unused("outcome")], [(response.label,) for response in responses]

    def _means(self, question: Question, means: Estimates) -> Quantity:
        scales = [LOGIT if response.is_risk else IDENTITY for response in self._responses]
        return self._by_scenario(question, means, *self._labels(self._responses), scales)

    def _by_scenario(
        self,
        question: Question,
        found: Estimates,
        names: list[str],
        keys: list[tuple[Any, ...]],
        scales: list[str],
    ) -> Quantity:
        rows = [
            key + arm + stratum
            for key, arm, stratum in itertools.product(keys, question.arms, question.strata)
        ]
        flat = replace(found, values=found.values.swapaxes(1, 2).reshape(len(found.values), -1))
        names = [*names, *question.treatments, *question.conditions]
        return Quantity(
            names, rows, flat, self.confidence_level, None, np.repeat(scales, len(rows) // len(keys)).tolist()
        )

    def _contrast(
        self,
        question: Question,
        means: Estimates,
        responses: Sequence[Response],
        compare: Callable[[Array, Array], Array],
        null: int,
    ) -> Quantity:
        if not question.compared:
            cause = (
                "no `control_value` was given" if question.treatments else f"{self.query} has no treatment"
            )
            raise EstimationError(f"There is nothing to compare: {cause}.")
        *treated, control = question.compared
        values = means.values[
            ..., [place for place, response in enumerate(self._responses) if response in responses]
        ]
        values = values.reshape(len(values), len(question.arms), len(question.strata), -1)
        with np.errstate(all="ignore"):
            compared = np.moveaxis(compare(values[:, treated], values[:, [control]]), 3, 1)
        names, keys = self._labels(responses)
        arms = [question.arms[i] for i in treated] if len(treated) > 1 else [()]
        names += [*(question.treatments if len(treated) > 1 else ()), *question.conditions]
        rows = [key + arm + stratum for key, arm, stratum in itertools.product(keys, arms, question.strata)]
        flat = replace(means, values=compared.reshape(len(compared), -1))
        return Quantity(names, rows, flat, self.confidence_level, null, LOG if null else IDENTITY)


def _flat(values: Array) -> Array:
    """From draw, stratum and response, to a column for each response and stratum."""
    return values.swapaxes(1, 2).reshape(len(values), -1)


def _odds_ratio(treated: Array, control: Array) -> Array:
    return np.asarray(treated * (1 - control) / (control * (1 - treated)))
