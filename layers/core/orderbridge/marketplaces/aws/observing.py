"""An AWS subscription, in the domain's words."""

from datetime import datetime, timedelta

from orderbridge.domain.months import bounds, period_of
from orderbridge.domain.observation import Observation, Term, Wanted
from orderbridge.domain.subscription import CLOSED, LIVE, Subscription
from orderbridge.domain.terms import Customer, Terms
from orderbridge.marketplaces.aws import agreements, billable, looks
from orderbridge.marketplaces.aws.contracts import CONTRACT, USAGE
from orderbridge.marketplaces.aws.reading import Reading, Standing
from orderbridge.marketplaces.aws.settings import Settings
from orderbridge.marketplaces.reading import Document, text

# How long something that should follow at once is waited for, before a person is asked.
_PATIENCE = timedelta(hours=1)
_NEW, _EARLIER = "new", "earlier"
_KEEP_OR_END = "approve it to keep it as it is, or end it"


def observation(reading: Reading, stored: Subscription, settings: Settings) -> Observation:
    agreement, standing = reading.agreement, reading.standing
    origin = stored.references.get("origin") or _origin(reading, stored.key, settings)
    has_tenant = origin == _EARLIER or stored.state in LIVE or stored.delivered
    terms = _terms(reading, stored, settings)
    lack = _lack(reading, terms) if standing is Standing.LICENSED else None
    obstacle, wanted = _obstacle(reading, stored, lack), _wanted(reading, stored, lack)
    if obstacle and obstacle != stored.waived and wanted is Wanted.ACTIVE:
        # A tenant that is only to go on running raises no question.
        wanted = Wanted.UNCHANGED
    if stored.tenant and (standing is not Standing.LICENSED or (lack and wanted is not Wanted.ACTIVE)):
        terms = stored.terms
    runs = has_tenant and (standing is Standing.LICENSED or wanted is Wanted.SUSPENDED)
    accepted_at = min((each.accepted_at for each in reading.chain.agreements if each.accepted_at), default=None)
    row = reading.chain.listed.get(agreement.id)
    return Observation(
        wanted=wanted,
        terms=terms,
        document=_document(reading),
        # One that is this old, and neither runs nor has ended, is left alone until it does.
        created_at=accepted_at if standing is Standing.UNEXPLAINED and origin == _EARLIER else None,
        ordered_at=accepted_at,
        term=_term(reading) if standing is Standing.LICENSED else None,
        running=terms if runs else None,
        obstacle=obstacle,
        wake_at=None
        if stored.state in CLOSED
        else looks.next_look(reading, waits=bool(lack) and lack != stored.waived),
        mark=row.mark(reading.at) if row else None,
        references={
            "origin": origin,
            **reading.references,
            **billable.references(reading, adopting=origin == _EARLIER and not stored.tenant),
        },
    )


def _origin(reading: Reading, key: str, settings: Settings) -> str:
    """AWS never shows whether an order was delivered. It is decided once, so a new `since` takes no tenant away."""
    started_at = min((each.starts_at for each in reading.chain.agreements if each.starts_at), default=None)
    never_ran = reading.agreement.id == key and reading.standing in {
        Standing.SCHEDULED,
        Standing.UNLICENSED,
        Standing.LICENCE_FAILED,
    }
    return _EARLIER if started_at and started_at < settings.since and not never_ran else _NEW


def _wanted(reading: Reading, stored: Subscription, lack: str | None) -> Wanted:
    standing, is_overdue = reading.standing, reading.at >= reading.since + _PATIENCE
    if standing is Standing.ENDED:
        return Wanted.ENDED
    if standing is Standing.LICENSED and (is_overdue or not lack):
        return Wanted.ACTIVE
    if not stored.tenant or standing is Standing.LICENCE_FAILED:
        return Wanted.UNPAID
    if standing is Standing.BETWEEN:
        resumes_at = agreements.upcoming(reading.chain.agreements, reading.at) or reading.at
        return Wanted.SUSPENDED if resumes_at > reading.since + _PATIENCE else Wanted.UNCHANGED
    # At first it may only be the sign of an end, or a renewal, that the agreement does not show yet.
    if standing is Standing.WITHDRAWN and (is_overdue or reading.licence.reason == "ACCOUNT_SUSPENDED"):
        return Wanted.SUSPENDED
    return Wanted.UNCHANGED


