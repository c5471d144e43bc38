"""The processor time of `orderbridge --help`, against the released commit."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from tests.support.lambdas import ROOT
from tests.support.released import released_tree

RUNS = 5
_PROGRAM = """
import sys
from orderbridge_cli import main
assert main.__file__.startswith(sys.argv.pop(1)), f"{main.__file__} was measured"
main.run()
"""


def seconds(tree):
    path = os.pathsep.join(str(tree / each) for each in ("layers/core", "cli", "examples"))
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output([sys.executable, "-P", "-c", _PROGRAM, tree, "--help"], env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert b"subscriptions" in printed
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(show):
    with tempfile.TemporaryDirectory() as folder:
        trees = (released_tree(Path(folder).resolve()), ROOT)
        # The first run of each writes its bytecode.
        _, *runs = [[seconds(tree) for tree in trees] for _ in range(RUNS + 1)]
    released, ours = map(median, zip(*runs, strict=True))
    figure = f"{ours / released:.2f}x ({ours * 1000:.0f} against {released * 1000:.0f} ms)"
    show("`orderbridge --help`, processor time", figure, "<= 0.5x", ours / released <= 0.5)
