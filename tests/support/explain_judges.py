"""Judges counterexamples and suggestions without the code that found them."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from oracle import RandomModel

from dosearch_bridge import dosearch


def as_oracle(problem, mechanisms):
    """The test suite's model with these mechanisms, after checking that they fit the graph."""
    model = RandomModel(problem)
    name = {v: v for v in problem.variables} | {
        f"U_{a}_{b}": f"U({a},{b})" for a, b in problem.graph.bidirected
    }
    model.levels = dict.fromkeys(model.graph, 2) | {
        name[v]: t.index.levshape[-1] for v, t in mechanisms.items()
    }
    model.levels |= {proxy: model.levels[v] + 1 for proxy, (v, _) in problem.proxies.items()}
    for v in model.graph:
        is_given = v in problem.proxies
        model.mechanisms[v] = model._mechanism(v) if is_given else (np.full(2, 0.5), [v])
    for v, series in mechanisms.items():
        axes = [name[u] for u in series.index.names]
        table = series.to_numpy().reshape(series.index.levshape)
        assert set(axes[:-1]) <= set(model.graph.predecessors(name[v]))
        assert table.min() > 0 and np.allclose(table.sum(-1), 1, rtol=0, atol=1e-14)
        for axis, parent in enumerate(axes[:-1]):
            for context in problem.graph.labels.get((parent, v), ()):
                inside = table[
                    tuple(
                        slice(x, x + 1) if (x := dict(context).get(u)) is not None else slice(None)
                        for u in axes
                    )
                ]
                assert np.ptp(inside, axis=axis).max() == 0
        model.mechanisms[name[v]] = table, axes
    return model


def counterexample_gap(problem, found):
    """The models' distance on the whole query, once they are shown to agree on the inputs."""
    first, second = (as_oracle(problem, mechanisms) for mechanisms in found.models)
    for one, other in zip(first.tables(), second.tables(), strict=True):
        assert np.allclose(one, other, rtol=1e-11, atol=0)
    assert np.abs(first.table(found.term) - second.table(found.term)).max() > found.gap - 1e-9 > 0.0099
    return np.abs(first.truth() - second.truth()).max()


def smaller_problems(problem, change):
    """The problem after each change that asks for less than this one."""
    yield problem
    if change.kind == "study":
        changed, study = change.estimand.problem, change.term
        studies = [
            replace(study, actions=fewer)
            for n in range(len(study.actions))
            for fewer in combinations(study.actions, n)
        ]
        if len(study.outcomes) > 1:
            studies += [
                replace(study, outcomes=fewer)
                for fewer in combinations(study.outcomes, len(study.outcomes) - 1)
            ]
        yield from (replace(changed, data=(*problem.data, smaller)) for smaller in studies)


def suggestion_holds(problem, change):
    """Solved afresh, it is identified and verifies, and nothing smaller is."""
    quiet = {"warn": False}
    applied = dosearch(change.estimand.problem, control=quiet)
    return (
        bool(applied)
        and applied.verify()
        and change.estimand.verify()
        and not any(
            dosearch(p, control=quiet | {"formula": False}) for p in smaller_problems(problem, change)
        )
    )
