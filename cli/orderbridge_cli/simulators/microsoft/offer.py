"""The offer that the simulated Microsoft Marketplace sells.

Microsoft has a plan priced by the seat or metered, never both. Two plans here are both, so that one purchase can
show seats and usage alike.
"""

from dataclasses import dataclass, field

from orderbridge_cli.simulators.base import Document

PUBLISHER = "example-vendor"
OFFER = "example-offer"
DIMENSIONS = ("api_calls", "active_users", "storage")
PLAN, OTHER_PLAN, FLAT_PLAN, UNMETERED_PLAN = "silver", "gold", "flat", "basic"
MOST_SEATS = 1_000_000


@dataclass
class Plan:
    id: str
    per_seat: bool = True
    dimensions: tuple[str, ...] = DIMENSIONS
    included: dict[str, int] = field(default_factory=dict)
    """For each term. It is only shown: whatever is reported is billed."""

    def shown(self) -> Document:
        included = [{"dimensionId": name, "units": str(units)} for name, units in self.included.items()]
        terms = [
            {"currency": "USD", "price": price, "termUnit": unit, "meteredQuantityIncluded": included}
            for unit, price in (("P1M", 10), ("P1Y", 100))
        ]
        dimensions = [
            {"id": name, "currency": "USD", "pricePerUnit": 1, "unitOfMeasure": "unit", "displayName": name}
            for name in self.dimensions
        ]
        return {
            "planId": self.id,
            "displayName": self.id.title(),
            "isPrivate": False,
            "hasFreeTrials": not self.dimensions,
            "isPricePerSeat": self.per_seat,
            "isStopSell": False,
            "market": "US",
            "planComponents": {"recurrentBillingTerms": terms, "meteringDimensions": dimensions},
        } | ({"minQuantity": 1, "maxQuantity": MOST_SEATS} if self.per_seat else {})


def plans() -> dict[str, Plan]:
    offered = Plan(PLAN), Plan(OTHER_PLAN), Plan(FLAT_PLAN, per_seat=False), Plan(UNMETERED_PLAN, dimensions=())
    return {plan.id: plan for plan in offered}
