"""Other programs that tests call. A developer may lack one, but CI installs them all."""

import os

import pytest


def needs(is_there, name):
    """A mark that skips the test without the program. In CI the test runs anyway, and so fails."""
    return pytest.mark.skipif(not is_there and not os.environ.get("CI"), reason=f"needs {name}")
