"""An agreement and its licence, and how the Agreement and Entitlement services show them."""

from dataclasses import dataclass, field
from datetime import datetime

from orderbridge_cli.simulators.aws.product import METERED, RESELLER, SELLER, code_of, digest
from orderbridge_cli.simulators.base import Document

ACTIVE = "ACTIVE"
Amounts = dict[str, int | float | bool | str]
_VALUES = {int: "IntegerValue", float: "DoubleValue", bool: "BooleanValue", str: "StringValue"}


@dataclass
class Licence:
    arn: str
    account: str
    pending: bool = False
    """AWS is still checking the payment."""
    failed: bool = False
    provisioned_at: datetime | None = None
    deprovisioned_at: datetime | None = None


@dataclass
class Agreement:
    id: str
    initial_id: str
    product: str
    offer: str
    resold: bool
    licence: Licence
    entitlements: Amounts
    """Empty for pay-as-you-go."""
    accepted_at: datetime
    start: datetime
    end: datetime | None
    at_the_end: str
    """RENEW, REPLACE or EXPIRE."""
    trial_end: datetime | None = None
    converted: bool = False
    status: str = ACTIVE
    indexed: list[tuple[datetime, Document]] = field(default_factory=list)
    """What the search has been told, and when."""

    @property
    def proposer(self) -> str:
        return RESELLER if self.resold else SELLER

    @property
    def is_licensed(self) -> bool:
        return self.status == ACTIVE and self.licence.provisioned_at is not None

    def index(self, now: datetime, *, is_update: bool = True) -> None:
        row = self._shown() | {
            "lastUpdateTime": epoch(now) if is_update else self.indexed[-1][1]["lastUpdateTime"],
            "entitlements": [{"licenseArn": self.licence.arn}],
        }
        if self.end and self.status == ACTIVE:
            row["endTimeBehaviorType"] = self.at_the_end
        self.indexed.append((now, row))

    def description(self) -> Document:
        if self.end and self.status == ACTIVE:
            return self._shown() | {"endTimeBehavior": {"type": self.at_the_end}}
        return self._shown()

    def licence_shown(self, now: datetime) -> Document:
        if self.licence.failed:
            status, reason = "FAILED", "INVALID_PAYMENT_INSTRUMENT"
        elif self.status != ACTIVE:
            status, reason = "DEPROVISIONED", "AGREEMENT_INACTIVE"
        elif self.start > now:
            status, reason = "SCHEDULED", "FUTURE_START_DATE"
        elif self.licence.pending:
            status, reason = "PENDING", "PROVISIONING_IN_PROGRESS"
        else:
            status, reason = "PROVISIONED", "AGREEMENT_ACTIVE"
        shown = {"resource": self._resource(), "type": "License", "status": status, "statusReasonCode": reason}
        return shown | {"licenseArn": self.licence.arn}

    def entitlements_shown(self) -> list[Document]:
        if not self.is_licensed or not self.end:
            return []
        common = {
            "ProductCode": code_of(self.product),
            "CustomerAWSAccountId": self.licence.account,
            "LicenseArn": self.licence.arn,
            "ExpirationDate": epoch(self.end),
        }
        return [
            common | {"Dimension": name, "Value": {_VALUES[type(amount)]: amount}}
            for name, amount in self.entitlements.items()
        ]

    def terms(self) -> list[Document]:
        rates = [{"dimensionKey": name, "price": "0.01"} for name in METERED]
        terms: dict[str, Document] = {
            "legalTerm": {"documents": [{"type": "StandardEula", "version": "2022-07-14"}]},
            "usageBasedPricingTerm": {"currencyCode": "USD", "rateCards": [{"rateCard": rates}]},
        }
        if self.trial_end:
            terms["freeTrialPricingTerm"] = {"duration": f"P{(self.trial_end - self.start).days}D"}
        if self.end:
            bought = [
                {"dimensionKey": name, "dimensionValue": amount if type(amount) is int else 1}
                for name, amount in self.entitlements.items()
            ]
            chosen = {"selectorValue": f"P{(self.end - self.start).days}D", "dimensions": bought}
            terms["configurableUpfrontPricingTerm"] = {"currencyCode": "USD", "configuration": chosen}
            terms["renewalTerm"] = {"configuration": {"enableAutoRenew": self.at_the_end == "RENEW"}}
        return [
            {name: {"type": name[0].upper() + name[1:], "id": f"term-{digest(self.offer, name)}"} | term}
            for name, term in terms.items()
        ]

    def _shown(self) -> Document:
        return {
            "agreementId": self.id,
            "initialAgreementId": self.initial_id,
            "agreementType": "PurchaseAgreement",
            "status": self.status,
            "acceptor": {"accountId": self.licence.account},
            "proposer": {"accountId": self.proposer},
            "proposalSummary": {"resources": [self._resource()], "offerId": self.offer},
            "acceptanceTime": epoch(self.accepted_at),
            "startTime": epoch(self.start),
        } | ({"endTime": epoch(self.end)} if self.end else {})

    def _resource(self) -> Document:
        return {"id": self.product, "type": "SaaSProduct"}


def epoch(moment: datetime) -> int:
    return int(moment.timestamp())
