"""What waits in the ledger, and what is left for a person. It is read from the ledger, whatever is configured."""

from collections import defaultdict
from datetime import datetime
from itertools import islice

from orderbridge.domain.meter import Meter
from orderbridge.domain.outbox import Kind
from orderbridge.domain.value import Value
from orderbridge.marketplaces.billing import TakesReports
from orderbridge.messages import Chore, Task
from orderbridge.services import usage
from orderbridge.services.ledger.review import review
from orderbridge.services.pacing import while_time
from orderbridge.services.ports import Ports
from orderbridge.storage.outbox import Outbox
from orderbridge.storage.usage import Due, Meters

_MAX_REPORTS, _MAX_NAMED = 1000, 20


class UsageProblem(Value):
    subscription: str
    metric: str
    period: str
    detail: str
    since: datetime


class UsageBacklog(Value):
    marketplace: str
    waiting: int
    age_seconds: int
    obstacle: str | None
    troubled: int = 0
    """How many meters cannot be billed, or are over-billed."""
    problems: list[UsageProblem] = []
    """The oldest of those."""


def backlogs(ports: Ports) -> list[UsageBacklog]:
    now, meters = ports.now(), Meters(ports.table)
    times: dict[str, list[datetime]] = defaultdict(list)
    troubled: dict[str, list[Due]] = defaultdict(list)
    for due in meters.all_due(now):
        times[due.marketplace].append(due.since)
        troubled[due.marketplace] += [due] if due.troubled else []
    for _, entry in islice(Outbox(ports.table).unfinished(), _MAX_REPORTS):
        if entry.kind is Kind.REPORT:
            times[entry.marketplace].append(entry.created_at)
    pushed = [
        name
        for name in ports.config.marketplaces
        if isinstance(ports.marketplace(name), TakesReports) and not usage.refusal(ports, name)
    ]
    return [
        UsageBacklog(
            marketplace=name,
            waiting=len(times[name]),
            age_seconds=int((now - min(times[name], default=now)).total_seconds()),
            obstacle=usage.obstacle(ports, name),
            troubled=len(troubled[name]),
            problems=_problems(meters, sorted(troubled[name])[:_MAX_NAMED]),
        )
        for name in dict.fromkeys([*pushed, *sorted(times)])
    ]


def _problems(meters: Meters, oldest: list[Due]) -> list[UsageProblem]:
    found = (each.value for each in meters.load_many(due.key for due in oldest).values()) if oldest else ()
    return [
        UsageProblem(subscription=each.subscription, metric=each.metric, period=each.period, **dict(each.trouble))
        for each in found
        if each.trouble
    ]


def request_relisting(ports: Ports) -> None:
    if next(Meters(ports.table).of_format_1(), None):
        ports.queues.task(Task(Chore.RELIST_USAGE))


def relist(ports: Ports, after: str) -> str | None:
    """Format 1 listed no meter that was to be pulled, or was over-billed. Gives the place to go on from."""
    meters = Meters(ports.table)

    def store_again(meter: Meter) -> None:
        review(ports, meters.key_of(meter), report=False, rewrite=True)

    return while_time(meters.of_format_1(after), store_again)
