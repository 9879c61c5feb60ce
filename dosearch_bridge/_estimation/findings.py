"""Works out each finding of an `Effect` when it is first asked for. Most users never ask for most of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation.cautions import plan_notes
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.formula.functional import Is
from dosearch_bridge._estimation.options import COUNTS, DEFAULTS, STANDARDIZATION, Options
from dosearch_bridge._estimation.plans.plan import Measuring, Plan
from dosearch_bridge._estimation.results.account import Account, together
from dosearch_bridge._estimation.results.departure import Departed
from dosearch_bridge._estimation.results.diagnostics import Diagnostics, in_turn
from dosearch_bridge._estimation.results.findings import Findings, Names
from dosearch_bridge._estimation.results.heterogeneity import Heterogeneity
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.sensitivity import Sensitivity
from dosearch_bridge._estimation.sensitivity.places import HiddenCauses
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._messages import Either, Message, Note
from dosearch_bridge.errors import EstimationError

if TYPE_CHECKING:
    from dosearch_bridge._estimation.fitting.regressions import Learned
    from dosearch_bridge._estimation.overlap import OverlapCheck


class _Measured(Findings):
    def __init__(self, measuring: Measuring, plans: Sequence[Plan]) -> None:
        self._measuring, self._plans = measuring, plans
        self.target, self.means = measuring.target, measuring.means
        self._varying: dict[tuple[Names | None, int | None], Heterogeneity] = {}

    @cached_property
    def distribution(self) -> Estimate:
        return self._measuring.with_unseen(self._measuring.distribution(), self.target)

    @cached_property
    def quantiles(self) -> Estimate:
        return self._measuring.quantiles()

    @cached_property
    def curve(self) -> tuple[str, Target, Estimate]:
        return self._measuring.curve()

    @cached_property
    def account(self) -> Account:
        return _account(self._plans[0])

    def one_formula(self, finding: str) -> OfPlan:
        """The findings of the formula that the whole effect rests on, for a finding that needs one."""
        raise NotImplementedError

    def sensitivity(self, effect: Quantity, ratio: Quantity | None, covariates: object) -> Sensitivity:
        return self.one_formula("sensitivity").sensitivity(effect, ratio, covariates)

    def heterogeneity(self, effect: Quantity, modifiers: Names | None, groups: int | None) -> Heterogeneity:
        from dosearch_bridge._estimation.heterogeneity.procedure import heterogeneity

        def adjusted_for(covariates: Names) -> Plan:
            again = self.adjusted_for(covariates) if self.adjusted_for else self
            assert isinstance(again, _Measured)
            return again.one_formula("heterogeneity").plan

        if (modifiers, groups) not in self._varying:
            plan = self.one_formula("heterogeneity").plan
            # The test needs the average's error, which alone shows that studies disagree.
            effect = self.with_draws() if self.with_draws else effect
            self._varying[modifiers, groups] = heterogeneity(plan, adjusted_for, effect, modifiers, groups)
        return self._varying[modifiers, groups]

    def without_fitting(self) -> Iterator[str]:
        target, first = self.target, self._plans[0]
        has_models = any(plan.learned() for plan in self._plans)
        # Standardisation keeps no models for its draws, but fits them anew.
        is_at_hand = not has_models or first.method != STANDARDIZATION
        is_second_label = Is(tuple(map(target.slot, target.discrete)), ((1,),)) in target.functions()
        yield "account"
        if is_at_hand:
            yield "curve"
        if is_at_hand or first.options.check:
            yield "diagnostics"
        if target.discrete and (not has_models or (is_at_hand and target.cells == 2 and is_second_label)):
            yield "distribution"
        if target.continuous and not has_models:
            yield "quantiles"


class OfPlan(_Measured):
    """Carries out the plan."""

    def __init__(self, plan: Plan, hidden_causes: HiddenCauses | None = None) -> None:
        super().__init__(plan, [plan])
        # A rehearsal tries no weights, and those too may find no row.
        if failure := plan.first_failure(self.means.point):
            raise failure
        self.plan, self._hidden_causes = plan, hidden_causes

    def notes(self, sources: Mapping[int, SourceColumns], by_arm: Collection[str] = ()) -> list[Note]:
        return [*plan_notes(self.plan, sources, by_arm), *self.overlap_notes]

    @cached_property
    def overlap(self) -> OverlapCheck:
        # This loads scikit-learn, which counting does without.
        from dosearch_bridge._estimation.overlap import OverlapCheck

        return OverlapCheck(self.plan)

    @cached_property
    def overlap_notes(self) -> list[Note]:
        """Counts cannot extrapolate. For standardisation the check fits weights, so it is optional."""
        method = self.plan.method
        if method == COUNTS or (method == STANDARDIZATION and not self.plan.options.check):
            return []
        return self.overlap.notes()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return self.overlap.diagnostics()

    @cached_property
    def weights(self) -> pd.DataFrame:
        return self.overlap.weights()

    @cached_property
    def models(self) -> Mapping[str, FittedModel]:
        return named_models(self.plan.learned())

    def sensitivity(self, effect: Quantity, ratio: Quantity | None, covariates: object) -> Sensitivity:
        from dosearch_bridge._estimation.sensitivity.procedure import sensitivity

        assert self._hidden_causes is not None
        return sensitivity(self.overlap, self._hidden_causes, effect, ratio, covariates)

    def one_formula(self, finding: str) -> OfPlan:
        return self


class OfRoutes(_Measured):
    """Those of a pooled effect, or of one of its studies. They rest on the findings of some `parts`.

    `formula` has the formulas of them all. With `is_part`, it shares their fits with others.
    """

    def __init__(
        self, measuring: Measuring, parts: Sequence[OfPlan], formula: str, is_part: bool = False
    ) -> None:
        super().__init__(measuring, [each.plan for each in parts])
        self._parts, self._formula, self._is_part = parts, formula, is_part

    @cached_property
    def account(self) -> Account:
        return together([part.account for part in self._parts])._replace(formula=self._formula, weights={})

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return in_turn([part.diagnostics for part in self._parts])

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Each route's own, by source and row."""
        frames = []
        for part in self._parts:
            source, *_ = part.plan.formula.outcome_sources(part.plan.problem)
            name = {part.plan.dataset.name_of(source): part.weights}
            frames.append(pd.concat(name, names=["source"]) if isinstance(source, int) else part.weights)
        return pd.concat(frames).fillna(0)

    @cached_property
    def models(self) -> Mapping[str, FittedModel]:
        return named_models([fit for plan in self._plans for fit in plan.learned()])

    def one_formula(self, finding: str) -> OfPlan:
        (part, *others), target = self._parts, self.target
        if len(part.target.arms) < len(target.arms):
            raise EstimationError(
                f"{finding.capitalize()} does not cover arms that come from different sources."
            )
        if others:
            cure = Either("Ask a route: effect.routes[name].", "Leave out --pool to get it for one route.")
            text = "A pooled effect has no {finding} of its own. {cure}"
            raise EstimationError(Message(text, finding=finding, cure=cure))
        if self._is_part:
            raise EstimationError(f"Studies that share one fit have one {finding}. Ask the whole effect.")
        return part


