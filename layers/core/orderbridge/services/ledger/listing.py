"""The events and the reports behind a figure."""

from datetime import datetime
from decimal import Decimal
from itertools import chain, islice

from orderbridge.domain.corrections import Void
from orderbridge.domain.meter import Meter
from orderbridge.domain.months import period_of
from orderbridge.domain.outbox import OutboxEntry
from orderbridge.domain.value import Value
from orderbridge.services.ports import Ports
from orderbridge.storage.outbox import Outbox
from orderbridge.storage.usage import CountedEvents, Meters

PAGE = 100


class EventView(Value):
    id: str
    metric: str
    period: str
    quantity: Decimal
    time: datetime
    recorded_at: datetime
    trial: bool
    voided: bool
    void: Void | None


class EventList(Value):
    items: list[EventView]
    cursor: str | None
    remarks: list[str]
    """For each meter whose figure these events do not account for, why."""


def events(ports: Ports, subscription_id: str, period: str = "", metric: str = "", after: str = "") -> EventList:
    found = list(islice(CountedEvents(ports.table).listed(subscription_id, period, metric, after), PAGE))
    items = [
        EventView(
            id=each.event.id,
            metric=each.event.metric,
            period=period_of(each.point.time),
            quantity=each.event.quantity,
            time=each.point.time,
            recorded_at=each.recorded_at,
            trial=bool(each.trial),
            voided=each.void is not None,
            void=each.void,
        )
        for _, each in found
    ]
    remarks = [
        f"{each.metric} in {each.period}: {remark}"
        for each in _meters(ports, subscription_id, period, metric)
        if (remark := each.remark or _forgotten(each, ports.now()))
    ]
    return EventList(items=items, cursor=found[-1][0] if len(found) == PAGE else None, remarks=remarks)


def reports(
    ports: Ports, subscription_id: str, period: str = "", metric: str = "", skip: int = 0
) -> tuple[list[OutboxEntry], int | None]:
    """A page of them, oldest first within a meter, and how many to skip for the next."""
    meters = _meters(ports, subscription_id, period, metric)
    listed = (key for each in meters for key in chain(map(each.report_id, range(each.reports)), each.joined))
    ids = list(islice(dict.fromkeys(listed), skip, skip + PAGE + 1))
    found = Outbox(ports.table).get_many(ids[:PAGE])
    return [found[each].value for each in ids[:PAGE] if each in found], skip + PAGE if len(ids) > PAGE else None


def _meters(ports: Ports, subscription_id: str, period: str, metric: str) -> list[Meter]:
    found = (each.value for each in Meters(ports.table).of(subscription_id, metric or None))
    return [each for each in found if period in {"", each.period}]


def _forgotten(meter: Meter, now: datetime) -> str | None:
    return "its events are no longer remembered" if now > CountedEvents.kept_until(meter.period) else None
