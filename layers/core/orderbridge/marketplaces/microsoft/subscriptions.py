"""Reading a subscription's fields."""

import calendar
import re
from datetime import datetime, time, timedelta
from decimal import Decimal
from enum import StrEnum

from orderbridge.domain.observation import Term
from orderbridge.domain.terms import Customer, Terms
from orderbridge.domain.value import digest
from orderbridge.marketplaces.reading import Document, at, checked_id, moment, number, text

_GUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_TERM_UNIT = re.compile(r"P(?:(\d{1,2})Y)?(?:(\d{1,3})M)?")


class Status(StrEnum):
    NOT_STARTED = "notstarted"
    PENDING = "pendingfulfillmentstart"
    SUBSCRIBED = "subscribed"
    SUSPENDED = "suspended"
    UNSUBSCRIBED = "unsubscribed"


ACTIVATED = frozenset({Status.SUBSCRIBED, Status.SUSPENDED})


def word(document: object, *paths: str) -> str | None:
    """Microsoft's own samples have spaces around statuses and addresses."""
    return (text(document, *paths) or "").strip() or None


def key_in(document: object, *paths: str) -> str | None:
    """A GUID is the same in either case. Any other id is kept as it is."""
    key = checked_id(word(document, *paths))
    return key.lower() if key and _GUID.fullmatch(key) else key


def status_of(document: Document) -> str:
    return (word(document, "saasSubscriptionStatus") or "").lower()


def quantity_of(document: Document) -> Decimal | None:
    """The same for 5, 5.0 and "5"."""
    seats = number(document, "quantity")
    return Decimal(int(seats)) if seats is not None and 0 <= seats < 2**63 else None


def date_in(document: Document, path: str) -> datetime | None:
    """A date that is not set may come as the year 1."""
    found = moment(document, path)
    return found if found and 2000 < found.year < 9000 else None


def is_whole_day(date: datetime) -> bool:
    """A term's dates are usually days, written as their midnight."""
    return date.time() == time()


def terms_of(document: Document) -> Terms:
    """Without the term's end, which moves at each renewal and changes nothing for the tenant."""
    modes = {(word(document, name) or "").lower() for name in ("sandboxType", "sessionMode")}
    return Terms(
        customer=Customer(
            id=word(document, "beneficiary.tenantId", "purchaser.tenantId"),
            name=word(document, "name"),
            email=word(document, "beneficiary.emailId", "purchaser.emailId"),
        ),
        product=word(document, "offerId"),
        plan=word(document, "planId"),
        quantity=quantity_of(document),
        trial=at(document, "isFreeTrial") is True,
        test=at(document, "isTest") is True or bool(modes & {"csp", "dryrun"}),
    )


def term_of(document: Document) -> Term | None:
    start, end, months = date_in(document, "term.startDate"), date_in(document, "term.endDate"), _months(document)
    if start is None:
        return None
    if start == end and months:
        # Microsoft's emulator gives the term's end for both.
        return Term(_months_after(start, -months), start)
    whole = _months_after(start, months) if months else None
    if end is None or end <= start:
        return Term(start, whole)
    # `endDate` is the last day that is still in the term.
    return Term(start, end + timedelta(days=1) if is_whole_day(end) and end != whole else end)


def mark_of(document: Document) -> str:
    dates = date_in(document, "term.startDate"), date_in(document, "term.endDate")
    return digest(status_of(document), terms_of(document), dates)


def _months(document: Document) -> int:
    unit = _TERM_UNIT.fullmatch(word(document, "term.termUnit") or "")
    return 12 * int(unit[1] or 0) + int(unit[2] or 0) if unit else 0


def _months_after(date: datetime, months: int) -> datetime:
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    return date.replace(year=year, month=month + 1, day=min(date.day, calendar.monthrange(year, month + 1)[1]))
