"""Reports a second to one marketplace that takes 200 ms a call, against the released commit."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.lambdas import ROOT
from tests.support.released import released_tree

REPORTS = 100


def probe(tree, *arguments):
    path = os.pathsep.join(str(tree / each) for each in ("layers/core", "cli", ""))
    command = [sys.executable, "-P", Path(__file__).with_name("reports_probe.py"), *map(str, arguments)]
    result = json.loads(subprocess.check_output(command, cwd=tree, env=os.environ | {"PYTHONPATH": path}))
    assert Path(result["code"]).is_relative_to(tree), f"{result['code']} was measured in place of {tree}"
    return result["figure"]


def probe_released(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        return probe(released_tree(Path(folder).resolve()), *arguments)


def measure(show):
    released, ours = probe_released("speed", REPORTS), probe(ROOT, "speed", REPORTS)
    figure = f"{ours / released:.1f}x ({ours:.0f} against {released:.1f} a second)"
    show("Reports to one marketplace, 200 ms a call", figure, ">= 10x", ours / released >= 10)
