"""Every public function and class has a docstring with an example, and every example runs."""

import doctest
import inspect

import pytest
from public_names import public_things

DOCUMENTED = {
    thing: name
    for name, thing in public_things().items()
    if inspect.isclass(thing) or inspect.isfunction(thing)
}
each_thing = pytest.mark.parametrize("thing", DOCUMENTED, ids=DOCUMENTED.get)


def own_members(thing):
    """A class's public methods and properties, but not those that it has from another library."""
    for base in getattr(thing, "__mro__", ()):
        if base.__module__.startswith("dosearch_bridge"):
            for name, member in vars(base).items():
                if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
                    yield name


@each_thing
def test_it_has_an_example(thing):
    assert doctest.DocTestParser().get_examples(thing.__doc__ or "")


@each_thing
def test_its_methods_have_docstrings(thing):
    assert [name for name in own_members(thing) if not inspect.getdoc(getattr(thing, name))] == []


@each_thing
def test_its_examples_run_as_a_user_would_type_them(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    for documented in [thing, *(getattr(thing, name) for name in own_members(thing))]:
        # No names are given, so an example must import what it uses.
        test = doctest.DocTestParser().get_doctest(documented.__doc__ or "", {}, DOCUMENTED[thing], None, 0)
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
