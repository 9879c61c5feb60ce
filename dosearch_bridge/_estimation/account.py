"""Fills in the `Account` of an analysis."""

from __future__ import annotations

from dosearch_bridge._estimation.analysis import Analysis
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge.errors import EstimationError

_DEFAULTS = {"confidence_level": 0.95, "samples": 2000, "check": True}


def account(analysis: Analysis) -> Account:
    estimator, options, problem = analysis.estimator, analysis.options, analysis.problem
    needed, learned = estimator.formula.needed(problem), estimator.learned()
    own = {*problem.query.variables, *problem.missingness.indicators, *problem.domain_nodes}
    models = {"regressor": options.regressor, "classifier": options.classifier}
    models |= {f"models[{name!r}]": model for name, model in options.models.items()}
    settings: dict[str, object] = {
        "method": options.method,
        "adjust": options.adjust,
        "bootstrap": options.draws,
        "pool": options.pool or None,
        "instrument": options.instrument,
        "confidence_level": options.confidence_level,
        "samples": options.samples,
        "check": options.check,
    }
    question, dataset, read = analysis.question, analysis.dataset, set[str]().union(*needed.values())
    held_fixed = set(map(question.variable, question.scenarios(dataset)[0]))
    return Account(
        problem=problem,
        formula=estimator.formula.expression,
        weights={
            source: (bool(where), weight) for source, (where, weight) in estimator.formula.recovered.items()
        },
        used=sorted(needed),
        covariates=sorted(read - own),
        smoothed=sorted(held_fixed & read & dataset.continuous),
        learners=sorted({fit.method for fit in learned}),
        folds=max((len(fit.fits[0].models) for fit in learned), default=0),
        models={name: " ".join(repr(model).split()) for name, model in models.items() if model is not None},
        settings={name: value for name, value in settings.items() if value != _DEFAULTS.get(name)},
        instrument=options.instrument,
        has_curve=_has_curve(analysis),
    )


def _has_curve(analysis: Analysis) -> bool:
    try:
        analysis.question.along(analysis.dataset)
    except EstimationError:
        return False
    return analysis.options.instrument is None
