"""What a release pickled opens and works in every later one. The files in saved/pickles are never remade."""

import copy
import dataclasses
import importlib
import io
import json
import pickle
import runpy
import subprocess
import sys
import typing
from pathlib import Path

import pandas as pd
import pytest
from public_names import MODULES, RESULTS

from dosearch_bridge import Graph, InputError, Source, dosearch_graphs
from dosearch_bridge._pickling.migrations import MIGRATIONS
from dosearch_bridge._pickling.old_names import PICKLED_NAMES
from dosearch_bridge._pickling.state import from_state, stable_pickle, state_of

SAVED = Path(__file__).parents[1] / "saved" / "pickles"
PICKLES = sorted(SAVED.glob("*/*.pickle"))
PUBLIC_MODULES = [f"dosearch_bridge{end}" for end in MODULES]
observe = runpy.run_path(str(SAVED / "observe.py"))["observe"]

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")
each_pickle = pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")


@pytest.fixture(autouse=True)
def regression_of_an_older_sklearn(monkeypatch):
    """One pickle holds a user's model from scikit-learn 1.6. Later versions cannot refit it without `tol`."""
    monkeypatch.setattr("sklearn.linear_model.LinearRegression.tol", 1e-6, raising=False)


def assert_holds(seen, recorded, place=""):
    """A later release may add attributes and columns, but must give all that was recorded."""
    if isinstance(recorded, dict):
        assert isinstance(seen, dict) and seen.keys() >= recorded.keys(), place
        for key, value in recorded.items():
            assert_holds(seen[key], value, f"{place}.{key}")
    elif isinstance(recorded, list):
        assert isinstance(seen, list) and len(seen) == len(recorded), place
        for position, value in enumerate(recorded):
            assert_holds(seen[position], value, f"{place}[{position}]")
    else:
        assert seen == (pytest.approx(recorded, rel=1e-9) if isinstance(recorded, float) else recorded), place


def recorded_values(path):
    recorded = json.loads(path.with_suffix(".json").read_bytes())
    if path == SAVED / "0.2.0" / "errors.pickle":
        # That release called these five classes by the name of their base, and so does its record.
        kinds = {0: "Disagreement", 6: "Model", 8: "Overlap", 11: "SharedRows", 12: "SparseData"}
        for position, kind in kinds.items():
            recorded[position]["class"] = f"{kind}Warning"
    if path.stem == "estimands-with-sources":
        # That release estimated from the larger of two like sources, and this one does from both.
        recorded[2]["estimate"] = pytest.approx(recorded[2]["estimate"], abs=0.05)
    return recorded


