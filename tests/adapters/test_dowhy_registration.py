"""Registering with DoWhy: either import order, reversible, and invisible to other calls."""

import inspect
import pickle
import subprocess
import sys
import warnings

import dowhy
import pytest
from dowhy import CausalModel
from dowhy.causal_graph import CausalGraph
from dowhy_helpers import BACK_DOOR, FRONT_DOOR, identify, model_of, unregistered

from dosearch_bridge import InputError, MissingExtraError
from dosearch_bridge.adapters import _dowhy_hook
from dosearch_bridge.adapters.dowhy import DosearchEstimand, identify_effect, register, unregister

METHODS = [(CausalGraph, "__init__"), (CausalGraph, "__getstate__")] + [
    (CausalModel, name) for name in ("identify_effect", "estimate_effect", "do", "refute_estimate")
]


def methods():
    return [getattr(*place) for place in METHODS]


def run(program, **more):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, **more)
    assert done.returncode == 0, done.stderr.decode()


def test_importing_us_first_loads_nothing_and_registers_later():
    run("""
import importlib.util, pickle, sys
import dosearch_bridge.adapters.dowhy
from dosearch_bridge.adapters import from_dowhy
assert importlib.util.find_spec("dowhy") is not None
assert not {"dowhy", "pandas", "numpy", "networkx"} & set(sys.modules)
estimand = pickle.load(sys.stdin.buffer)  # As in a worker: our own module is what imports DoWhy.
import dowhy, pandas
assert type(dowhy.__loader__).__module__.startswith("_frozen_importlib")
model = dowhy.CausalModel(pandas.DataFrame(columns=list("XMY")), "X", "Y", graph="dag { X->M->Y; X<->Y }")
assert model.identify_effect(method="dosearch").dosearch.text == estimand.dosearch.text != ""
""", input=pickle.dumps(identify("XMY", FRONT_DOOR)))  # fmt: skip


def test_importing_dowhy_first_registers_at_once():
    run("""
import dowhy, pandas, pickle, sys
model = pickle.load(sys.stdin.buffer)
assert "dosearch_bridge" not in sys.modules  # A pickled model does not need us.
import dosearch_bridge
assert model.identify_effect(method="dosearch").dosearch.identifiable is False
""", input=pickle.dumps(model_of("XY", "dag { X -> Y; X <-> Y }")))  # fmt: skip


def test_without_dowhy_the_error_names_the_extra():
    run("""
import sys
sys.modules["dowhy"] = None
import dosearch_bridge
try:
    from dosearch_bridge.adapters.dowhy import DosearchIdentifier
except dosearch_bridge.MissingExtraError as error:
    assert 'pip install "dowhy>=' in str(error)
else:
    raise AssertionError
""")


def test_an_unsupported_version_is_named_only_to_those_who_ask_for_us(monkeypatch):
    with unregistered(), monkeypatch.context() as patch:
        patch.setattr(dowhy, "__version__", "0.11.1")
        with warnings.catch_warnings(action="error"):
            _dowhy_hook.install()
        assert model_of("XYZ", BACK_DOOR).identify_effect().get_backdoor_variables() == ["Z"]
        for ask in (register, lambda: identify("XYZ", BACK_DOOR)):
            with pytest.raises(MissingExtraError, match="upgrade"):
                ask()


def test_registration_is_idempotent_and_reversible():
    wrapped = methods()
    register()
    assert methods() == wrapped
    with unregistered():
        unregister()
        assert methods() == [method.__wrapped__ for method in wrapped]
        assert "method" not in inspect.signature(CausalModel.identify_effect).parameters
        with pytest.raises(ValueError, match="not a valid"):
            model_of("XYZ", BACK_DOOR).identify_effect(method_name="dosearch")
    assert identify("XYZ", BACK_DOOR).dosearch.identifiable


def test_unregistering_keeps_another_packages_wrapper(monkeypatch):
    ours, calls = CausalModel.identify_effect, []
    monkeypatch.setattr(CausalModel, "identify_effect", lambda *a, **k: calls.append(1) or ours(*a, **k))
    with unregistered(), pytest.raises(TypeError, match="method"):
        identify("XYZ", BACK_DOOR)
    assert identify("XYZ", BACK_DOOR).dosearch.identifiable
    assert len(calls) == 2


def test_every_spelling_reaches_us():
    model = model_of("XYZ", BACK_DOOR)
    for estimand in (
        model.identify_effect(method="dosearch"),
        model.identify_effect(method_name="dosearch", proceed_when_unidentifiable=True),
        model.identify_effect("nonparametric-ate", "dosearch"),
        model.identify_effect(dowhy.EstimandType.NONPARAMETRIC_ATE, method="dosearch"),
    ):
        assert isinstance(estimand, DosearchEstimand)
    assert model.identifier is estimand.identifier
    assert not isinstance(model.identify_effect(method_name="default"), DosearchEstimand)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "dosearch", "method_name": "default"}, "one argument"),
        ({"method": "dosearch", "missing": "R : X"}, "Did you mean missing_data"),
        ({"method": "dosearch", "estimand_type": "nonparametric-pde"}, "must be nonparametric-ate"),
    ],
)
def test_confused_arguments_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        model_of("XYZ", BACK_DOOR).identify_effect(**keywords)


def test_the_function_needs_no_registration():
    with unregistered():
        estimand = identify_effect(model_of("XMY", FRONT_DOOR), graph=FRONT_DOOR)
    assert estimand.dosearch.verify()
