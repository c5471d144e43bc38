"""Reading the ledger: for people, and for a marketplace that pulls."""

from contextlib import suppress
from decimal import Decimal

from orderbridge.domain.meter import Meter, Tally, billable, reading
from orderbridge.errors import Conflict, Problem
from orderbridge.marketplaces.billing import BillsUsage, PullsUsage, RefusesUsage
from orderbridge.marketplaces.inbound import Inbound
from orderbridge.services import intake, operate
from orderbridge.services.ports import Ports
from orderbridge.storage.outbox import Outbox
from orderbridge.storage.usage import Meters


def refusal(ports: Ports, name: str) -> str | None:
    """Why a marketplace's usage events are turned away."""
    marketplace = ports.configured(name)
    if marketplace is None:
        return f"no marketplace is configured as {name}"
    if not isinstance(marketplace, BillsUsage):
        return f"Orderbridge does not bill usage on {name}"
    return marketplace.usage_refusal() if isinstance(marketplace, RefusesUsage) else None


def obstacle(ports: Ports, name: str) -> str | None:
    """Why a marketplace's usage is not being billed."""
    marketplace = ports.configured(name)
    if (reason := refusal(ports, name)) or not isinstance(marketplace, BillsUsage):
        return reason
    setting = marketplace.missing_usage_setting()
    return setting and f"usage is kept, but not billed until marketplaces.{name}.{setting} is set"


def tallies(ports: Ports, meters: list[Meter]) -> list[Tally]:
    entries = Outbox(ports.table).get_many(key for meter in meters for key in meter.shares)
    return [meter.tally({key: each.value for key, each in entries.items()}) for meter in meters]


def pull(ports: Ports, name: str, metric: str, request: Inbound) -> Decimal:
    def verify() -> str:
        marketplace = ports.configured(name)
        if not isinstance(marketplace, PullsUsage):
            raise Problem(404, "No marketplace by that name pulls usage from here.")
        key = marketplace.pulled_subscription(request)
        if ports.config.metric_named(name, metric) is None:
            raise Problem(404, "That metric is not in the configuration.")
        return key

    subscription = operate.subscription(ports, f"{name}:{intake.verified(ports, name, verify)}")
    meters, metric = Meters(ports.table), ports.config.metric_named(name, metric) or metric
    stored = meters.of(subscription.id, metric)
    aggregation = ports.config.metrics[metric].aggregation
    value, counted = reading(billable((each.value for each in stored), subscription), aggregation, ports.now())
    for each in stored:
        if each.value.frozen != each.value.value and each.value in counted:
            with suppress(Conflict):  # Only the tally needs this, and the next pull will write it.
                meters.store(each.value.but(frozen=each.value.value), each.version)
    return value
