"""On random graphs with time, a "yes" gives the exact risks, and holds in the unrolled graph."""

import itertools
import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from exact_follow_up import BASELINE, ENDS, TIMED, ExactWorld, graph_text, random_edges

from dosearch_bridge import NotIdentifiedError, Source, dosearch

QUIET = {"warn": False}
# The query's actions, the treatment's value, its true chance of treatment, and whether D is prevented.
REGIMES = {
    "always": ("A(t)", 1, lambda t, rows: 1, False),
    "sequence": ("A(t)", [0, 1, 1], lambda t, rows: int(t > 1), False),
    "prevented": ("A(t), D(t)", 0, lambda t, rows: 0, True),
    "natural": ("A(t)", "natural", lambda t, rows: None, False),
    "never stop": (
        "A(t) = rule(L(t), A(t-1))",
        lambda marker, before: before or marker,
        lambda t, rows: np.maximum(rows[f"L{t}"], rows.get(f"A{t - 1}", 0)),
        False,
    ),
    "at random": (
        "A(t) = rule(W, M(t-1))",
        lambda w, before: {1: 0.2 + 0.3 * w + 0.4 * before, 0: 0.8 - 0.3 * w - 0.4 * before},
        lambda t, rows: 0.2 + 0.3 * rows.W + 0.4 * rows.get(f"M{t - 1}", 0),
        False,
    ),
}


def check_worlds(regime, seeds, periods):
    actions, value, treat, prevents = REGIMES[regime]
    verdicts = Counter()
    for seed in seeds:
        rng = np.random.default_rng([seed, list(REGIMES).index(regime)])
        edges = random_edges(rng, lags=(1, 2, None))
        world = ExactWorld(edges, periods, rng)
        source = Source(world.table(), wide=list("LAMDY"), weights="p", event="Y", competing="D")
        estimand = dosearch([source], f"P(Y(t) | do({actions}))", graph_text(edges), control=QUIET)
        assert estimand.verify() == (estimand.status in ("identified", "not_identifiable"))
        verdicts[estimand.status] += 1
        if not estimand:
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                effect = estimand.estimate(
                    treatment_value=value, control_value=1, method="counts", bootstrap=0
                )
        except NotIdentifiedError:
            assert regime == "natural"
            continue
        risks = effect.means.to_frame().estimate.to_numpy()[-periods:]
        assert risks == pytest.approx(world.risks(treat, prevents), abs=1e-9), graph_text(edges)
        verdicts["checked"] += 1
    return verdicts


@pytest.mark.parametrize("regime", REGIMES)
def test_counting_gives_the_exact_g_formula(regime):
    verdicts = check_worlds(regime, range(8), 2)
    assert verdicts["checked"] >= 2


@pytest.mark.slow
@pytest.mark.parametrize("regime", REGIMES)
def test_it_does_over_three_periods(regime):
    verdicts = check_worlds(regime, range(100, 110), 3)
    assert verdicts["checked"] >= 2


def separations(edges, covariates, periods):
    """What the g-formula needs in the whole graph: of each treatment and loss, given the measured past."""
    nodes = list(itertools.product(range(periods), TIMED))
    whole = nx.DiGraph()
    whole.add_nodes_from(BASELINE + nodes)
    for (tail, lag, head), t in itertools.product(edges, range(periods)):
        earlier = range(t) if lag is None else [t - lag] * (t >= lag)
        tails = [tail] if tail in BASELINE else [(s, tail) for s in earlier]
        whole.add_edges_from((each, head if head in BASELINE else (t, head)) for each in tails)
    for place, node in enumerate(nodes):
        if node[1] in ENDS:
            whole.add_edges_from((node, later) for later in nodes[place + 1 : place + 1 + len(TIMED)])
    before = [name for name in covariates if not nx.has_path(whole, (0, "A"), (0, name))]
    order = [*before, "A", *[name for name in covariates if name not in before], *ENDS]
    measured = list(itertools.product(range(periods), order))
    for place, node in enumerate(measured[:-1]):
        if node[1] in ("A", "lost"):
            later = [each for each in measured[place + 1 :] if each[1] in ("A", "lost")]
            cut = nx.restricted_view(whole, [], [*whole.out_edges(node), *whole.in_edges(later)])
            outcomes = {each for each in measured[place:] if each[1] == "Y"}
            yield outcomes, node, set(measured[:place]), cut


def test_the_window_speaks_for_long_follow_up():
    frame = pd.DataFrame(columns=["id", "t", *"WLAMDY"])
    source = Source(frame, unit="id", time="t", event="Y", competing="D")
    verdicts = Counter()
    for seed in range(60):
        edges = random_edges(np.random.default_rng(seed), lags=(1, 3, None), density=0.25)
        estimand = dosearch([source], "P(Y(t) | do(A(t)))", graph_text(edges), control=QUIET)
        verdicts[estimand.status] += 1
        for recursion in estimand.recursions:
            covariates = [name[0] for name in recursion.before + recursion.after]
            for outcomes, node, past, graph in separations(edges, covariates, 9):
                assert nx.is_d_separator(graph, {node}, outcomes, past | set(recursion.baseline)), edges
            assert estimand.unrolled(2).status == "identified"
    assert min(verdicts["identified"], verdicts["not_identifiable"]) >= 10
