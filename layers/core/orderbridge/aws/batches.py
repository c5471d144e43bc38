"""Working through a batch of SQS messages so that only the failed ones come back.

SQS counts every delivery against a message, so one that was not tried is put off by other means.
"""

from collections.abc import Callable
from typing import Any

from orderbridge import budget
from orderbridge.errors import OutOfTime
from orderbridge.telemetry import log

Record = dict[str, Any]
PutOff = Callable[[list[Record], Record | None], None]
"""Takes over one group's untried records, which follow the given failed one. If it raises, SQS keeps them."""


def process(
    event: dict[str, Any],
    handle: Callable[[str], None],
    on_repeated_failure: Callable[[str, Exception], None],
    *,
    fifo: bool,
    put_off: PutOff | None = None,
    admit: Callable[[Record], bool] = lambda _: True,
) -> list[Record]:
    """Handle the body of each message that is admitted, and give the records that must be delivered again.

    On a FIFO queue a failure also holds back the later messages of its group, and no others.
    """
    records: list[Record] = event["Records"]
    failed: dict[str, Record] = {}
    untried: dict[str, list[Record]] = {}
    has_time = True
    for record in records:
        group = record["attributes"].get("MessageGroupId") if fifo else record["messageId"]
        is_first = record is records[0]
        has_time = has_time and (is_first or budget.current().allows(0))
        if group in failed or not has_time:
            untried.setdefault(group, []).append(record)
            continue
        try:
            if admit(record):
                handle(record["body"])
        except OutOfTime:
            log.info("Out of time: the message goes back to the queue", message_id=record["messageId"])
            has_time = False
            if is_first:  # It had a whole invocation, and must not go round for ever.
                failed[group] = record
            else:
                untried[group] = [record]
        except Exception as error:
            failed[group] = record
            _report(record, error, on_repeated_failure)
    kept = list(failed.values())
    for group, waiting in untried.items():
        if not (put_off and _is_put_off(put_off, waiting, failed.get(group))):
            kept += waiting
    return [record for record in records if record in kept]


def _report(record: Record, error: Exception, on_repeated_failure: Callable[[str, Exception], None]) -> None:
    log.exception("A message failed", message_id=record["messageId"])
    try:
        if int(record["attributes"]["ApproximateReceiveCount"]) > 1:
            on_repeated_failure(record["body"], error)
    except Exception:
        log.exception("The cause of a failure was not stored", message_id=record["messageId"])


def _is_put_off(put_off: PutOff, records: list[Record], behind: Record | None) -> bool:
    try:
        put_off(records, behind)
    except Exception:
        log.exception("Untried messages could not be put off, and stay on their queue")
        return False
    return True


def response(failed: list[Record]) -> dict[str, Any]:
    return {"batchItemFailures": [{"itemIdentifier": record["messageId"]} for record in failed]}


def redelivery_seconds(record: Record) -> int:
    """Seconds at first, since the record's whole group waits, and minutes if it keeps failing."""
    return int(min(2 ** min(int(record["attributes"]["ApproximateReceiveCount"]), 10), 600))
