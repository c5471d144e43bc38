"""Runs on the two schedules, and works through the task queue."""

from functools import partial

from orderbridge import wiring
from orderbridge.aws import batches
from orderbridge.aws.invocation import Event, lambda_handler
from orderbridge.messages import Task
from orderbridge.services import reporting, schedule
from orderbridge.services.dead_letters import note_cause


@lambda_handler
def handler(event: Event) -> Event:
    bridge = wiring.bridge()
    if "Records" in event:
        failed = batches.process(
            event,
            lambda body: schedule.perform(bridge, Task.decode(body)),
            partial(note_cause, bridge),
            fifo=False,
            put_off=lambda alone, _: bridge.queues.task(Task.decode(alone[0]["body"])),
        )
        return batches.response(failed)
    if event.get("chore") == "flush":
        reporting.request_flushes(bridge)
    else:
        schedule.tick(bridge)
    return {}
