"""Our answer as an `IdentifiedEstimand`, which refuses whatever would give a wrong number."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import NoReturn

import pandas as pd
from dowhy.causal_identifier import EstimandType, IdentifiedEstimand

from dosearch_bridge._data.matching import Declared, match_sources
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimand import Estimand, instruments_to_offer, require_proof
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.counterfactuals import assumptions
from dosearch_bridge._rendering.pointers import TRY_BOUNDS, formula_lines, next_step
from dosearch_bridge.adapters._adjustment import adjustment_set, is_plain
from dosearch_bridge.adapters._treatments import treatment_variables
from dosearch_bridge.adapters.dowhy._frames import (
    Sources,
    in_place_of_one,
    same_rows,
    to_store,
    used_columns,
    with_frame,
)
from dosearch_bridge.adapters.dowhy._instruments import plain_instruments
from dosearch_bridge.adapters.dowhy._names import METHOD
from dosearch_bridge.errors import EstimationError, NotIdentifiedError
from dosearch_bridge.model import Counterfactual
from dosearch_bridge.model.answer import Answer, arm_proofs, parts_of, require_expression
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.time.baseline import at_baseline

BACKDOOR = "backdoor"
_ADJUSTMENTS = (BACKDOOR, "general_adjustment")
MEDIATION_TYPES = {
    "NDE": EstimandType.NONPARAMETRIC_NDE,
    "NIE": EstimandType.NONPARAMETRIC_NIE,
    "CDE": EstimandType.NONPARAMETRIC_CDE,
}


@stable_pickle("dosearch_bridge.adapters.dowhy")
class DosearchEstimand(IdentifiedEstimand):
    """What `identify_effect(method="dosearch")` returns. `dosearch` holds the verdict and the formula.

    Examples
    --------
    >>> from dosearch_bridge.adapters.dowhy import DosearchIdentifier
    >>> estimand = DosearchIdentifier().identify_effect("Z -> X -> Y; Z -> Y", "X", "Y")
    >>> estimand
    <DosearchEstimand P(Y|do(X)): identified>
    >>> estimand.dosearch.text
    'Σ_{Z} P(Y|X,Z) P(Z)'
    """

    def __init__(self, identifier: object, answer: Estimand, own: tuple[int, ...], made_up: bool) -> None:
        covariates = _own_adjustment(answer, own)
        entry = {"estimand": answer, "assumptions": dict(_assumptions(answer, made_up)), "own": own}
        query = answer.problem.query
        name, arguments = (query.name, query.arguments) if isinstance(query, Counterfactual) else ("", ())
        # Even without a formula the entry is not None, which DoWhy would answer with a silent None.
        super().__init__(
            identifier,
            list(treatment_variables(query)),
            list(query.outcomes),
            estimand_type=MEDIATION_TYPES.get(name, EstimandType.NONPARAMETRIC_ATE),
            mediator_variables=list(arguments[2:]) if name in MEDIATION_TYPES else None,
            estimands=dict.fromkeys((METHOD,) if covariates is None else (METHOD, *_ADJUSTMENTS), entry),
            backdoor_variables={} if covariates is None else {BACKDOOR: covariates},
            default_backdoor_id=None if covariates is None else BACKDOOR,
            identifier_method=METHOD,
        )

    @property
    def dosearch(self) -> Estimand:
        """The verdict and the formula, with `explain`, `suggest`, `verify` and the rest."""
        answer: Estimand = self.estimands[METHOD]["estimand"]
        return answer

    def set_identifier_method(self, identifier_name: str) -> None:
        """Each of DoWhy's ways to estimate calls this first."""
        # Without a formula, our estimator has already refused all but an instrument.
        if identifier_name != METHOD or self.dosearch.identifiable or not instruments_to_offer(self.dosearch):
            self._require_formula()
        if identifier_name not in self.estimands:
            self._refuse(identifier_name)
        self.identifier_method = identifier_name

    def get_backdoor_variables(self, key: str | None = None) -> list[str] | _NoAdjustment:
        """The covariates, if the formula is an adjustment on the model's own DataFrame."""
        require_proof(self.dosearch)
        return self.backdoor_variables[BACKDOOR] if BACKDOOR in self.estimands else _NoAdjustment(self)

    def get_instrumental_variables(self) -> list[str]:
        """Where there is no formula, the instruments that DoWhy's `iv.` estimators may use."""
        answer = self.dosearch
        return [] if answer.identifiable else plain_instruments(answer, self._own)

    def set_backdoor_variables(self, bdoor_variables_arr: list[str], key: str | None = None) -> None:
        """Refuters add a covariate this way."""
        self.backdoor_variables[BACKDOOR] = bdoor_variables_arr

    # One set serves whichever name an estimator knows it by.
    get_adjustment_set = get_general_adjustment_variables = get_backdoor_variables
    set_adjustment_set = set_general_adjustment_variables = set_backdoor_variables

    @property
    def _own(self) -> tuple[int, ...]:
        """The positions of the inputs that the model's DataFrame stands for."""
        return tuple(self.estimands[METHOD]["own"])

    @property
    def _is_over_time(self) -> bool:
        return self.dosearch.problem.follow_up is not None

    @property
    def _frame(self) -> pd.DataFrame | None:
        """The model's DataFrame. Even if `data` leaves it out, an estimator must tell it from a new one."""
        held = self.estimands[METHOD].get("frame")
        return held.data if isinstance(held, Source) else held

    def _set_frame(self, frame: pd.DataFrame | None) -> None:
        self.estimands[METHOD]["frame"] = to_store(frame, used_columns(self.dosearch))

    def _sources_with(self, frame: pd.DataFrame, given: object) -> Sources:
        """Each input's source: as declared, or `given` in the options, or the frame that DoWhy passes."""
        declared = list(self.dosearch.sources)
        for position in self._own:
            name, source = declared[position]
            declared[position] = Declared(
                name, Source(frame) if source is None else with_frame(source, frame)
            )
        sources = match_sources(self.dosearch.problem, given, declared)
        if same_rows(self._frame, frame):
            return sources
        return in_place_of_one(frame, sources, self.dosearch.problem)

    def _require_formula(self) -> None:
        if any(proof.answer.identifiable for proof in arm_proofs(self.dosearch)):
            return  # Those may be the arms that are asked for.
        try:
            require_proof(self.dosearch)
        except NotIdentifiedError as error:
            if self.dosearch.identifiable or self._is_over_time:
                raise
            advice = [*self._next_steps(), *self._instrument_advice()]
            raise NotIdentifiedError(" ".join([str(error), *advice])) from None

    def _next_steps(self) -> list[str]:
        return [
            f"estimand.dosearch.{step}" if step is TRY_BOUNDS else step for step in next_step(self.dosearch)
        ]

    def _instrument_advice(self) -> Iterator[str]:
        if found := instruments_to_offer(self.dosearch):
            yield (
                "For the effect among compliers, give estimate_effect method_name='dosearch' and "
                f"method_params={{'instrument': {found[0]!r}}}."
            )
        if found and (plain := self.get_instrumental_variables()):
            yield f"model.estimate_effect also takes 'iv.instrumental_variable', with {listed(plain)}."

    def _refuse(self, method: str = BACKDOOR) -> NoReturn:
        if BACKDOOR in self.estimands:
            cause = f"This adjustment has no {method!r} estimand. Use a 'backdoor.' method, or"
        elif self._is_over_time:
            cause = (
                f"{self.dosearch.problem.query} is an effect over time. DoWhy's own {method!r} methods would "
                "take each row for a unit, and pass over losses to follow-up. Use"
            )
        else:
            cause = (
                "DoWhy's own estimators and sensitivity analyses need an adjustment on the model's own "
                f"unweighted DataFrame, and the formula for {self.dosearch.problem.query} is none. Use"
            )
        raise EstimationError(f"{cause} estimate_effect(estimand, method_name='dosearch').")

    def __deepcopy__(self, memo: dict[int, object]) -> DosearchEstimand:
        """Refuters copy the estimand for every simulation. The answer and its data sets are shared."""
        for shared in (self.dosearch, self.identifier, self.estimands[METHOD].get("frame")):
            memo[id(shared)] = shared
        twin = memo[id(self)] = copy.copy(self)
        twin.__dict__ = copy.deepcopy(dict(vars(self)), memo)
        return twin

    def __str__(self, only_target_estimand: bool = False, show_all_backdoor_sets: bool = False) -> str:
        answer, entry = self.dosearch, self.estimands[METHOD]
        lines = [f"Estimand type: {self.estimand_type}", "", "### Estimand : 1", f"Estimand name: {METHOD}"]
        if not answer.identifiable:
            cure = (
                "" if answer.identifiable is None else ", and .suggest() for a study that would identify it"
            )
            lines += [str(answer).partition("\n")[0], *self._source_lines()]
            if self._is_over_time:
                return "\n".join([*lines, "Call estimand.dosearch.explain() for more.", ""])
            lines += self._next_steps()
            lines.append(f"Call estimand.dosearch.explain() for more{cure}.")
            return "\n".join([*lines, *self._instrument_advice(), ""])
        formula = "\n  ".join(formula_lines(answer)) if answer.text else str(answer)
        lines += ["Estimand expression:", formula, *self._source_lines()]
        if self._is_over_time:
            lines.append(
                "Horizon: any t. An estimate's value is at the last t in method_params={'at': {'t': [...]}}, "
                "or else at the last that can be estimated."
            )
        for number, (title, text) in enumerate(entry["assumptions"].items(), 1):
            lines.append(f"Estimand assumption {number}, {title}: {text}")
        if BACKDOOR in self.estimands:
            covariates = listed(self.backdoor_variables[BACKDOOR]) or "nothing"
            lines.append(f"This is an adjustment for {covariates}, so DoWhy's backdoor estimators apply too.")
        return "\n".join([*lines, ""])

    def __repr__(self) -> str:
        return f"<DosearchEstimand {self.dosearch.problem.query}: {self.dosearch.status}>"

    def _repr_markdown_(self) -> str:
        return self.dosearch._repr_markdown_()

    def _source_lines(self) -> Iterator[str]:
        terms = self.dosearch.problem.data
        label = "P" if self.dosearch.identifiable else "Source "
        yield "Sources:"
        for position, (term, (name, _)) in enumerate(zip(terms, self.dosearch.sources, strict=True)):
            if name is None and position in self._own:
                name = "the model's DataFrame"
            number = f"{label}{position + 1} is " if len(terms) > 1 else ""
            yield f"  {number}{term}, from {name}" if name else f"  {number}{term}"


