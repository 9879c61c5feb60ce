"""Looks for a proof that a counterfactual query is not identifiable. docs/counterfactuals.md gives both."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import replace

from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.counterfactuals.worlds import Unfolded, WorldNode, Worlds
from dosearch_bridge._identification.methods.witnesses import thicket
from dosearch_bridge.model import Conflict, Counterfactual, Distribution, Problem, Thicket
from dosearch_bridge.model.counterfactual import Value
from dosearch_bridge.model.problem import binary_variables
from dosearch_bridge.model.questions import is_drawn, is_odds_ratio


def find_witness(problem: Problem, query: Counterfactual) -> Conflict | Thicket | None:
    if is_odds_ratio(query):
        return None  # Both proofs are about probabilities, and a ratio of them can be known without them.
    if is_drawn(query):
        return None  # They are about one unit, too.
    binary = binary_variables(problem).union(problem.selection_bias)
    shown = set(map(problem.missingness.symbol, problem.mentioned))
    return _conflict(problem, query, shown, binary) or _thicket(problem, query, shown, binary)


def _conflict(problem: Problem, query: Counterfactual, shown: Set[str], binary: Set[str]) -> Conflict | None:
    worlds = Worlds(problem, query, without=problem.graph.labels)
    joint = worlds.unfold(query.events + query.conditions, {})
    conditioned = {joint.node_at[place] for place in worlds.places(query.conditions)}
    conditions = {
        joint.node_of(event) for event in worlds.on_nodes(query.conditions) if event.variable in binary
    }
    if joint.ties or not _two_levels_suffice(joint, binary, shown, conditioned - conditions):
        return None

    def hidden_parents(node: WorldNode) -> list[WorldNode]:
        return [
            parent for name, parent in node.parents if name not in shown and isinstance(parent, WorldNode)
        ]

    for district in worlds.linked([node for node in joint.nodes if not node.is_rule], hidden_parents):
        members = {node for node in district if node.variable in shown}
        if members <= conditioned:
            continue
        own = {node.variable: joint.values.get(node, node) for node in joint.nodes if node in members}
        for variable, values in sorted(_parent_values(district).items()):
            # With two levels, not taking one value means taking the other, and a cohort shows that.
            if variable in own and variable not in binary:
                values.add(own[variable])
            if variable in shown and len(values) > 1:
                return Conflict(variable, frozenset(own))
    return None


def _parent_values(nodes: Iterable[WorldNode]) -> dict[str, set[WorldNode | Value]]:
    found = defaultdict(set)
    for node in nodes:
        for name, origin in node.parents:
            found[name].add(origin)
    return found


def _two_levels_suffice(joint: Unfolded, binary: Set[str], shown: Set[str], upstream: Set[WorldNode]) -> bool:
    """Whether the proof needs no third value of a binary variable. The conditions depend on `upstream`."""
    values = _parent_values(joint.nodes)
    nodes = [node for node in joint.nodes if node.variable in binary]
    for node in nodes:
        values[node.variable].add(joint.values.get(node, node))
    return all(len(values[name]) <= 2 for name in binary) and all(
        node not in upstream
        if node in joint.values
        else node.variable in shown and len(values[node.variable]) == 1
        for node in nodes
    )


def _thicket(problem: Problem, query: Counterfactual, shown: Set[str], binary: Set[str]) -> Thicket | None:
    worlds = Worlds(problem, query, without=problem.graph.labels, cut=binary)
    joint = worlds.unfold(query.events + query.conditions, {})
    conditioned = {joint.node_at[place] for place in worlds.places(query.conditions)}

    def variables(nodes: Iterable[WorldNode]) -> set[str]:
        return {node.variable for node in nodes if not node.is_rule and node.variable in shown} - binary

    given = variables(conditioned)
    outcomes = variables(joint.nodes) - given
    if joint.ties or not outcomes or not outcomes.isdisjoint(_parent_values(conditioned)):
        return None
    actions = (_parent_values(joint.nodes).keys() & shown) - binary - outcomes - given
    given.update(name for name in query.given if name in problem.transportability)
    term = Distribution(tuple(sorted(outcomes)), tuple(sorted(actions)), tuple(sorted(given)))
    return thicket(Encoding(replace(problem, query=term)))
