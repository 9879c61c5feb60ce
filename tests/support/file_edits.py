"""Small edits to a saved estimand, as a forger would make them."""

import copy
import json

from dosearch_bridge import Estimand, Status
from dosearch_bridge.model import Rule

PLANTED = "So P(Y|do(X)) = P(Y)."
EDITS_OF_EACH_FIELD = 12


def places(value, path=()):
    """The path to each value in the document, and that value."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key), item
            yield from places(item, (*path, key))


def other_values(value, names, rng):
    first, second = rng.choice(names), rng.choice(names)
    match value:
        case bool():
            return [not value]
        case int() | float():
            return [value + 1, value - 1, 0]
        case str():
            return [first, second, rng.choice([*Rule]), rng.choice([*Status]), "00", PLANTED]
        case list():
            added = [first, [first, second], [first, rng.randint(0, 1)], *value[:1]]
            return [value[::-1], *([*value, item] for item in added)]
    return []


def edits(document, rng):
    """Some edits of each field, where the rows of a table count as one field. None removes a value."""
    problem = Estimand.from_json(json.dumps(document)).problem
    names = sorted(problem.variables.union(getattr(problem.query, "symbols", ())))
    by_field = {}
    for path, value in places(document):
        field = tuple(key for key in path if isinstance(key, str))
        others = [other for other in [None, *other_values(value, names, rng)] if other != value]
        by_field.setdefault(field, []).extend((path, other) for other in others)
    for choices in by_field.values():
        yield from rng.sample(choices, min(len(choices), EDITS_OF_EACH_FIELD))


def with_edit(document, path, value):
    holder = edited = copy.deepcopy(document)
    for key in path[:-1]:
        holder = holder[key]
    if value is None:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return json.dumps(edited)
