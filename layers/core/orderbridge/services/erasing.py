"""Removing a subscription's personal data from the items beside it."""

from collections.abc import Iterator

from orderbridge import exact_json
from orderbridge.domain.erasure import without_text
from orderbridge.domain.job import Operation, job_id
from orderbridge.domain.subscription import Subscription
from orderbridge.domain.terms import Terms
from orderbridge.domain.value import digest
from orderbridge.marketplaces.protocol import StoresOrders
from orderbridge.services.ports import Ports
from orderbridge.storage.jobs import JobProgress, JobRequest, JobRequests
from orderbridge.storage.subscriptions import Subscriptions
from orderbridge.storage.table import Delete

_MAX_TRACED = 200


def erase_beside(ports: Ports, before: Subscription) -> None:
    """It is safe to repeat, and comes before the subscription itself, whose terms lead to its oldest jobs."""
    marketplace = ports.configured(before.marketplace)
    if isinstance(marketplace, StoresOrders):
        marketplace.erase(before)
    Subscriptions(ports.table).rewrite_history(before.id, without_text)
    # Oldest first, so that after a crash the rest can still be traced.
    unlisted = [each.job_id for each in _traced_jobs(ports, before)][::-1]
    for name in (*unlisted, *before.jobs):
        ports.table.write(Delete(JobProgress.key(name)), Delete(JobRequests.key(name)))


def _traced_jobs(ports: Ports, before: Subscription) -> Iterator[JobRequest]:
    """Format 1 listed no jobs. Their ids are derived, so they are found by going back through each change."""
    requests, terms = JobRequests(ports.table), before.terms
    # After a restore the count has jumped, and only its lowest numbers can be of format 1.
    for number in reversed(range(min(before.jobs_started - len(before.jobs), _MAX_TRACED))):
        ids = [
            job_id(before.id, number, operation, subject)
            for operation in Operation
            for subject in (digest(operation, terms), before.key, *before.handled)
        ]
        for found in requests.load_many(map(requests.key, ids)).values():
            yield found.value
            changes = exact_json.loads(found.value.data)["changes"]
            terms = Terms.model_validate(dict(terms) | {name: each["from"] for name, each in changes.items()})
