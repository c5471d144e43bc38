"""`usage import --dry-run` of a file at the size limit, against the released commit on a part of the same file."""

import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from orderbridge_cli.usage_files.importing import MAX_BYTES
from tests.support.lambdas import ROOT
from tests.support.released import released_tree

RELEASED_BYTES = 4 << 20
MAX_MEGABYTES, SPEED_UP = 300, 3
HEADER = "id,subscription,metric,quantity,time\n"
CSV = "e{n},desire:{subscription},api_calls,{quantity},{time}\n"
JSON = (
    '{{"id":"e{n}","subscription":"desire:{subscription}","metric":"api_calls","quantity":{quantity},"time":"{time}"}}'
)
# The kernel's own peak for a child would include what its parent held when it forked.
PROGRAM = """
import sys, time
from orderbridge_cli.main import run
start = time.process_time()
try:
    run()
finally:
    import pathlib, re, resource
    status = pathlib.Path("/proc/self/status")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024 if status.exists() else peak
    print(time.process_time() - start, peak, file=sys.stderr)
"""


def write(path, size, row=CSV, opening=HEADER, closing=""):
    """No two rows share an id or a time. Gives the number of rows."""
    start, written, n = datetime.now(UTC) - timedelta(days=30), len(opening) + 200, 0
    with path.open("w") as file:
        file.write(opening)
        while written < size:
            time = (start + timedelta(seconds=n)).isoformat(timespec="seconds")[:19] + "Z"
            written += file.write(
                row.format(n=n, subscription=2000 + n % 200, quantity=n * 7919 % 9973 / 10, time=time)
            )
            n += 1
        file.seek(file.tell() - (1 if closing else 0))
        file.write(closing)
    return n


def dry_run(tree, path, *options):
    """Seconds of CPU after the imports, and the peak of resident memory in MB."""
    environment = os.environ | {"PYTHONPATH": f"{tree}/cli{os.pathsep}{tree}/layers/core"}
    command = [sys.executable, "-c", PROGRAM, "usage", "import", path, "--dry-run", *options]
    done = subprocess.run(command, env=environment, cwd=path.parent, capture_output=True, text=True, check=True)
    seconds, peak = done.stderr.splitlines()[-1].split()
    return float(seconds), int(peak) / 1e6


def measure(show):
    with tempfile.TemporaryDirectory() as folder:
        released, path = released_tree(Path(folder)), Path(folder, "usage")
        few = write(path, RELEASED_BYTES)
        their_seconds, their_peak = dry_run(released, path)
        rows = write(path, MAX_BYTES)
        seconds, peak = dry_run(ROOT, path, "--offline")
        ours, theirs = rows / seconds, few / their_seconds
        figure = f"{ours / theirs:.1f}x ({ours:,.0f} against {theirs:,.0f} rows a second)"
        show("Import, reading 64 MiB of CSV", figure, f">= {SPEED_UP}x", ours / theirs >= SPEED_UP)
        figure = f"{peak:.0f} MB (released: {their_peak:.0f} MB for {few:,} rows)"
        show(f"Import, memory for {rows:,} rows of CSV", figure, f"< {MAX_MEGABYTES} MB", peak < MAX_MEGABYTES)
        for kind, form in {"JSON Lines": (JSON + "\n", ""), "a JSON array": (JSON + ",", "[", "]")}.items():
            rows = write(path, MAX_BYTES, *form)
            _, peak = dry_run(ROOT, path, "--offline")
            figure = f"{peak:.0f} MB for {rows:,} rows"
            show(f"Import, memory for 64 MiB of {kind}", figure, f"< {MAX_MEGABYTES} MB", peak < MAX_MEGABYTES)


if __name__ == "__main__":
    measure(print)
