import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
import random_problems

from dosearch_bridge import dosearch

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")

SCRIPT = """
import random_problems as make
from dosearch_bridge import dosearch
for seed in range(120):
    for problem in make.ordinary(seed, 9), make.missing(seed, 3), make.labelled(seed)[0]:
        estimand = dosearch(**problem, control={"warn": False})
        print(ascii(estimand.to_json()), ascii(estimand.formula))
"""


def test_results_do_not_depend_on_the_hash_seed():
    def output(seed):
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        return subprocess.check_output(
            [sys.executable, "-c", SCRIPT], env=environment, cwd=Path(__file__).parents[1] / "support"
        )

    assert output(1) == output(2) == output(3)


def test_results_do_not_depend_on_the_order_of_edges():
    for seed in range(200):
        for problem in random_problems.ordinary(seed, 9), random_problems.missing(seed, 3):
            lines = problem["graph"].splitlines()
            random.Random(seed).shuffle(lines)
            assert dosearch(**problem | {"graph": lines}) == dosearch(**problem), seed
