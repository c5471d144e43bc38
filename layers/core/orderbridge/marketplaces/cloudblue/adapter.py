"""CloudBlue Commerce, as the services use it. It can be told nothing."""

from collections.abc import Iterator
from functools import lru_cache

from orderbridge.domain.observation import Observation
from orderbridge.domain.outbox import OutboxEntry
from orderbridge.domain.subscription import Subscription
from orderbridge.errors import Arrival, Cause, Failure, Problem
from orderbridge.marketplaces.billing import Tracking
from orderbridge.marketplaces.cloudblue import history, ordering, rql
from orderbridge.marketplaces.cloudblue.client import Client
from orderbridge.marketplaces.cloudblue.poll import COMPLETED, Poll
from orderbridge.marketplaces.cloudblue.replies import BssSubscription
from orderbridge.marketplaces.cloudblue.requests import read_request
from orderbridge.marketplaces.cloudblue.settings import Settings
from orderbridge.marketplaces.protocol import Check, Page
from orderbridge.marketplaces.reading import Document
from orderbridge.marketplaces.surroundings import Surroundings


class Adapter:
    def __init__(self, name: str, settings: Settings, surroundings: Surroundings) -> None:
        self._name = name
        self._settings = settings
        self._now = surroundings.now
        secret = settings.consumer_secret.get_secret_value()
        self.client = Client(settings.base_url, settings.consumer_key, secret, surroundings.http(name))
        self._completed_order = lru_cache(maxsize=64)(self.client.order)
        self._poll = Poll(name, settings, self.client, surroundings.table, surroundings.now)

    def observe(self, subscription: Subscription) -> Observation:
        key = subscription.key
        try:
            rows = self.client.orders(*COMPLETED, rql.in_("subscriptionId", key))
            details = [self._completed_order(order_id) for order_id in dict.fromkeys(row.order_id for row in rows)]
        except Failure as failure:
            # Even a 404: the poll saw an order, and it is not to be dropped as unknown.
            raise Failure(str(failure), failure.cause, retry_after=failure.retry_after) from None
        orders = [order for order in details if key in map(str.lower, order.bss_subscriptions)]
        if not orders:
            raise Failure(f"{self._name} lists no completed order for this subscription", Cause.BAD_REPLY)
        orders.sort(key=lambda order: (order.creation_time or self._now(), order.internal_id or 0))
        return history.observation(orders, self._shown(key), subscription, self._settings)

    def walk(self, cursor: str | None, *, full: bool) -> Iterator[Page]:
        return self._poll.walk(cursor, full=full)

    def checks(self, webhook_url: str) -> Iterator[Check]:
        count = self.client.count_orders(rql.ge("creationTime", self._settings.since or self._now()))
        yield Check(name="credentials", verdict="ok", detail=f"it counts {count} orders")

    def read_order(self, body: object) -> tuple[str, Document]:
        try:
            request = read_request(body)
        except ValueError as error:
            raise Problem(422, str(error)) from None
        return request.type, request.document()

    def baseline(self, entry: OutboxEntry) -> str:
        return ordering.baseline(self.client, entry)

    def send(self, entry: OutboxEntry) -> Document:
        return ordering.place(self.client, entry, self._settings.reference_attribute)

    def find(self, entry: OutboxEntry) -> Document | None:
        return ordering.find(self.client, entry)

    def follow(self, entry: OutboxEntry) -> Tracking:
        return ordering.follow(self.client, entry)

    def _shown(self, key: str) -> BssSubscription | None:
        """It only adds detail, so a user who may not read it can still fulfil orders."""
        try:
            return next(
                (
                    each
                    for each in self.client.subscriptions(rql.eq("aps.id", key), rql.select("servicePlan"))
                    if each.aps_id.lower() == key
                ),
                None,
            )
        except Failure as failure:
            if failure.arrival is Arrival.REFUSED:
                return None
            raise
