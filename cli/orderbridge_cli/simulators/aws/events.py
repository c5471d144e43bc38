"""The events that AWS Marketplace puts on a seller's default bus, in EventBridge's envelope."""

from datetime import datetime

from orderbridge_cli.simulators.aws.agreement import Agreement
from orderbridge_cli.simulators.aws.product import CATALOG, REGION, SELLER, code_of, uuid
from orderbridge_cli.simulators.base import Document

SOURCE = "aws.agreement-marketplace"


def created(agreement: Agreement, now: datetime, intent: str, previous: Agreement | None = None) -> Document:
    before = {"previousAgreementId": previous.id} if previous and intent == "RENEW" else {}
    return _of_agreement("Created", agreement, now, _outline(agreement, intent) | before)


def amended(agreement: Agreement, now: datetime) -> Document:
    return _of_agreement("Amended", agreement, now, _outline(agreement, "AMEND"))


def ended(agreement: Agreement, now: datetime) -> Document:
    return _of_agreement("Ended", agreement, now, {})


def licence(what: str, agreement: Agreement, now: datetime) -> Document:
    """`what` is Updated or Deprovisioned."""
    detail = {
        "license": {"arn": agreement.licence.arn},
        "product": {"id": agreement.product, "code": code_of(agreement.product)},
    }
    trial = {"isFreeTrialTermPresent": "true"} if agreement.trial_end else {}
    return _envelope(f"License {what} - Manufacturer", agreement, now, detail | trial)


def trial_converted(agreement: Agreement, now: datetime) -> Document:
    return _envelope("Purchase Agreement Free Trial Converted - Manufacturer", agreement, now, {})


def advisory(what: str, agreement: Agreement, now: datetime) -> Document:
    """`what` is Issued or Resolved."""
    detail = {"product": {"id": agreement.product}, "advisory": {f"{what.lower()}At": _time(now)}}
    return _envelope(f"Purchase Agreement Advisory {what} - Manufacturer", agreement, now, detail)


def _outline(agreement: Agreement, intent: str) -> Document:
    return {
        "intent": intent,
        "acceptanceTime": _time(agreement.accepted_at),
        "startTime": _time(agreement.start),
        "endTime": agreement.end and _time(agreement.end),
    }


def _of_agreement(what: str, agreement: Agreement, now: datetime, more: Document) -> Document:
    role = "Manufacturer" if agreement.resold else "Proposer"
    detail = {
        "agreement": {"id": agreement.id, "status": agreement.status} | more,
        "resaleAuthorization": {"id": "resaleauthz-example" if agreement.resold else None},
    }
    return _envelope(f"Purchase Agreement {what} - {role}", agreement, now, detail)


def _envelope(detail_type: str, agreement: Agreement, now: datetime, detail: Document) -> Document:
    occasion = detail_type, agreement.id, len(agreement.indexed), now
    common = {
        "requestId": uuid("request", *occasion),
        "catalog": CATALOG,
        "agreement": {"id": agreement.id},
        "acceptor": {"accountId": agreement.licence.account},
        "proposer": {"accountId": agreement.proposer},
        "offer": {"id": agreement.offer},
    }
    return {
        "version": "0",
        "id": uuid("event", *occasion),
        "detail-type": detail_type,
        "source": SOURCE,
        "account": SELLER,
        "time": _time(now),
        "region": REGION,
        "resources": [f"arn:aws:aws-marketplace::aws:agreement:{agreement.id}"],
        "detail": common | detail,
    }


def _time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
