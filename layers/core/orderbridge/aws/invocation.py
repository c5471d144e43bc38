"""What every handler does around its work."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from orderbridge import budget
from orderbridge.telemetry import flush_samples, log

Event = dict[str, Any]


def lambda_handler(work: Callable[[Event], Event]) -> Callable[[Event, Any], Event]:
    """Give the work its time budget, and its logs the request id. The event is never logged."""

    @wraps(work)
    def handler(event: Event, context: Any) -> Event:
        log.append_keys(request_id=context.aws_request_id)
        try:
            with budget.limited(context.get_remaining_time_in_millis):
                return work(event)
        finally:
            flush_samples()

    return handler
