import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.explorer.marketplaces import MARKETPLACES, RELEASED
from tests.support.lambdas import ROOT
from tests.support.released import released_tree

MISHAPS = "2"


def explore(module, name, **options):
    command = [sys.executable, "-m", module, name, "--mishaps", MISHAPS]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False, **options)


def test_the_promise_holds_whatever_the_marketplace_does():
    with ThreadPoolExecutor() as pool:
        for found in pool.map(partial(explore, "tests.explorer"), MARKETPLACES):
            assert (found.returncode, "the promise holds" in found.stdout) == (0, True), found.stdout + found.stderr


@pytest.mark.parametrize("name", RELEASED)
def test_the_lifecycle_of_format_1_fails_with_a_short_history(name, tmp_path):
    layer = released_tree(tmp_path) / "layers/core"
    found = explore("tests.explorer.released", name, env=os.environ | {"PYTHONPATH": str(layer)})
    assert (found.returncode, found.stderr) == (1, "")
    assert 1 <= len(re.findall(r"^ +\d+\. ", found.stdout, re.MULTILINE)) <= 8
