"""Whether a subscription that is active at Microsoft has a tenant from before `since`, or still needs one.

`Subscribed` cannot say, because Microsoft may activate an order by itself. The term's start cannot say alone, because
it is usually a day and not a time, and moves at each renewal.
"""

from datetime import datetime, timedelta
from enum import StrEnum

from orderbridge.marketplaces.microsoft.notes import Note
from orderbridge.marketplaces.microsoft.subscriptions import ACTIVATED, Status, date_in, is_whole_day, status_of
from orderbridge.marketplaces.reading import Document

REFERENCE = "origin"
# Between the day of a purchase and its first renewal, or the end of its trial.
_SHORTEST_TERM = timedelta(days=28)


class Origin(StrEnum):
    NEW = "new"
    EARLIER = "earlier"
    UNKNOWN = "unknown"


def by_dates(document: Document, since: datetime) -> Origin:
    if status_of(document) in {Status.NOT_STARTED, Status.PENDING}:
        return Origin.NEW
    created, start = date_in(document, "created"), date_in(document, "term.startDate")
    if created and created >= since:
        return Origin.NEW
    if created:
        in_first_term = start and start >= since and start.date() - created.date() < _SHORTEST_TERM
        return Origin.NEW if in_first_term else Origin.EARLIER
    if start and (start + timedelta(days=1) <= since if is_whole_day(start) else start < since):
        return Origin.EARLIER
    return Origin.UNKNOWN


def is_in_doubt(document: Document, since: datetime) -> bool:
    return status_of(document) in ACTIVATED and by_dates(document, since) is Origin.UNKNOWN


def of(document: Document, since: datetime, note: Note, *, listed: bool) -> Origin:
    """`listed` says that the whole list has been read once, so that what was not in it has been bought since."""
    if note.subscribed_at:
        return Origin.NEW if note.subscribed_at >= since else Origin.EARLIER
    origin = by_dates(document, since)
    return Origin.NEW if origin is Origin.UNKNOWN and listed and not note.in_first_list else origin


def question(marketplace: str) -> str:
    return (
        "it is active at Microsoft, and no date shows whether it was before `since`: approve it to make its tenant, "
        f"or if it has one, add its id to marketplaces.{marketplace}.adopt"
    )
