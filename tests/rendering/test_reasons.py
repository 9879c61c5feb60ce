"""Whatever the reason for a "no" says is read back from its text, and checked against the problem."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import pytest
from counterfactual_problems import counterfactual_problem
from crossed_problems import crossed
from random_problems import labelled, missing, ordinary

from dosearch_bridge import Estimand, dosearch
from dosearch_bridge.model import Censoring, Hedge, Thicket

EFFECT, MISSING = "P(Y|do(X))", {"missing_data": "R : X"}
REASONS = [
    (("P(X,B,Y)", EFFECT, "A -> X -> B -> Y; A -> B"), {},
     "A confounds X and B (X <- A -> B), and no source measures it."),
    (("P(X,Y)", EFFECT, "X -> Y; X <-> Y"), {}, "X and Y have an unmeasured confounder (X <-> Y)."),
    (("P(X,W,Y)", EFFECT, "W -> X -> Y; X <-> W; U -> W; U -> Y"), {},
     "A chain of unmeasured confounders links X to Y (X <-> W <- U -> Y)."),
    ((["P(X,Y)", "P(X)"], EFFECT, "X -> Y; X <-> Y"), {},
     "In source 1, X and Y have an unmeasured confounder (X <-> Y). Source 2 does not measure Y."),
    (("P(Y|do(Z))", "P(Y)", "Z -> Y"), {},
     "Y depends on Z (Z -> Y). Source 1 does not show the natural course of Z, which is randomised there."),
    (("P(Y|T)", "P(Y)", "T -> U -> Y"), {"transportability": "T"},
     "Source 1 does not sample the query's population, and Y may differ there (T -> U -> Y)."),
    ((["P(Y,W|Z)"], "P(Y|W)", "Y -> W; Z -> W"), {},
     "The query conditions on W, which depends on Z (Z -> W). Source 1 does not give the distribution of Z, "
     "on which the data are conditioned."),
    (("P(X|Y)", EFFECT, "X -> Y"), {}, "No source gives the distribution of Y: it is only conditioned on."),
    (("P(X*,R)", "P(X)", "U -> X; U -> R"), MISSING,
     "Whether X is missing can depend on its own value (X <- U -> R)."),
    (("P(X*,A,R)", "P(X,A,R)", "X -> A; A <-> R"), MISSING,
     "Given A, whether X is missing can depend on its own value (X -> A <-> R)."),
]  # fmt: skip


@pytest.mark.parametrize(("arguments", "special", "reason"), REASONS)
def test_the_reason_names_the_cause(arguments, special, reason):
    found = dosearch(*arguments, **special)
    assert found.reason == reason == Estimand.from_json(found.to_json()).reason


def split(series):
    return re.split(", | and ", series)


class Judge:
    """A method for each form of sentence. Its docstring is the form, and its body what that claims."""

    def __init__(self, problem):
        self.problem, self.query = problem, problem.query
        self.dag = nx.DiGraph(problem.graph.directed)
        self.dag.add_nodes_from(problem.variables)
        self.dag.add_edges_from((pair, end) for pair in problem.graph.bidirected for end in pair)
        self.measured = self.shown(problem.in_data)
        self.blamed = []

    def shown(self, names):
        proxies = self.problem.proxies
        return {*names, *[behind for name in names for behind in proxies.get(name, ())]}

    def path(self, text, start, end):
        """Its inner nodes, its colliders and its arrows, once each edge is found in the graph."""
        nodes, arrows = text.split()[::2], text.split()[1::2]
        assert (nodes[0], nodes[-1]) == (start, end)
        for arrow, (a, b) in zip(arrows, pairwise(nodes), strict=True):
            if arrow == "<->":
                assert {(a, b), (b, a)} & self.problem.graph.bidirected
            else:
                assert self.dag.has_edge(*((a, b) if arrow == "->" else (b, a)))
        inner = zip(nodes[1:-1], pairwise(arrows), strict=True)
        colliders = {node for node, (before, after) in inner if before[-1] == ">" and after[0] == "<"}
        return set(nodes[1:-1]), colliders, arrows

    def back_door(self, sources, a, b, text):
        inner, colliders, arrows = self.path(text, a, b)
        assert arrows[0][0] == "<" and arrows[-1][-1] == ">" and self.measured.isdisjoint(inner - colliders)
        assert not any({a, b} & set(source.actions) for source in self.sources(sources))
        return inner, colliders

    def sources(self, numbers):
        positions = [int(n) - 1 for n in split(numbers)] if numbers else range(len(self.problem.data))
        self.blamed += positions
        return [self.problem.data[position] for position in positions]

    def are_linked(self, names):
        """Through unmeasured common causes."""
        seen = self.measured | set(names)
        hidden = nx.DiGraph((a, b) for a, b in self.dag.edges if a not in seen)
        above = {v: nx.ancestors(hidden, v) if v in hidden else set() for v in names}
        return nx.is_connected(
            nx.Graph([(a, b) for a in names for b in names if a == b or above[a] & above[b]])
        )

    def says_confounder(self, sources, cause, a, b, text):
        r"(?:In sources? (.+), )?(\S+) confounds (\S+) and (\S+) \((.+)\), and no source measures it"
        inner, colliders = self.back_door(sources, a, b, text)
        return cause in inner and not colliders and f"<- {cause} ->" in text

    def says_common_cause(self, sources, a, b, text):
        r"(?:In sources? (.+), )?(\S+) and (\S+) have an unmeasured confounder \((.+)\)"
        return not self.back_door(sources, a, b, text)[1]

    def says_chain(self, sources, a, b, text):
        r"(?:In sources? (.+), a|A) chain of unmeasured confounders links (\S+) to (\S+) \((.+)\)"
        colliders = self.back_door(sources, a, b, text)[1]
        return colliders and colliders <= nx.ancestors(self.dag, b).union(
            *[nx.ancestors(self.dag, v) for v in self.shown(self.query.variables)]
        )

    def says_together(self, names):
        r"Unmeasured confounders link (.+), so one source would have to cover them together"
        return self.are_linked(split(names))

    def says_outcome_depends(self, outcome, cause, text):
        r"(\S+) depends on (\S+) \((.+)\)"
        return set(self.path(text, cause, outcome)[2]) == {"->"} and outcome in self.shown(
            self.query.outcomes
        )

    def says_condition_depends(self, condition, cause, text):
        r"The query conditions on (\S+), which depends on (\S+) \((.+)\)"
        return set(self.path(text, cause, condition)[2]) == {"->"} and self.says_condition(condition)

    def says_condition(self, names):
        r"The query conditions on ([^()]+)"
        return set(split(names)) <= self.shown(self.query.given)

    def says_randomised(self, sources, name):
        r"Sources? (.+) do(?:es)? not show the natural course of (\S+), which is randomised there"
        return all(name in source.actions for source in self.sources(sources))

    def says_absent(self, sources, names):
        r"Sources? (.+) do(?:es)? not measure (.+)"
        return all(self.shown(source.variables).isdisjoint(split(names)) for source in self.sources(sources))

    def says_foreign(self, sources, name, node, text):
        r"Sources? (.+) do(?:es)? not sample the query's population, and (\S+) may differ there \((\S+)(.+)\)"
        assert set(self.path(node + text, node, name)[2]) == {"->"} and node in self.problem.transportability
        return all((node in source.given) != (node in self.query.given) for source in self.sources(sources))

    def says_conditioned(self, sources, names):
        r"Sources? (.+) do(?:es)? not give the distribution of (.+), on which the data are conditioned"
        return all(set(split(names)) <= self.shown(source.given) for source in self.sources(sources))

    def says_unmeasured(self, name):
        r"No source measures (\S+)"
        return name not in self.measured and name in self.query.outcomes

    def says_no_outcome(self, name, roles):
        r"No source gives the distribution of (\S+): it is only (.+)"
        data = self.problem.data
        return (
            not any(name in self.shown(source.outcomes) for source in data)
            and ("randomised" in roles) == any(name in source.actions for source in data)
            and ("conditioned on" in roles) == any(name in self.shown(source.given) for source in data)
        )

    def says_censored(self, given, name, text):
        r"(?:Given (.+), w|W)hether (\S+) is missing can depend on its own value \((.+)\)"
        indicator, given = self.problem.missingness.indicator_of[name], set(split(given) if given else ())
        assert self.path(text, name, indicator)[1] == given
        return not nx.is_d_separator(self.dag, {name}, {indicator}, given)

    def says_conflict(self, names, name):
        r"The query needs (.+?)(?:, which are .+,)? under two values of (\S+) in the same unit, and no .+"
        return self.are_linked(split(names)) and nx.descendants(self.dag, name) & set(split(names))

    def says_linked(self, names):
        r"Unmeasured confounders link ((?:\S+, )*\S+ and \S+)"
        return self.are_linked(split(names))

    def says_other_value(self, names, name):
        r"The query needs (.+) under a value of (\S+) that the unit may not have taken, and no .+"
        return name in self.query.actions and nx.descendants(self.dag, name) & set(split(names))

    def says_more(self):
        r"The full explanation says what each other source lacks"
        self.blamed += set(range(len(self.problem.data))) - set(self.blamed)
        return True


FORMS = [method for name, method in vars(Judge).items() if name.startswith("says_")]


def judged(found):
    """The forms of the sentences in the reason, each of which must be true."""
    judge = Judge(found.problem)
    for sentence in found.reason.removesuffix(".").split(". "):
        ((form, match),) = [(f, m) for f in FORMS if (m := re.fullmatch(f.__doc__, sentence))]
        assert form(judge, *match.groups()), (sentence, found.problem)
        yield form
    if isinstance(found.witness, Thicket):
        assert sorted(judge.blamed) == list(range(len(found.problem.data)))


def forms_in_random_reasons(seeds):
    seen = Counter()
    for draw in (ordinary, missing, lambda seed: labelled(seed)[0], crossed, counterfactual_problem):
        for seed in seeds:
            problem = draw(seed)
            control = problem.pop("control", {}) | {
                "warn": False,
                "formula": False,
                "time_limit": 0.05 / 3600,
            }
            if (found := dosearch(**problem, control=control)).witness is not None:
                seen.update(judged(found))
    return seen


def test_every_reason_is_true_of_its_problem():
    seen = forms_in_random_reasons(range(300))
    for arguments, special, _ in REASONS:
        seen.update(judged(dosearch(*arguments, **special)))
    assert set(FORMS) - set(seen) <= {Judge.says_more}


def test_the_reason_stays_short_with_many_sources():
    names = [f"Z{i}" for i in range(30)]
    graph = "; ".join(f"{name} -> Y; {name} <-> Y" for name in names)
    found = dosearch([f"P(Y|do({name}))" for name in names], "P(Y)", graph)
    assert found.reason.endswith("each other source lacks.") and len(str(found)) < 900
    assert found.explain().count("\n  - ") == 30


@pytest.mark.parametrize(
    "witness",
    [
        Censoring(()),
        Censoring(("Q",)),
        Censoring(("X", "Q")),
        Thicket(frozenset("Q"), (Hedge(0, frozenset()),)),
    ],
)
def test_a_witness_that_does_not_hold_can_still_be_printed(witness):
    forged = replace(dosearch("P(X,Y)", EFFECT, "X -> Y; X <-> Y"), witness=witness)
    assert "not identifiable" in str(forged) and not forged.verify()


def test_every_printed_formula_says_which_source_is_which():
    sources = {"trial": "P(Z|do(X))", "unused": "P(X)", "cohort": "P(Y|do(Z))"}
    found = dosearch(sources, EFFECT, "X -> Z -> Y")
    for text in (str(found), found.explain()):
        assert "P1 is P(Z|do(X)), from trial\n" in text and "P3 is P(Y|do(Z)), from cohort" in text
        assert "P2" not in text
    assert r"$P_{3}$ is $P(Y \mid \mathrm{do}(Z))$, from cohort" in found._repr_markdown_()
    stuck = dosearch({"trial": "P(Z|do(X))", "survey": "P(Y)"}, EFFECT, "X -> Z -> Y; X <-> Y; Z <-> Y")
    assert "Source 2 is P(Y), from survey" in str(stuck)
    changes = dosearch({"trial": "P(Z|do(X))"}, EFFECT, "X -> Z -> Y").suggest(measure="Y, Z", assume=False)
    assert "P1 is P(Z|do(X)), from trial\n       P2 is P(Y,Z)" in str(changes)
