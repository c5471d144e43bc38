"""The hourly look at every meter that is due: what is new is frozen into reports, and those go to the outbox."""

from orderbridge.domain.meter import Meter
from orderbridge.messages import Chore, Task
from orderbridge.services import outbox
from orderbridge.services.ledger import watching
from orderbridge.services.ledger.review import review
from orderbridge.services.pacing import while_time
from orderbridge.services.ports import Ports
from orderbridge.storage.usage import Meters
from orderbridge.telemetry import log

# The index of waiting meters may lag the table by a moment.
_INDEX_LAG_SECONDS = 1


def request_flushes(ports: Ports) -> None:
    watching.request_relisting(ports)
    due = {each.marketplace for each in Meters(ports.table).all_due(ports.now())}
    # What was recorded a moment ago may not be in the index yet.
    for name in sorted(due.union(ports.config.marketplaces) if ports.config.metrics else due):
        ports.queues.task(Task(Chore.FLUSH, name), _INDEX_LAG_SECONDS)


def flush(ports: Ports, name: str, after: str) -> str | None:
    """Gives the place to go on from, if time ran out."""
    return while_time(Meters(ports.table).waiting(name, ports.now(), after), lambda meter: _push(ports, meter))


def close(ports: Ports, subscription_id: str) -> None:
    """A subscription has ended: its last usage goes out now, or is seen to be stranded."""
    for stored in Meters(ports.table).of(subscription_id):
        if stored.value.due_at:
            _push(ports, stored.value)


def _push(ports: Ports, meter: Meter) -> None:
    try:
        if report := review(ports, Meters(ports.table).key_of(meter)):
            outbox.advance(ports, report.id)
    except Exception:
        # The meter or its report is still due, and must not stand in the way of the others.
        log.exception("A meter could not be flushed", subscription=meter.subscription)
