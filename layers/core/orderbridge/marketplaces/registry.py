"""The kinds of marketplace.

A kind's package has `settings.Settings`, `adapter.Adapter` and, if the marketplace calls us,
`webhook.Receiver`. Each is imported on first use, so that a function loads only what it runs.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, cast

from orderbridge.settings import MarketplaceSettings

if TYPE_CHECKING:
    from orderbridge.marketplaces.inbound import Receiver
    from orderbridge.marketplaces.protocol import Marketplace
    from orderbridge.marketplaces.surroundings import Surroundings

KINDS = ("avaplace", "cloudesire", "appxite", "cloudblue", "microsoft", "aws")


def settings_model(kind: str) -> type[MarketplaceSettings]:
    return cast("type[MarketplaceSettings]", import_module(f"{__package__}.{kind}.settings").Settings)


def adapter(name: str, settings: MarketplaceSettings, surroundings: "Surroundings") -> "Marketplace":
    module = import_module(f"{__package__}.{settings.kind}.adapter")
    return cast("Marketplace", module.Adapter(name, settings, surroundings))


def receiver(name: str, settings: MarketplaceSettings, surroundings: "Surroundings") -> "Receiver | None":
    if not has_receiver(settings.kind):
        return None
    return cast(
        "Receiver", import_module(f"{__package__}.{settings.kind}.webhook").Receiver(name, settings, surroundings)
    )


def has_receiver(kind: str) -> bool:
    return find_spec(f"{__package__}.{kind}.webhook") is not None