class OfAssumption(OfRoutes):
    """Those of an effect that rests on an assumption."""

    def __init__(
        self, measuring: Measuring, parts: Sequence[OfPlan], formula: str, departed: Departed
    ) -> None:
        super().__init__(measuring, parts, formula)
        self.departed = departed

    @cached_property
    def account(self) -> Account:
        along = self.target.curve_variable(self._measuring.dataset)
        has_curve = along in self.target.conditions or (along is not None and self.target.has_means)
        return super().account._replace(has_curve=has_curve)

    def one_formula(self, finding: str) -> OfPlan:
        if finding != "sensitivity":
            raise EstimationError(
                f"An effect under an assumption has no {finding}. Put a condition in the query."
            )
        cure = Either("departure()", "--show departure")
        raise EstimationError(
            Message("This effect rests on an assumption. {cure} says what if that is false.", cure=cure)
        )


def named_models(learned: Sequence[Learned]) -> dict[str, FittedModel]:
    """Models of one variable, as for each of its labels or each arm's rule, are numbered."""
    models, seen = {}, Counter[str]()
    for fit in learned:
        name = f"{fit.task.name} | {', '.join(sorted(p.name for p in fit.task.predictors))}"
        seen[name] += 1
        models[name if seen[name] == 1 else f"{name} ({seen[name]})"] = FittedModel(fit)
    return models


def with_options(account: Account, options: Options) -> Account:
    """With the user's own models, and the arguments that differ from their defaults."""
    models = {"regressor": options.regressor, "classifier": options.classifier}
    models |= {f"models[{name!r}]": model for name, model in options.models.items()}
    settings = {name: getattr(options, "draws" if name == "bootstrap" else name) for name in DEFAULTS}
    return account._replace(
        is_stacked=bool(account.learners) and not options.has_models,
        models={name: " ".join(repr(model).split()) for name, model in models.items() if model is not None},
        settings={name: value for name, value in settings.items() if value != DEFAULTS[name]},
    )


def _account(plan: Plan) -> Account:
    options, problem, target, dataset = plan.options, plan.problem, plan.target, plan.dataset
    read, learned = set[str]().union(*plan.needed.values()), plan.learned()
    own = {*problem.query.variables, *problem.missingness.indicators, *problem.domain_nodes}
    held_fixed = set(map(target.variable, target.scenarios(dataset)[0]))
    account = Account(
        problem=problem,
        formula=plan.formula.expression,
        weights={source: (bool(where), weight) for source, (where, weight) in plan.formula.recovered.items()},
        used=sorted(plan.needed),
        covariates=sorted(read - own),
        smoothed=sorted(held_fixed & read & dataset.continuous),
        learners=sorted({name for fit in learned for name in fit.shares}),
        folds=max((fit.fits[0].splits.folds for fit in learned), default=0),
        models={},
        settings={},
        instrument=options.instrument,
        has_curve=options.instrument is None and target.curve_variable(dataset) is not None,
    )
    return with_options(account, options)
