import gzip
import json
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# DoWhy has no release for the newest Python. A file or a test that needs it has "dowhy" in its name.
HAS_DOWHY = find_spec("dowhy") is not None
WITHOUT_DOWHY = 'DoWhy is not installed, so the tests with "dowhy" in their names are skipped.'


def pytest_ignore_collect(collection_path):
    if not HAS_DOWHY and collection_path.match("test_*dowhy*.py"):
        return True


def pytest_collection_modifyitems(items):
    for item in items:
        if not HAS_DOWHY and "dowhy" in item.name.lower():
            item.add_marker(pytest.mark.skip(reason="DoWhy is not installed"))


def pytest_terminal_summary(terminalreporter):
    if not HAS_DOWHY:
        terminalreporter.write_line(WITHOUT_DOWHY, yellow=True)


@pytest.fixture(scope="session")
def corpus():
    """Reads the rows of a corpus file. The files are third-party data, kept beside the repository."""

    def read(name):
        path = CORPUS / name
        if not path.exists():
            pytest.skip(f"the corpus file {name} is not here")
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as lines:
            return [json.loads(line) for line in lines]

    return read
