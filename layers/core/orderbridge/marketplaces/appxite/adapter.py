"""AppXite, as the services use it. The stored orders are its present state."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import reduce

from orderbridge.domain import turns
from orderbridge.domain.observation import Notice, Observation, Wanted
from orderbridge.domain.setback import is_due
from orderbridge.domain.subscription import CLOSED, LIVE, Subscription
from orderbridge.errors import Failure, NotFound
from orderbridge.marketplaces.appxite.calls import Operation, ProvisionStatus
from orderbridge.marketplaces.appxite.inbox import Order, Orders
from orderbridge.marketplaces.appxite.settings import Settings
from orderbridge.marketplaces.appxite.terms import terms_after
from orderbridge.marketplaces.protocol import Check
from orderbridge.marketplaces.surroundings import Surroundings


class Adapter:
    def __init__(self, name: str, settings: Settings, surroundings: Surroundings) -> None:
        self._settings = settings
        self._now = surroundings.now
        self._http = surroundings.http(name)
        self._orders = Orders(surroundings.table, name)

    def observe(self, subscription: Subscription) -> Observation:
        orders, now = self._orders.of(subscription.key), self._now()
        if not orders:
            raise NotFound("no sequence has sent this subscription")
        taken, backlog = _taken(orders, subscription, now), self._backlog(orders)
        order = taken[-1] if taken else None
        times = [each.effective_at if each.is_open else self._post_at(each) for each in orders if not each.reported]
        terms = (
            subscription.terms
            if subscription.known
            else terms_after(orders[0].operation, orders[0].call, subscription.terms)
        )
        # Once it is closed, the orders that a cancellation overtook are only there to be answered.
        deciding = [each for each in orders if each.is_open] if subscription.state in CLOSED else taken
        cancelled = any(map(_has_cancelled, orders)) or any(
            each.operation is Operation.CANCEL_ORDER for each in deciding
        )
        return Observation(
            wanted=Wanted.ENDED if cancelled else Wanted.ACTIVE if order else Wanted.UNCHANGED,
            terms=reduce(lambda before, each: terms_after(each.operation, each.call, before), taken, terms),
            document=(order or orders[-1]).call.document,
            takes=frozenset(notice for notice, due in ((Notice.ANSWER, order), (Notice.BACKLOG, backlog)) if due),
            running=terms if subscription.state in LIVE else None,
            request=order.id if order else None,
            includes=tuple(each.id for each in taken[:-1]),
            wake_at=min((each for each in times if each and not is_due(each, now)), default=None),
            mark=backlog[-1].id if backlog else None,
        )

    def tell(self, notice: Notice, subscription: Subscription, observed: Observation) -> None:
        orders = self._orders.of(subscription.key)
        if notice is Notice.ANSWER:
            order = next(each for each in orders if each.id == observed.request)
            reason = _failure(order, subscription)
            status = ProvisionStatus.SUCCESS if reason is None else ProvisionStatus.FAILED
            self._orders.amend(order, status=status, reason=reason or "")
            return
        failures = []
        for order in self._backlog(orders):
            call = order.call
            ids = {"OrderId": call.field("order_id") or "", "OrderItemId": call.field("order_item_id")}
            body = ids | {"VendorId": self._settings.vendor_id, "Operation": order.operation} | order.result()
            try:
                self._http.check(self._http.send("POST", self._settings.result_url.get_secret_value(), json=body))
                self._orders.amend(order, reported=True)
            except Failure as failure:  # One result that AppXite will not take holds up no other.
                failures.append(failure)
        if failures:
            raise failures[0]

    def checks(self, webhook_url: str) -> Iterator[Check]:
        settings = self._settings
        flaw = None if settings.api_keys else "with no key, every sequence is turned away"
        fine = "a key is set; result_url is not tried, as it has no harmless call"
        yield Check.of("credentials", fine, flaw, "Set api_keys, and upload the sequences again.")
        flaw = None if settings.variables.effective_date else "ScheduleOrder fails for want of a date"
        yield Check.of("scheduled changes", "their date is mapped", flaw, "Set variables.effective_date.", "warn")

    def _backlog(self, orders: list[Order]) -> list[Order]:
        now = self._now()
        return [each for each in orders if not each.is_open and not each.reported and is_due(self._post_at(each), now)]

    def _post_at(self, order: Order) -> datetime:
        """The sequence that sent the order is about to post "in progress", which must not come after the result."""
        return order.received_at + timedelta(seconds=self._settings.result_delay_seconds)


def _taken(orders: list[Order], subscription: Subscription, now: datetime) -> list[Order]:
    """The orders to work on now. They apply in turn, unless a cancellation would wait for nothing."""
    over = subscription.state in CLOSED or any(map(_has_cancelled, orders))
    due = [each for each in orders if each.is_open and (over or is_due(each.effective_at or now, now))]
    if answerable := [each for each in due if over or each.id in subscription.handled]:
        return answerable[:1]
    cancellations = [each for each in due if each.operation is Operation.CANCEL_ORDER]
    if cancellations and (turns.is_stuck(subscription) or not subscription.tenant):
        return cancellations[:1]
    changes = due[: due.index(cancellations[0])] if cancellations else due
    return changes[: turns.taken_together([each.id for each in changes], subscription)] or cancellations[:1]


def _has_cancelled(order: Order) -> bool:
    return order.operation is Operation.CANCEL_ORDER and order.status is ProvisionStatus.SUCCESS


def _failure(order: Order, subscription: Subscription) -> str | None:
    if subscription.declined and subscription.declined.subject == order.id:
        return subscription.declined.reason
    if order.operation is Operation.CANCEL_ORDER or (order.id in subscription.handled and not subscription.reason):
        return None
    return subscription.reason or "The subscription ended before this order was carried out."
