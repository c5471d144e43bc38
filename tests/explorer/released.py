"""The explorer, on the lifecycle of format 1. That package must come first on the path.

It had no notion of how far a job had come, kept no ended tenant, and took orders strictly in turn.
"""

import runpy
import sys
from enum import Enum
from types import SimpleNamespace

from orderbridge import domain
from orderbridge.domain import job, lifecycle, outcomes

_next_step = lifecycle.next_step
lifecycle.next_step = lambda stored, observed, now, keep: _next_step(stored, observed, now)
job.Reach = Enum("Reach", "UNSENT SENT")
outcomes.reached = lambda stored, reach: stored
outcomes.pending = lambda stored, job, check_at: stored.without_setback(job.operation)
domain.turns = sys.modules["orderbridge.domain.turns"] = SimpleNamespace(taken_together=lambda waiting, stored: 1)

runpy.run_module("tests.explorer", run_name="__main__")
