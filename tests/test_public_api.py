"""public_api.txt lists the public API, so that no change to it goes unseen.

A line that goes or changes needs its step in CHANGELOG.md. Rewrite the file with
`PYTHONPATH=tests/support python tests/test_public_api.py`.
"""

import enum
import functools
import inspect
import re
from pathlib import Path

import pandas as pd
from public_names import MODULES, public_things

from dosearch_bridge import Source, dosearch

PINNED = Path(__file__).with_name("public_api.txt")


def parameters(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature(bare))


def documented_attributes(cls):
    """Those that the class annotates, or lists under "Attributes" in its docstring."""
    section = re.search(r"(?ms)^Attributes\n-+\n(.*?)(?:\n\n|\Z)", inspect.cleandoc(cls.__doc__ or ""))
    headings = re.findall(r"(?m)^\w[\w, ]*", section[1]) if section else []
    names = {*re.findall(r"\w+", " ".join(headings)), *inspect.get_annotations(cls)}
    return {name for name in names if not name.startswith("_")}


def describe(name, thing):
    if inspect.isfunction(thing):
        yield name + parameters(thing)
    elif not inspect.isclass(thing):
        yield name
    elif issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    else:
        ours = [base for base in thing.__mro__ if base.__module__.startswith("dosearch_bridge")]
        is_result = name.startswith("result") or name.endswith(("Bounds", "Effect", "DosearchEstimand"))
        own_constructor = not is_result and any("__init__" in vars(base) for base in ours)
        yield name + (parameters(thing.__init__) if own_constructor else "")
        if issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__bases__)
        for member in {key for base in ours for key in (*vars(base), *documented_attributes(base))}:
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                is_method = inspect.isroutine(value) and not isinstance(value, functools.cached_property)
                yield f"{name}.{member}" + (parameters(value) if is_method else "")


def public_api():
    from dosearch_bridge._cli.arguments import convert_parser, identify_parser
    from dosearch_bridge._control import DEFAULT, KEYS, STAGES

    lines = {f"control {key} = {getattr(DEFAULT, key)!r}" for key in KEYS} | {f"stage {s}" for s in STAGES}
    for parser in identify_parser(), convert_parser():
        lines.update(f"{parser.prog} {flag}" for action in parser._actions for flag in action.option_strings)
    for name, thing in public_things().items():
        lines.update(describe(name, thing))
    return sorted(lines)


def listed_in(path):
    """Without DoWhy, its adapter cannot be imported, and its lines are left out."""
    lines = path.read_text(encoding="utf-8").splitlines()
    if ".adapters.dowhy" in MODULES:
        return lines
    return [line for line in lines if not line.startswith("dosearch_bridge.adapters.dowhy.")]


def test_the_public_api_is_as_pinned():
    assert public_api() == listed_in(PINNED)


def test_documented_attributes_exist():
    """A dataclass has its fields by construction. Other classes could lose one and keep its description."""
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    estimand = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y")
    for result in estimand.estimate(bootstrap=0), estimand.explain(), estimand.problem.missingness:
        documented = documented_attributes(type(result))
        assert documented
        assert documented <= set(dir(result))


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
