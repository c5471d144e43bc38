"""Pushing usage: freeze what is new into reports, and hand those to the outbox."""

from functools import partial

from orderbridge.domain.meter import Meter, freeze
from orderbridge.domain.outbox import OutboxEntry, SendState
from orderbridge.marketplaces.billing import TakesReports
from orderbridge.messages import Chore, Task
from orderbridge.services import operate, outbox
from orderbridge.services.pacing import while_time
from orderbridge.services.ports import Ports
from orderbridge.storage.outbox import Outbox
from orderbridge.storage.repository import until_no_conflict
from orderbridge.storage.table import Delete, Put
from orderbridge.storage.usage import Meters
from orderbridge.telemetry import log

# The index of waiting meters may lag the table by a moment.
_INDEX_LAG_SECONDS = 1


def request_flushes(ports: Ports) -> None:
    for name in ports.config.marketplaces:
        marketplace = ports.marketplace(name)
        if isinstance(marketplace, TakesReports) and not marketplace.missing_usage_setting():
            ports.queues.task(Task(Chore.FLUSH, name), _INDEX_LAG_SECONDS)


def flush(ports: Ports, name: str, after: str) -> str | None:
    """Gives the place to go on from, if time ran out."""
    marketplace = ports.configured(name)
    if not isinstance(marketplace, TakesReports) or marketplace.missing_usage_setting():
        return None
    totals = marketplace.report_rules().totals

    def push(meter: Meter) -> None:
        try:
            if report := until_no_conflict(partial(_freeze, ports, meter, totals)):
                outbox.advance(ports, report.id)
        except Exception:
            # The meter or its report is still due, and must not stand in the way of the others.
            log.exception("A meter could not be flushed", subscription=meter.subscription)

    return while_time(Meters(ports.table).waiting(name, ports.now(), after), push)


def _freeze(ports: Ports, listed: Meter, totals: bool) -> OutboxEntry | None:
    meters, entries = Meters(ports.table), Outbox(ports.table)
    stored = meters.load(meters.key_of(listed))
    if stored is None:
        return None
    earlier = entries.get_many(stored.value.shares)
    subscription = operate.subscription(ports, listed.subscription)
    values = {key: each.value for key, each in earlier.items()}
    frozen = freeze(stored.value, values, subscription, totals=totals, now=ports.now())
    if frozen.meter == stored.value:
        return None
    changes: list[Put | Delete] = [meters.put(frozen.meter, stored.version)]
    for old in frozen.replaced:
        closed = old.but(state=SendState.REFUSED, discarded=True, due_at=None, detail="a later total replaced it")
        changes.append(entries.put(closed, earlier[old.id].version))
    ports.table.write(*changes, *([entries.put(frozen.report)] if frozen.report else []))
    return frozen.report
