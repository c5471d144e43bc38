"""The hourly look at every meter that is due: what is new is frozen into reports, and those go to the outbox."""

from itertools import chain

from orderbridge.domain.meter import Meter
from orderbridge.marketplaces.billing import TakesReports
from orderbridge.messages import Chore, Task
from orderbridge.services import sending
from orderbridge.services.ledger import watching
from orderbridge.services.ledger.review import review
from orderbridge.services.pacing import in_parallel, while_time
from orderbridge.services.ports import Ports
from orderbridge.storage.usage import Meters
from orderbridge.telemetry import log

_NEXT_TURN_SECONDS = 5


def request_flushes(ports: Ports) -> None:
    watching.request_relisting(ports)
    due = {each.marketplace for each in Meters(ports.table).all_due(ports.now())}
    # What was recorded a moment ago may not be in the index yet.
    for name in sorted(due.union(ports.config.marketplaces) if ports.config.metrics else due):
        ports.queues.task(Task(Chore.FLUSH, name), sending.INDEX_LAG_SECONDS)


def flush(ports: Ports, name: str, after: str) -> str | None:
    """Gives the place to go on from, if time ran out."""
    waiting = Meters(ports.table).waiting(name, ports.now(), after)
    if (first := next(waiting, None)) is None:
        return None
    waiting = chain([first], waiting)
    if not isinstance(ports.configured(name), TakesReports):
        return while_time(waiting, lambda meter: _push(ports, meter))
    with sending.Turn(ports, name) as turn:
        if turn.is_anothers:
            ports.queues.task(Task(Chore.FLUSH, name, after), _NEXT_TURN_SECONDS)
            return None
        # During a pause reports are still made, and are sent when it ends.
        return in_parallel(
            waiting, lambda meter: _push(ports, meter, turn), lambda meter: meter.subscription, turn.in_flight
        )


def close(ports: Ports, subscription_id: str) -> None:
    """A subscription has ended: its last usage goes out now, or is seen to be stranded."""
    for stored in Meters(ports.table).of(subscription_id):
        if stored.value.due_at:
            _push(ports, stored.value)


def _push(ports: Ports, meter: Meter, turn: sending.Turn | None = None) -> None:
    try:
        report = review(ports, Meters(ports.table).key_of(meter))
        if report and turn:
            turn.send(report)
        elif report:
            sending.advance(ports, report.id)
    except Exception:
        # The meter or its report is still due, and must not stand in the way of the others.
        log.exception("A meter could not be flushed", subscription=meter.subscription)
