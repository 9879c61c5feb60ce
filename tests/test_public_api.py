"""Programs rely on what public_api.txt lists, so a line there may be added or gain optional parameters.

After an addition, rewrite the file with `PYTHONPATH=tests/support python tests/test_public_api.py`.
"""

import ast
import enum
import functools
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest
from public_names import public_things

from dosearch_bridge import Source, dosearch

PINNED = Path(__file__).with_name("public_api.txt")
RELEASED = sorted((PINNED.parent / "saved").glob("public_api-*.txt"))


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
            for base in thing.__bases__:
                public = next(kind for kind in base.__mro__ if not kind.__name__.startswith("_"))
                yield f"{name} is a {public.__name__}"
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


def test_the_public_api_is_as_pinned():
    assert public_api() == PINNED.read_text(encoding="utf-8").splitlines()


def test_documented_attributes_exist():
    """A dataclass has its fields by construction. Other classes could lose one and keep its description."""
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    estimand = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y")
    for result in estimand.estimate(bootstrap=0), estimand.explain(), estimand.problem.missingness:
        documented = documented_attributes(type(result))
        assert documented
        assert documented <= set(dir(result))


def pinned_parameters(line):
    """Those given by position, and the keyword-only ones. Each is its name, or "name=default"."""
    arguments = ast.parse(f"def f{line[line.index('(') :]}: pass").body[0].args

    def written(names, defaults):
        padded = [None] * (len(names) - len(defaults)) + defaults
        return [a.arg + (f"={ast.unparse(d)}" if d else "") for a, d in zip(names, padded, strict=True)]

    catch_all = [f"{stars}=" for stars, a in (("*", arguments.vararg), ("**", arguments.kwarg)) if a]
    keywords = written(arguments.kwonlyargs, arguments.kw_defaults)
    return written(arguments.posonlyargs + arguments.args, arguments.defaults), {*keywords, *catch_all}


def still_offers(now, released):
    """Whether every call that fits the released line means the same today."""
    name, bracket, _ = released.partition("(")
    if now == released or not bracket or " = " in name or not now.startswith(f"{name}("):
        return now == released
    (old_positions, old_keywords), (positions, keywords) = map(pinned_parameters, (released, now))
    rest = {*positions[len(old_positions) :], *keywords}
    return (
        positions[: len(old_positions)] == old_positions
        and old_keywords <= rest
        and all("=" in added for added in rest - old_keywords)
    )


@pytest.mark.parametrize("release", RELEASED, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_offered(release):
    today, released = public_api(), release.read_text(encoding="utf-8").splitlines()
    assert released
    assert [line for line in released if not any(still_offers(now, line) for now in today)] == []


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("f(a, b=1, *, c=2, d=3)", True),
        ("f(a, b=1, d=3, *, c=2)", True),
        ("f(a, d=3, b=1, *, c=2)", False),
        ("f(a, b=0, *, c=2)", False),
        ("f(a, b=1)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, *, b=1, c=2)", False),
        ("g(a, b=1, *, c=2)", False),
    ],
)
def test_only_optional_parameters_may_be_added(now, expected):
    assert still_offers(now, "f(a, b=1, *, c=2)") is expected


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
