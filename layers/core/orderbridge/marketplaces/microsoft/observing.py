"""A Microsoft subscription, in the domain's words."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from orderbridge.domain.observation import Notice, Observation, Wanted
from orderbridge.domain.subscription import CLOSED, LIVE, State, Subscription
from orderbridge.marketplaces.microsoft import billable, operations, origin, subscriptions
from orderbridge.marketplaces.microsoft.notes import Note
from orderbridge.marketplaces.microsoft.origin import Origin
from orderbridge.marketplaces.microsoft.subscriptions import ACTIVATED, Status
from orderbridge.marketplaces.reading import Document

_LOOK_FOR_ANSWER = timedelta(minutes=15)
_WANTED: dict[str, Wanted] = {
    Status.PENDING: Wanted.ACTIVE,
    Status.SUBSCRIBED: Wanted.ACTIVE,
    Status.SUSPENDED: Wanted.SUSPENDED,
    Status.UNSUBSCRIBED: Wanted.ENDED,
}


@dataclass(frozen=True, kw_only=True)
class Reading:
    document: Document
    pending: list[Document]
    """The operations that have not ended."""
    note: Note
    origin: Origin
    at: datetime


def observation(reading: Reading, stored: Subscription) -> Observation:
    document, note, now = reading.document, reading.note, reading.at
    status, terms = subscriptions.status_of(document), subscriptions.terms_of(document)
    # Microsoft activates some orders by itself, so its status shows a tenant only if we know of one.
    has_tenant = reading.origin is Origin.EARLIER or stored.state in LIVE or stored.delivered
    in_doubt = status in ACTIVATED and reading.origin is Origin.UNKNOWN and not stored.tenant
    # An order is refused by never activating it, which leaves it pending until it lapses.
    refused = status == Status.PENDING and stored.state is State.REJECTED
    return Observation(
        wanted=Wanted.REFUSED if refused else _WANTED.get(status, Wanted.UNCHANGED),
        terms=terms,
        document=document,
        takes=_takes(status, stored),
        ordered_at=subscriptions.date_in(document, "created"),
        term=subscriptions.term_of(document) if status in {*ACTIVATED, Status.UNSUBSCRIBED} else None,
        running=terms if status in ACTIVATED and has_tenant else None,
        obstacle=origin.question(stored.marketplace) if in_doubt else None,
        obstacle_until=now + _LOOK_FOR_ANSWER if in_doubt else None,
        wake_at=operations.next_look(reading.pending, note.at if note.is_ahead_of(document, now) else None, now),
        mark=subscriptions.mark_of(document),
        references={origin.REFERENCE: reading.origin.value, **billable.references(document, stored, note, now)},
    )


def _takes(status: str, stored: Subscription) -> frozenset[Notice]:
    if status != Status.PENDING or stored.state in CLOSED or stored.ending:
        return frozenset()
    return frozenset({Notice.DELIVERED, Notice.REFUSED})
