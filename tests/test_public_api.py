"""Programs rely on what public_api.txt lists, so a line there may be added but never changed or removed.

After an addition, rewrite the file with `python tests/test_public_api.py`.
"""

import dataclasses
import enum
import functools
import importlib
import inspect
from pathlib import Path

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = ["", ".errors", ".model", ".adapters", ".adapters.dowhy"]
# Users get these from methods, and never import them.
RESULTS = {
    "._advice.counterexample": ["Counterexample"],
    "._advice.fragility": ["Fragility"],
    "._advice.suggestions": ["Suggestion", "Suggestions"],
    "._estimation.results.quantity": ["Quantity"],
    "._rendering.document": ["Explanation"],
    "._rendering.picture": ["Picture"],
}


def parameters(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature(bare))


def describe(name, thing):
    if inspect.isfunction(thing):
        yield name + parameters(thing)
    elif not inspect.isclass(thing):
        yield name
    elif issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    else:
        ours = [base for base in thing.__mro__ if base.__module__.startswith("dosearch_bridge")]
        is_result = name.startswith("result") or name.endswith(("Effect", "DosearchEstimand"))
        own_constructor = not is_result and any("__init__" in vars(base) for base in ours)
        yield name + (parameters(thing.__init__) if own_constructor else "")
        if issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__bases__)
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for member in {*fields, *(key for base in ours for key in vars(base))}:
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
    for suffix in [*MODULES, *RESULTS]:
        module = importlib.import_module(f"dosearch_bridge{suffix}")
        for name in RESULTS.get(suffix) or module.__all__:
            prefix = "result " if suffix in RESULTS else f"{module.__name__}."
            lines.update(describe(prefix + name, getattr(module, name)))
    return sorted(lines)


def test_the_public_api_is_as_pinned():
    assert public_api() == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n", encoding="utf-8")
