"""A subscription's completed orders, in the domain's words."""

from dataclasses import dataclass
from itertools import dropwhile

from orderbridge.domain import turns
from orderbridge.domain.observation import Observation, Wanted
from orderbridge.domain.subscription import LIVE, Subscription
from orderbridge.domain.terms import Customer, Item, Terms
from orderbridge.errors import NotFound
from orderbridge.marketplaces.cloudblue.replies import BssSubscription, Order
from orderbridge.marketplaces.cloudblue.settings import Settings
from orderbridge.marketplaces.reading import text

SALES, CHANGE, RENEWAL = "SO", "CH", "RN"
CANCELLATIONS = ("CL", "CF")
TYPES = (SALES, CHANGE, RENEWAL, *CANCELLATIONS)

_MIXED = "its order has other plans too, and nothing says which is this subscription's: approve it or reject it"
_SWITCHED = "it has switched to a plan that is not in fulfil_plans: approve the change, or end it"


@dataclass(frozen=True)
class _Stage:
    order: Order
    terms: Terms
    """As the order leaves them."""

    @property
    def plans(self) -> set[str]:
        """Those that the subscription may be on."""
        return {self.terms.plan} if self.terms.plan else set(plans_of(self.order))


def plans_of(order: Order) -> list[str]:
    return list(dict.fromkeys(line.plan_id.lower() for line in order.details if line.plan_id))


def observation(
    orders: list[Order], shown: BssSubscription | None, stored: Subscription, settings: Settings
) -> Observation:
    """`orders` are oldest first. Raises NotFound for a new subscription that is none of this stack's business."""
    # A plan that was taken out of the configuration keeps the subscriptions that it has.
    ours = settings.fulfil_plans | ({stored.terms.plan} if stored.terms.plan else set())
    everything = _stages(orders, shown, settings)
    stages = list(dropwhile(lambda stage: not stage.plans & ours, everything)) or (everything if stored.known else [])
    earlier = [each for each in stages if settings.leaves_alone(each.order.creation_time)]
    recent = stages[len(earlier) :]
    if not stored.known and not recent:
        raise NotFound("no order since `since` is for a plan in fulfil_plans")

    running = stored.terms if stored.state in LIVE else None
    # With no sale in sight, it was sold before anything that we can see.
    if not stored.known and (earlier or orders[0].type != SALES):
        running = (earlier[-1] if earlier else stages[0]).terms
    waiting = [each for each in recent if each.order.order_id not in stored.handled]
    cancellation, taken = _standing_cancellation(recent), list[_Stage]()
    if cancellation is None:
        # Whatever came before a cancellation that was undone goes with the order that undid it.
        undone = max((index + 2 for index, each in enumerate(waiting) if each.order.type in CANCELLATIONS), default=0)
        taken = waiting[: max(undone, turns.taken_together([each.order.order_id for each in waiting], stored))]
    elif cancellation in waiting:
        taken = [cancellation]
    stage = taken[-1] if taken else None
    terms, obstacle = stored.terms, None
    if stage:
        # Orders need not complete in the order in which they were created: this one follows all that were applied.
        applied = [each.order for each in everything if each not in waiting]
        stage = _stages([*applied, *(each.order for each in taken)], shown, settings)[-1]
        terms = stage.terms.but(trial=shown.trial, ends_at=shown.expiration_date) if shown else stage.terms
        obstacle = None if stage.plans <= ours else _SWITCHED if stage.terms.plan else _MIXED
    return Observation(
        wanted=Wanted.ENDED if cancellation else Wanted.ACTIVE if stage else Wanted.UNCHANGED,
        terms=terms,
        document=(stage or stages[-1]).order.document,
        running=running,
        request=stage.order.order_id if stage else None,
        includes=tuple(each.order.order_id for each in taken[:-1]),
        obstacle=obstacle,
        mark=cancellation.order.order_id if cancellation else None,
    )


def _standing_cancellation(stages: list[_Stage]) -> _Stage | None:
    """The last cancellation, unless a sale or a renewal was created after it."""
    last = next((each for each in reversed(stages) if each.order.type != CHANGE), None)
    return last if last and last.order.type in CANCELLATIONS else None


def _stages(orders: list[Order], shown: BssSubscription | None, settings: Settings) -> list[_Stage]:
    named = (text(shown.document, settings.subscription_plan) or "").lower() if shown else ""
    stages, terms, counted = list[_Stage](), Terms(), False
    for order in orders:
        # A switch has lines for the old plan and the new. A sale of several plans does not say whose line is whose.
        may_switch = order.type == CHANGE or terms.plan is None
        others = [plan for plan in plans_of(order) if plan != terms.plan and may_switch]
        plan = others[0] if len(others) == 1 else named if named in others else terms.plan
        items = {} if plan != terms.plan else {item.id: item for item in terms.items}
        # Where two subscriptions are on one plan, its lines cannot be told apart.
        if order.type not in CANCELLATIONS and len(order.bss_subscriptions) <= len(plans_of(order)):
            whole = order.type != CHANGE or terms.plan not in {plan, None} or settings.change_quantities == "total"
            # A renewal repeats the amounts of the day on which it was created, so it only fills a gap.
            if order.type != RENEWAL or not counted:
                items |= _items(order, plan, {} if whole else items if counted else None)
            counted = plan is not None and (counted or whole)
        new_buyer = terms.customer.id is None or order.buyer_id not in {None, terms.customer.id}
        terms = Terms(
            customer=Customer(id=order.buyer_id, name=order.end_customer_name) if new_buyer else terms.customer,
            plan=plan,
            quantity=next(iter(items.values())).quantity if len(items) == 1 else None,
            items=tuple(items.values()),
        )
        stages.append(_Stage(order, terms))
    return stages


def _items(order: Order, plan: str | None, base: dict[str | None, Item] | None) -> dict[str | None, Item]:
    """An order's resource lines added to a base. If the base is unknown, so is the sum."""
    items = {}
    for line in order.details:
        if line.type == "RESOURCE_RECURRING" and (line.plan_id or "").lower() == plan:
            had = None if base is None else base[line.resource_id].quantity if line.resource_id in base else 0
            items[line.resource_id] = Item(
                id=line.resource_id,
                name=line.description,
                quantity=None if had is None or line.quantity is None else had + line.quantity,
                unit=line.unit_of_measure,
                price=line.unit_price,
            )
    return items
