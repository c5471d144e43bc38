"""The vendor's own names for what it sells, whatever each marketplace calls it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orderbridge.domain.terms import Terms


@dataclass(frozen=True)
class Plans:
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By marketplace, and then by its id in lower case: GUIDs are written in both."""

    def name_of(self, marketplace: str, terms: "Terms") -> str | None:
        """By the plan's id, or else by the product's."""
        names = self.names.get(marketplace, {})
        return names.get((terms.plan or "").lower()) or names.get((terms.product or "").lower())

    def obstacle(self, marketplace: str, terms: "Terms") -> str | None:
        """Why an order has to wait for the configuration. A marketplace with no plan in it sells anything."""
        if not self.names.get(marketplace) or self.name_of(marketplace, terms):
            return None
        kind, sold = ("plan", terms.plan) if terms.plan else ("product", terms.product)
        if sold is None:
            return "the order names no plan or product: approve it to go on with no plan_name, or reject it"
        return f'its {kind} is not configured: add "{sold[:200]}" to plans.NAME.ids.{marketplace}, and it goes on'
