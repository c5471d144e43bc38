"""Verifies a marketplace's call and queues it."""

import gc
import os

# A marketplace waits for this cold start, and collecting garbage in the middle of imports frees nothing.
gc.set_threshold(200_000)
# The layer has none, and pydantic would read every package's metadata to find that out.
os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")

from orderbridge import wiring
from orderbridge.aws.invocation import Event, lambda_handler
from orderbridge.web import webhooks


@lambda_handler
def handler(event: Event) -> Event:
    return webhooks.serve(wiring.bridge(), event)
