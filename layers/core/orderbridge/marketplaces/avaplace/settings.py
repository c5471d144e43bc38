"""A `kind = "avaplace"` section of the configuration."""

from pydantic import Field

from orderbridge.marketplaces.push_settings import OF_A_REPORT, PathPushSettings
from orderbridge.marketplaces.push_settings import PLACEHOLDER as PLACEHOLDER
from orderbridge.settings import MarketplaceSettings, Section
from orderbridge.validation import BaseUrl, Key, Secret, Url

Paths = tuple[str, ...]

PLACEHOLDERS = ("order_id", "order_number", "licence_id", "licence_code", "product_id", *OF_A_REPORT)


class Fields(Section):
    """Where to look in an order for what its guide does not name. The first path that holds a value wins."""

    customer_id: Paths = ("customer.id", "customer.code")
    customer_name: Paths = ("customer.name", "createdBy.name")
    customer_email: Paths = ("createdBy.email", "customer.email")
    plan: Paths = ("editionCode", "editionId")
    test: Paths = ("isTesting", "isTestingOrder")
    line_id: Paths = ("code", "id")
    line_name: Paths = ("name",)


class Usage(PathPushSettings):
    """The UserUsage API is in no document that we have, so its path and body are the vendor's to give."""

    placeholders = PLACEHOLDERS


class Settings(MarketplaceSettings):
    base_url: BaseUrl
    tenant_id: str = Field(min_length=1)
    vendor_code: str = Field(min_length=1)
    client_id: str = Field(min_length=1)
    client_secret: Secret
    scope: str | None = None
    security_code: Key | None = None
    jwks_url: Url | None = None
    issuer: str | None = None
    audience: str | None = None
    include_testing_orders: bool = False
    watch_consumer: bool = True
    fields: Fields = Fields()
    usage: Usage = Usage()

    def is_ours(self, vendor_code: str | None) -> bool:
        """False only for a code that is present and another vendor's."""
        return vendor_code is None or vendor_code.casefold() == self.vendor_code.casefold()
