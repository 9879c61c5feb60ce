"""Old files are upgraded as they load. Two invented versions stand in for those to come."""

import json
from pathlib import Path

import pytest

from dosearch_bridge import Estimand, InputError, dosearch
from dosearch_bridge.model.problem import PROBLEM_FILE
from dosearch_bridge.model.storage import versions
from dosearch_bridge.model.storage.answers import ANSWER_FILE
from dosearch_bridge.model.storage.problems import GRAPH_FILE

SAVED = Path(__file__).parents[1] / "saved"
FORMATS = {"graph": GRAPH_FILE, "problem": PROBLEM_FILE, "estimand": ANSWER_FILE}
ESTIMAND = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y")
THINGS = {"graph": ESTIMAND.problem.graph, "problem": ESTIMAND.problem, "estimand": ESTIMAND}
FIRST = versions.VERSION


def renaming(old, new):
    def upgrade(document):
        return {key: value for key, value in document.items() if key != old} | {new: document[old]}

    return upgrade


@pytest.fixture
def two_more_versions(monkeypatch):
    invented = (
        {"graph": renaming("arcs", "arrows"), "problem": renaming("inputs", "data")},
        {"graph": renaming("arrows", "directed"), "estimand": renaming("verdict", "status")},
    )
    monkeypatch.setattr(versions, "UPGRADES", versions.UPGRADES + invented)
    monkeypatch.setattr(versions, "VERSION", FIRST + 2)


def old_file(kind, version):
    old_keys = {
        FIRST: {"directed": "arcs", "data": "inputs", "status": "verdict"},
        FIRST + 1: {"directed": "arrows", "status": "verdict"},
        FIRST + 2: {},
    }
    text = json.dumps(FORMATS[kind].write(THINGS[kind]) | {"version": version})
    for key, old in old_keys[version].items():
        text = text.replace(f'"{key}":', f'"{old}":')
    return text


@pytest.mark.usefixtures("two_more_versions")
@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("version", [FIRST, FIRST + 1, FIRST + 2])
def test_a_file_passes_through_every_later_upgrade(kind, version):
    saved_again = FORMATS[kind].write(FORMATS[kind].loads(old_file(kind, version)))
    assert saved_again == FORMATS[kind].write(THINGS[kind])
    assert saved_again["version"] == FIRST + 2


@pytest.mark.usefixtures("two_more_versions")
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problem": []}, f"shape of version {FIRST}"),
        ({"version": FIRST + 1}, f"shape of version {FIRST + 1}"),
        ({"verdict": "maybe"}, "estimand.status: expected one of"),
        ({"version": 0}, rf'"version": 1 to {FIRST + 2}\.$'),
        ({"version": FIRST + 3}, "Upgrade dosearch-bridge"),
    ],
)
def test_a_damaged_old_file_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Estimand.from_json(json.dumps(json.loads(old_file("estimand", FIRST)) | change))


@pytest.mark.parametrize("version", range(1, versions.VERSION + 1))
@pytest.mark.parametrize("kind", FORMATS)
def test_every_version_has_saved_files_that_load(kind, version):
    paths = list((SAVED / f"v{version}").glob(f"{kind}*.json"))
    assert paths
    for path in paths:
        document = json.loads(path.read_bytes())
        assert document["version"] == version
        FORMATS[kind].read(document)
