"""A closed subscription without its personal data. Ids, plans, quantities and prices stay."""

from datetime import datetime

from orderbridge.domain.subscription import Actor, Entry, Subscription
from orderbridge.domain.terms import Customer


def erased(stored: Subscription, by: Actor, now: datetime) -> Subscription:
    return stored.but(unpublished=tuple(map(without_text, stored.unpublished))).record(
        "erased",
        by,
        now,
        terms=stored.terms.but(customer=Customer(id=stored.terms.customer.id), parameters={}),
        application_url=None,
        delivery=None,
        reason=None,
        declined=None,
        # The marketplace's demand may be read differently without these terms, and must not pass for a new one.
        closed_on=None,
        setbacks=(),
        troubles_told=tuple(each for each in stored.troubles_told if each == "closed"),
        jobs=(),
        erased_at=now,
    )


def without_text(entry: Entry) -> Entry:
    """A reason, a cause or a note may name anybody."""
    return entry.but(detail=None, note=None)
