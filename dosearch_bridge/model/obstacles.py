"""What a witness means in the user's own graph: the variables, paths and sources that are in the way.

Each statement is read from the problem itself. A witness that does not hold gets vaguer words, and no error.
"""

from __future__ import annotations

from collections.abc import Iterable, Set
from functools import cache
from typing import NamedTuple

from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.names import in_series, listed, quote
from dosearch_bridge.model.paths import Path, Paths, recorded
from dosearch_bridge.model.problem import Problem
from dosearch_bridge.model.witness import Censoring, Conflict, Thicket, TwoModels, Unmeasured, Witness

_MOST_CAUSES, _MOST_NAMES = 3, 8  # in a reason; explain() gives all


class Words(NamedTuple):
    """A template with a {} for each part: a variable, a set of variables, or a path."""

    template: str
    parts: tuple[str | frozenset[str] | Path, ...] = ()

    def __str__(self) -> str:
        return self.template.format(*map(_in_short, self.parts))


class Shortfall(NamedTuple):
    """Why the sources at these positions do not give what the query needs.

    The `cause` is a clause of its own if they are `confounded`. Otherwise it follows "Source 1 does" or
    "Sources 1 and 2 do".
    """

    sources: tuple[int, ...]
    cause: Words
    confounded: bool


def witness_reason(witness: Witness, problem: Problem, saved: str) -> str:
    """No proof covers the words that were `saved` with a witness, so only an earlier version's are kept."""
    if saved and saved == _first_wording(witness, problem):
        return saved
    if not isinstance(witness, Thicket):
        return str(obstacle(witness, problem))
    found = shortfalls(witness, problem)
    sentences = [] if all(each.confounded for each in found) else list(map(str, needs(witness, problem)))
    for sources, cause, confounded in found[:_MOST_CAUSES]:
        numbers = _shortened([str(position + 1) for position in sources])
        subject = f"source {numbers}" if len(sources) == 1 else f"sources {numbers}"
        if not confounded:
            sentences.append(f"{subject.capitalize()} {'does' if len(sources) == 1 else 'do'} {cause}.")
        elif len(sources) < len(problem.data):
            sentences.append(f"In {subject}, {cause}.")
        else:
            sentences.append(f"{cause._replace(template=cause.template[0].upper() + cause.template[1:])}.")
    if found[_MOST_CAUSES:]:
        sentences.append("The full explanation says what each other source lacks.")
    return " ".join(sentences)


def _first_wording(witness: Witness, problem: Problem) -> str:
    """What earlier versions wrote, so that their files open as they were saved."""
    match witness:
        case Unmeasured(variable):
            return f"No source has {quote(variable)} as an outcome."
        case Thicket(district, hedges):
            cause = "every source that bears on it is confounded" if hedges else "no source bears on it"
            return f"The query needs the mechanism of {listed(district)}, and {cause}."
        case Censoring(path) if path:
            variable = path[-1] if path[0] in problem.missingness.indicators else path[0]
            return f"Whether {quote(variable)} is missing can depend on its own value."
        case Conflict(variable, district):
            return (
                f"The query needs {listed(district)} at two values of {quote(variable)} at once, "
                "which no study can show."
            )
        case TwoModels():
            return "Two models of the graph agree on every source and differ on the query."
    return ""


def cited_sources(thicket: Thicket, problem: Problem) -> list[int]:
    """The positions of the sources whose numbers stand in the reason."""
    found = shortfalls(thicket, problem)[:_MOST_CAUSES]
    if len(found) == 1 and found[0].confounded:
        return []
    return sorted(position for each in found for position in each.sources[:_MOST_NAMES])


def obstacle(witness: Unmeasured | Censoring | Conflict | TwoModels, problem: Problem) -> Words:
    match witness:
        case Unmeasured(variable):
            return _unmeasured(variable, problem)
        case Censoring(path) if len(path) > 1:
            return _censoring(path, problem)
        case Conflict(variable, district) if {variable} < district:
            return Words(
                "Unmeasured confounders link {}. The query needs {} under a value of {} that the unit may "
                "not have taken, and no study shows that together with the value that it took.",
                (district, district - {variable}, variable),
            )
        case Conflict(variable, district):
            shared = ", which are linked by unmeasured confounders," if len(district) > 1 else ""
            return Words(
                f"The query needs {{}}{shared} under two values of {{}} in the same unit, and no study "
                "shows a unit under both.",
                (district, variable),
            )
        case TwoModels(_, changed):
            return Words(
                "Two models of the graph agree on every source and differ on the query. They differ only "
                f"in how {{}} {'is' if len(changed) == 1 else 'are'} generated.",
                (frozenset(mechanism.variable for mechanism in changed),),
            )
    return Words("")