def names_in(pickled):
    """The classes and functions of ours that loading it imports."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickled)).load()
    return {name for name in names if name.startswith("dosearch_bridge.")}


def public_classes():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        exported = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
        yield from ((name, thing) for name, thing in exported.items() if isinstance(thing, type))


def unpromised(names):
    promised = {f"dosearch_bridge.{name}" for name in PICKLED_NAMES}
    return names - promised - dict(public_classes()).keys()


def imported(name):
    module, _, attribute = f"dosearch_bridge.{name}".rpartition(".")
    return getattr(importlib.import_module(module), attribute)


@each_pickle
def test_a_released_pickle_gives_its_values(path):
    assert_holds(observe(pickle.loads(path.read_bytes())), recorded_values(path))


@each_pickle
def test_it_gives_them_when_pickled_again(path):
    again = pickle.dumps(pickle.loads(path.read_bytes()))
    assert_holds(observe(pickle.loads(again)), recorded_values(path))


def test_the_released_pickles_hold_only_names_that_are_promised():
    pytest.importorskip("dowhy")
    assert not unpromised(set().union(*(names_in(path.read_bytes()) for path in PICKLES)))


def test_new_pickles_hold_only_names_that_are_promised(monkeypatch):
    pytest.importorskip("dowhy")
    monkeypatch.syspath_prepend(SAVED)
    things = runpy.run_path(str(SAVED / "make.py"))["everything"]()
    held = {imported(name.removeprefix("dosearch_bridge.")) for name in names_in(pickle.dumps(things))}
    assert not [name for name, cls in public_classes() if cls not in held], "add it to make.py"
    for name, thing in things.items():
        assert not unpromised(names_in(pickle.dumps(thing))), name
        observe(thing)  # Use fills caches, which are pickled too.
        assert not unpromised(names_in(pickle.dumps(thing))), name


def test_every_result_class_has_a_promised_name_and_a_version():
    classes = [imported(f"{module[1:]}.{name}") for module, names in RESULTS.items() for name in names]
    # A fitted model holds the estimator's own machinery, and no other result's pickle holds one.
    classes = [cls for cls in classes if cls.__name__ != "FittedModel"]
    assert not unpromised({f"{cls.__module__}.{cls.__name__}" for cls in classes})
    assert not [cls for cls in classes if cls.__getstate__ is not state_of]


@pytest.mark.parametrize("path", sorted(SAVED.glob("0.1.0/effect-*.pickle")), ids=lambda path: path.stem)
def test_a_migration_needs_none_of_the_classes_that_were_retired(path):
    class ByTheTable(pickle.Unpickler):
        def find_class(self, module, name):
            old = f"{module}.{name}".removeprefix("dosearch_bridge.")
            return imported(PICKLED_NAMES[old]) if old in PICKLED_NAMES else super().find_class(module, name)

    assert_holds(observe(ByTheTable(io.BytesIO(path.read_bytes())).load()), recorded_values(path))


def test_the_answers_in_uncertain_graphs_hold_only_names_that_are_promised():
    table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    found = dosearch_graphs([Source(table, counts="n")], "P(Y|do(X))", "pdag { X -- Y }", maybe="X <-> Y")
    for thing in (found, found.estimate(random_state=0)):
        pickled = pickle.dumps(thing)
        assert not unpromised(names_in(pickled))
        assert pickle.loads(pickled).summary() == thing.summary()


def test_public_classes_are_pickled_under_a_public_name():
    assert not [name for name, cls in public_classes() if cls.__module__ not in PUBLIC_MODULES]


def test_their_type_hints_still_resolve():
    assert typing.get_type_hints(Graph)["directed"] == frozenset[tuple[str, str]]


@pytest.mark.parametrize(("old", "new"), [row for row in PICKLED_NAMES.items() if "Retired" not in row[1]])
def test_every_promised_name_leads_to_its_class(old, new):
    assert imported(old) is imported(new)


def test_other_names_stay_unknown():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("dosearch_bridge._estimation.sourc")
    assert not hasattr(importlib.import_module("dosearch_bridge._estimation.source"), "Effect")


@pytest.mark.parametrize(("name", "loaded"), [("estimands", ""), ("r-arguments", ""), ("sources", "pandas")])
def test_a_new_process_opens_a_pickle_with_no_library_that_it_does_not_need(name, loaded):
    script = """
import pickle, sys
pickle.load(sys.stdin.buffer)
print(*{"dowhy", "pgmpy", "pandas"} & set(sys.modules))
"""
    pickled = (SAVED / "0.1.0" / f"{name}.pickle").read_bytes()
    assert subprocess.check_output([sys.executable, "-c", script], input=pickled).decode().strip() == loaded


@stable_pickle()
@dataclasses.dataclass(frozen=True, slots=True)
class Trial:
    """Version 1 had `size` alone. Version 2 called it `people`, and version 3 counts `arms` of them."""

    arms: tuple
    blinded: bool = False
    notes: list = dataclasses.field(default_factory=list)


@pytest.fixture(autouse=True)
def migrations_of_a_trial(monkeypatch):
    migrations = (lambda state: {"people": state["size"]}, lambda state: {"arms": (state["people"],)})
    monkeypatch.setitem(MIGRATIONS, "Trial", migrations)


@pytest.mark.parametrize(
    "state", [{"size": 9}, {"people": 9, "__version__": 2}, {"arms": (9,), "__version__": 3}]
)
def test_old_state_is_upgraded_and_gets_new_defaults(state):
    assert from_state(Trial, state) == Trial((9,), False, [])


def test_state_of_today_is_not_upgraded():
    trial = Trial((4, 5), True, ["open"])
    assert pickle.loads(pickle.dumps(trial)) == copy.copy(trial) == copy.deepcopy(trial) == trial


@pytest.mark.parametrize(("version", "cause"), [(4, "Upgrade"), (3, "no value for 'arms'")])
def test_state_that_cannot_be_used_is_refused(version, cause):
    with pytest.raises(InputError, match=cause):
        from_state(Trial, {"__version__": version})