def _obstacle(reading: Reading, stored: Subscription, lack: str | None) -> str | None:
    standing, status, now = reading.standing, reading.agreement.status[:30], reading.at
    is_overdue = now >= reading.since + _PATIENCE
    if standing is Standing.ENDED:
        return None
    if standing is Standing.UNEXPLAINED:
        return f"its agreement is {status}, a status that AWS does not explain: {_KEEP_OR_END}"
    if is_overdue and not agreements.upcoming(reading.chain.agreements, now):
        if standing in {Standing.SUCCEEDED, Standing.LAPSED}:
            return f"its agreement is {status}, and the one that was to follow does not show: {_KEEP_OR_END}"
        if standing is Standing.UNLICENSED and stored.tenant:
            return f"its agreement {reading.agreement.id} still has no licence: {_KEEP_OR_END}"
    if is_overdue and lack:
        return lack
    if reading.chain.notes[stored.key].in_doubt:
        return "it was resold, and may renew or replace another agreement: approve it to make a tenant, or reject it"
    issued_at = max(filter(None, (each.advisory for each in reading.chain.notes.values())), default=None)
    if issued_at is None:
        return None
    return (
        f"AWS issued an advisory on {issued_at:%Y-%m-%d at %H:%M:%S} UTC, for suspected fraud, abuse, compromise or "
        "closure of the buyer's account: contact the buyer, then approve it to go on, or end it"
    )


def _terms(reading: Reading, stored: Subscription, settings: Settings) -> Terms:
    agreement, bought = reading.agreement, reading.bought
    items = bought.items if bought else ()
    # An empty list is more likely a late one than a contract for nothing.
    is_same_purchase = bool(reading.known) or (bought is not None and bought.pricing != USAGE and agreement.ends_at)
    if not items and stored.tenant and is_same_purchase:
        items = stored.terms.items
    return Terms(
        customer=Customer(id=agreement.account),
        product=settings.product_id,
        plan=text(agreement.document, "proposalSummary.offerId"),
        quantity=items[0].quantity if len(items) == 1 else None,
        items=items,
        trial=bought.trial if bought else stored.terms.trial,
        ends_at=agreement.ends_at,
    )


def _lack(reading: Reading, terms: Terms) -> str | None:
    """What is still awaited of an agreement that has a licence, as the question to ask if it does not come."""
    bought, note = reading.bought, reading.note
    if bought is None or bought.entitlements:
        return None
    # Items that are carried over from the agreement before will do only after a while.
    if terms.items and reading.at >= reading.since + _PATIENCE:
        return None
    if terms.items or bought.pricing == CONTRACT:
        return "it is a contract, and AWS shows no entitlements for it: approve it to go on without items"
    # The search may name a licence that is still pending. Where events do arrive, the licence's own will say.
    if reading.licence.is_inferred and note.intent and not note.licensed_at:
        return "nothing shows that its licence was granted: look it up at AWS, and approve it if it was"
    return None


def _term(reading: Reading) -> Term:
    """An agreement with no end is billed by the calendar month."""
    agreement = reading.agreement
    starts_at: datetime = agreement.starts_at or reading.since
    if agreement.ends_at:
        return Term(starts_at, agreement.ends_at)
    month_starts_at, month_ends_at = bounds(period_of(reading.at))
    return Term(max(starts_at, month_starts_at), month_ends_at)


def _document(reading: Reading) -> Document:
    licence = reading.licence
    return {
        "agreement": reading.agreement.document,
        "license": {"licenseArn": licence.arn, "status": str(licence.status), "statusReasonCode": licence.reason},
        "entitlements": reading.bought.entitlements if reading.bought else [],
    }
