"""Writes to the busiest partition key of an index: counted, and scaled on paper to 1,000,000 reports an hour."""

from tests.benchmarks.reports import probe, probe_released
from tests.support.lambdas import ROOT

REPORTS = 300
TARGET = 250


def busiest(hour):
    """Its writes a second, and the key."""
    key = max(hour["writes"], key=hour["writes"].get)
    return hour["writes"][key] / hour["reports"] * 1_000_000 / 3600, key


def measure(show):
    released = probe_released("index_writes", REPORTS)
    for name, hour in probe(ROOT, "index_writes", REPORTS, "carry_over").items():
        (ours, key), (before, _) = busiest(hour), busiest(released[name])
        show(f"Index writes, {name}", f"{ours:.0f} against {before:.0f} a second ({key})", f"< {TARGET}", ours < TARGET)
