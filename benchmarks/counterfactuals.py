"""Judges random counterfactual problems by the structural models of the shared folder's tools.

Every formula must verify, survive a file, and equal the truth. Every witness must verify, and the search
must find no formula when it is told to ignore witnesses.
"""

import argparse
import importlib.util
import itertools
import random
import sys
import time
from collections import Counter
from functools import cache
from pathlib import Path

import corpus  # noqa: F401  # isort: skip  (it puts the tests on the path)
import numpy as np
from counterfactual_problems import counterfactual_problem
from structural import as_functions, at, cells, truth

from dosearch_bridge import Estimand, dosearch
from dosearch_bridge.model import Event

TOOLS = Path(__file__).resolve().parents[2] / "shared" / "tools"


@cache
def tool():
    """It has this file's name, so a plain import would not find it."""
    sys.path.append(str(TOOLS))
    spec = importlib.util.spec_from_file_location("shared_counterfactuals", TOOLS / "counterfactuals.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Judge:
    """The tool knows events with constants. A policy's truth is a sum of those."""

    def __init__(self, arguments, problem, seed):
        self.query, self.populations = problem.query, problem.transportability
        self.levels = 2 if problem.con_vars or seed % 2 else 3
        self.model = tool().Structural(arguments | {"query": "[]"}, seed, self.levels)
        self.constants = cache(lambda events: self.model._joint(list(events)) if events else 1.0)
        rng = np.random.default_rng(seed)
        self.rules = {
            treatment: rng.dirichlet(np.ones(self.levels), [self.levels] * len(reads))
            for treatment, reads in self.query.rules
        }

    def values(self, names):
        combinations = itertools.product(range(self.levels), repeat=len(names))
        return [dict(zip(names, values, strict=True)) for values in combinations]

    def joint(self, events, cell):
        def copy(event, everywhere):
            own = [(v, copy(x, everywhere) if isinstance(x, Event) else x) for v, x in event.world]
            return event.variable, (*own, *[pair for pair in everywhere.items() if pair[0] != event.variable])

        rules, fixed = dict(self.query.rules), {v: cell.get(x, x) for v, x in self.query.do}
        seen = {v for t, reads in rules.items() for v in reads if v == t or v not in {*rules, *fixed}}
        total = 0.0
        for assigned, read in itertools.product(self.values(list(rules)), self.values(sorted(seen))):
            everywhere, chance = fixed | assigned, 1.0
            for treatment, reads in rules.items():
                shown = [read[v] if v == treatment else (read | everywhere)[v] for v in reads]
                chance *= self.rules[treatment][(*shown, assigned[treatment])]
            stated = [at(event, cell) for event in events] + [Event(v, (), x) for v, x in read.items()]
            total += chance * self.constants(tuple((copy(e, everywhere), e.value) for e in stated))
        return total

    def probability(self, cell):
        given = self.joint(self.query.conditions, cell) if self.query.conditions else 1
        return self.joint(self.query.events + self.query.conditions, cell) / given if given else np.nan

    def errors(self, estimand, most, rng):
        tables = [self.model.table(term) for term in self.model.inputs]
        levels = {v: range(self.model.size[v]) for v in self.query.variables}
        found = cells(estimand.evaluate(tables, rules=as_functions(self.rules), levels=levels), self.query)
        chosen = found if most is None or len(found) <= most else rng.sample(found, most)
        return [abs(value - truth(self.probability, self.query, cell)) for cell, value in chosen]


def judge(seed, options):
    """The answer, the distance from the truth of each cell that was compared, and the faults."""
    arguments = counterfactual_problem(seed, plain=True)
    arguments["control"]["time_limit"] = options.seconds / 3600
    answer, errors, faults = dosearch(**arguments), [], []
    if (
        answer.status in ("identified", "not_identifiable")
        and not Estimand.from_json(answer.to_json()).verify()
    ):
        faults.append("the proof fails")
    if answer:
        errors = Judge(arguments, answer.problem, seed).errors(answer, options.cells, random.Random(seed))
        if any(error > 1e-9 for error in errors):
            faults.append(f"the formula is off by {np.nanmax(errors):.3g}")
    elif answer.witness:
        arguments["control"]["skip"] = "strengthening"
        if dosearch(**arguments):
            faults.append("there is both a witness and a formula")
    return answer, [error for error in errors if not np.isnan(error)], faults


def features(problem):
    query = problem.query
    found = {
        "all": True,
        "several sources": len(problem.data) > 1,
        "populations": problem.transportability,
        "selection": problem.selection_bias,
        "missing data": problem.missing_data,
        "binary variables": problem.con_vars,
        "conditions": query.conditions,
        "nesting": any(isinstance(x, Event) for e in query.events + query.conditions for _, x in e.world),
        "symbols": query.symbols,
        "named questions": query.name,
        "policies": query.rules,
    }
    return [name for name, has in found.items() if has]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=5_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=0.5, help="the time limit of each search")
    parser.add_argument("--cells", type=int, help="compare at most so many cells of a table; by default all")
    options = parser.parse_args()
    if not TOOLS.is_dir():
        parser.error(f"the judge is in {TOOLS}, which is not here")
    counts, errors, faulty, started = Counter(), [], 0, time.perf_counter()
    for seed in range(options.first_seed, options.first_seed + options.problems):
        try:
            answer, distances, faults = judge(seed, options)
            counts.update((feature, str(answer.status)) for feature in features(answer.problem))
            errors += distances
        except Exception as error:  # A crash is a fault too, and must not end the run.
            faults = [repr(error)]
        if faults:
            faulty += 1
            print(
                f"seed {seed}: {'; '.join(faults)}\n    {counterfactual_problem(seed, plain=True)}",
                flush=True,
            )
    statuses = ("identified", "not_identifiable", "not_found", "undecided")
    print(f"{'with':18}" + "".join(f"{status:>18}" for status in statuses))
    for feature in dict.fromkeys(feature for feature, _ in counts):
        print(f"{feature:18}" + "".join(f"{counts[feature, status]:18,}" for status in statuses))
    print(f"{len(errors):,} cells, of which the worst is off by {max(errors, default=0):.1e}")
    print(f"{faulty:,} of {options.problems:,} problems have a fault ({time.perf_counter() - started:.0f} s)")
    return int(faulty > 0)


if __name__ == "__main__":
    sys.exit(main())