@stable_pickle()
class _NoAdjustment:
    """Stands for the covariates of a formula that is no adjustment.

    An empty list would let a stock estimator return the confounded value, and raising at once would
    stop the refuters. They only ever add to it, and get the covariates that they may disturb, while the
    estimators read it.
    """

    def __init__(self, estimand: DosearchEstimand) -> None:
        self._estimand = estimand

    def __add__(self, others: list[str]) -> list[str]:
        answer, frame = self._estimand.dosearch, self._estimand._frame
        summed = set().union(*variables_read(answer).values())
        summed.difference_update(answer.problem.query.variables, answer.problem.missingness.indicators)
        # The refuter looks them up in its DataFrame, which without a model may be that of any source.
        holders = [entry.source for entry in answer.sources if entry.source] if frame is None else [frame]
        for holder in holders:
            summed.intersection_update(holder.columns)
        return sorted(summed) + others

    def _refuse(self, *_: object) -> NoReturn:
        self._estimand._refuse()

    __iter__ = __len__ = __getitem__ = __radd__ = copy = _refuse

    def __repr__(self) -> str:
        return "<no adjustment set>"


def variables_read(answer: Answer) -> dict[int, set[str]]:
    """The variables that the formula reads from each input that it uses."""
    problem = answer.problem
    read: dict[int, set[str]] = {}
    if proofs := parts_of(answer):
        for proof in [proof for proof in proofs if proof.answer.identifiable]:
            for position, names in variables_read(proof.answer).items():
                read.setdefault(position, set()).update(names)
        return dict(sorted(read.items()))
    if problem.follow_up is not None:
        # The factors are those of the problem at baseline, and the g-formula may read all of a source.
        origins = at_baseline(problem, answer.recursions).origins
        used = sorted({origins[factor.source] for factor in factors(require_expression(answer))})
        return {i: set(map(problem.missingness.symbol, problem.data[i].variables)) for i in used}
    for factor in factors(require_expression(answer)):
        variables = set(factor.term.variables) - problem.domain_nodes
        read.setdefault(factor.source, set()).update(map(problem.missingness.symbol, variables))
    return dict(sorted(read.items()))


