"""Usage at a marketplace that pulls it, and bills by periods of its own."""

import calendar
from datetime import datetime

from orderbridge.domain.meter import Meter, billable, bounds, peak_since
from orderbridge.domain.subscription import Subscription

PERIOD_START, PERIOD_END, PERIOD_MONTHS = "period_started_at", "period_ends_at", "period_months"
"""The references by which an observation gives the billing period."""


def period_start(subscription: Subscription, now: datetime) -> datetime:
    """From the last period that the marketplace showed, or else from the order, a whole number of periods on."""
    shown = subscription.references
    start, end = (datetime.fromisoformat(shown[each]) if each in shown else None for each in (PERIOD_START, PERIOD_END))
    if start and end and start <= now < end:
        return start
    anchor = (end if end and end <= now else start) or subscription.ordered_at or subscription.created_at
    length = int(shown.get(PERIOD_MONTHS, 1))
    months = ((now.year - anchor.year) * 12 + now.month - anchor.month) // length * length
    return found if (found := _months_on(anchor, months)) <= now else _months_on(anchor, months - length)


def _months_on(moment: datetime, months: int) -> datetime:
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    return moment.replace(year=year, month=month + 1, day=min(moment.day, calendar.monthrange(year, month + 1)[1]))


def lacks_peak(meter: Meter, since: datetime) -> bool:
    """Whether its month began before the billing period, so that its own peak may be the last period's."""
    straddles = meter.latest is not None and bounds(meter.period)[0] < since <= meter.latest
    return meter.aggregation == "max" and straddles and since.isoformat() not in meter.peaks


def pulled(meter: Meter, since: datetime) -> Meter:
    """Only a level can fall: a counter must not, and a peak that the marketplace has seen stays seen."""
    match meter.aggregation:
        case "sum":
            return meter.but(frozen=max(meter.frozen, meter.owed))
        case "max":
            return meter.but(frozen=max(meter.frozen, min(peak_since(meter, since), meter.owed)))
        case "last":
            return meter.but(frozen=meter.owed)


def with_trial_included(meter: Meter, subscription: Subscription) -> Meter:
    if billable([meter], subscription) or meter.owed <= meter.frozen:
        return meter
    return meter.but(included=meter.included + meter.owed - meter.frozen)


def why_never_pulled(meter: Meter, subscription: Subscription, now: datetime) -> str | None:
    """Why what is left of the meter is in no answer that the marketplace will still ask for."""
    if subscription.over_at and (subscription.ended_at or subscription.kept_until):
        return "the subscription has ended"
    since = period_start(subscription, now)
    is_past = (
        meter.aggregation == "max"
        and peak_since(meter, since) < meter.owed
        and peak_since(meter, since) <= meter.frozen
    )
    if is_past or (meter.aggregation == "last" and not meter.carry_over and meter.latest and meter.latest < since):
        return "its billing period is over"
    return None