def needs(thicket: Thicket, problem: Problem) -> list[Words]:
    """Why the district matters to the query, where that is not plain."""
    district, query = thicket.district, problem.query
    outcomes, given = recorded(problem, query.outcomes), recorded(problem, query.given)
    sentences = []
    if len(district) > 1:
        together = "Unmeasured confounders link {}, so one source would have to cover them together."
        sentences.append(Words(together, (district,)))
    if district.isdisjoint(outcomes):
        paths, unset = Paths(problem), problem.variables.difference(query.actions)
        if path := paths.directed(district, outcomes, unset):
            sentences.append(Words("{} depends on {} ({}).", (path.nodes[-1], path.nodes[0], path)))
        elif district & given:
            sentences.append(Words("The query conditions on {}.", (district & given,)))
        elif path := paths.directed(district, given, unset):
            words = "The query conditions on {}, which depends on {} ({})."
            sentences.append(Words(words, (path.nodes[-1], path.nodes[0], path)))
    return sentences


def shortfalls(thicket: Thicket, problem: Problem) -> list[Shortfall]:
    """Each source is in one of these. Confounding comes first."""
    paths, district = Paths(problem), thicket.district
    hedges = {hedge.source: hedge.nodes for hedge in thicket.hedges}
    confounding = cache(lambda nodes: _confounding(nodes, district, problem, paths))
    grouped: dict[tuple[Words, bool], list[int]] = {}
    for position, source in enumerate(problem.data):
        if position in hedges:
            cause = confounding(hedges[position])
        else:
            cause = _lack(source, district, problem, paths)
        grouped.setdefault((cause, position in hedges), []).append(position)
    found = [Shortfall(tuple(positions), *key) for key, positions in grouped.items()]
    return sorted(found, key=lambda each: not each.confounded)


def _confounding(hedge: frozenset[str], district: frozenset[str], problem: Problem, paths: Paths) -> Words:
    causes = hedge - district
    treatments = causes.intersection(problem.query.actions) or causes
    path = paths.linking(treatments, district, causes - treatments)
    if path is None:
        return Words("unmeasured confounders link {}", (hedge,))
    ends = path.nodes[0], path.nodes[-1]
    if not causes.isdisjoint(path.nodes[1:-1]):
        return Words("a chain of unmeasured confounders links {} to {} ({})", (*ends, path))
    if "<->" in path.arrows:
        return Words("{} and {} have an unmeasured confounder ({})", (*ends, path))
    confounder = path.nodes[path.arrows.index("->")]
    return Words("{} confounds {} and {} ({}), and no source measures it", (confounder, *ends, path))


def _lack(source: Distribution, district: frozenset[str], problem: Problem, paths: Paths) -> Words:
    if randomised := district.intersection(source.actions):
        return Words("not show the natural course of {}, which is randomised there", (min(randomised),))
    if absent := district - recorded(problem, source.variables):
        return Words("not measure {}", (absent,))
    apart = set(source.given).symmetric_difference(problem.query.given) & set(problem.transportability)
    if path := paths.directed(apart, district, paths.hidden):
        return Words(
            "not sample the query's population, and {} may differ there ({})", (path.nodes[-1], path)
        )
    conditions = district - recorded(problem, source.outcomes)
    return Words("not give the distribution of {}, on which the data are conditioned", (conditions,))


def _unmeasured(variable: str, problem: Problem) -> Words:
    roles = {
        "randomised": [name for source in problem.data for name in source.actions],
        "conditioned on": [name for source in problem.data for name in source.given],
    }
    if found := [role for role, names in roles.items() if variable in recorded(problem, names)]:
        return Words(
            f"No source gives the distribution of {{}}: it is only {' or '.join(found)}.", (variable,)
        )
    return Words("No source measures {}.", (variable,))


def _censoring(nodes: tuple[str, ...], problem: Problem) -> Words:
    variable, *between, indicator = nodes[::-1] if nodes[0] in problem.missingness.indicators else nodes
    path = Paths(problem).linking({variable}, {indicator}, set(between), confounding=False)
    if path is None:
        return Words("The graph links {} to its own indicator, {}.", (variable, indicator))
    if colliders := frozenset(between).intersection(path.nodes):
        words = "Given {}, whether {} is missing can depend on its own value ({})."
        return Words(words, (colliders, variable, path))
    return Words("Whether {} is missing can depend on its own value ({}).", (variable, path))


def _in_short(part: str | Set[str] | Path) -> str:
    if isinstance(part, Path):
        return str(part)
    return quote(part) if isinstance(part, str) else _shortened(map(quote, sorted(part)))


def _shortened(items: Iterable[str]) -> str:
    every = list(items)
    if len(every) > _MOST_NAMES:
        every[_MOST_NAMES - 1 :] = [f"{len(every) - _MOST_NAMES + 1} others"]
    return in_series(every)