def _own_adjustment(answer: Estimand, own: tuple[int, ...]) -> list[str] | None:
    for position in () if answer.holdings else own:
        source = answer.sources[position].source
        plain = source is None or is_plain(source, answer.problem.transportability)
        if plain and (covariates := adjustment_set(answer, position)) is not None:
            return covariates
    return None


def _assumptions(answer: Estimand, made_up: bool) -> Iterator[tuple[str, str]]:
    problem = answer.problem
    if made_up:
        yield "Graph", "no graph was given, so treatment and outcome share only the listed common causes"
    else:
        yield "Graph", "the graph omits no edge and no unmeasured confounder"
    if counterfactual := assumptions(answer):
        title = "Values" if problem.follow_up is None else "Follow-up"
        title = "Beyond the graph" if answer.assumed else title
        yield "Counterfactuals" if answer.reduction else title, " ".join(counterfactual)
    if len(problem.data) > 1:
        apart = f", but for {listed(problem.domain_nodes)}" if problem.domain_nodes else ""
        yield "Sources", f"all sample one population{apart}"
    drawn, indicator_of = problem.graph.nodes, problem.missingness.indicator_of
    if random := [quote(variable) for variable, indicator in indicator_of.items() if indicator not in drawn]:
        yield "Missing data", f"values of {', '.join(random)} are missing completely at random"
    if answer.uses_meet:
        yield "Positivity", "every combination of values, since the formula uses the meet rule, can occur"
    else:
        yield "Positivity", "every stratum that the formula conditions on can occur"
