"""Our registration with AVAplace's message gateway."""

from enum import StrEnum
from typing import NamedTuple

from orderbridge.errors import NotFound
from orderbridge.marketplaces.avaplace.client import Client
from orderbridge.marketplaces.avaplace.settings import Settings
from orderbridge.marketplaces.reading import at, number, text


class Interval(StrEnum):
    SECOND = "Second"
    MINUTE = "Minute"
    HOUR = "Hour"
    DAY = "Day"


class RateLimit(NamedTuple):
    messages: int
    interval: Interval

    def __str__(self) -> str:
        return f"{self.messages} per {self.interval.lower()}"


def register(client: Client, settings: Settings, webhook_url: str, limit: RateLimit | None = None) -> None:
    # The guide calls the address by both names.
    urls = dict.fromkeys(("webhookUrl", "consumerWebhookUrl"), webhook_url)
    consumer = {"orderReleased": True, "consumerCode": settings.tenant_id, "consumerChannel": "Webhook"}
    pace = {"rateLimit": limit.messages, "rateLimitInterval": limit.interval.value} if limit else {}
    client.patch_integration_settings(consumer | urls | pace)


def ailment(
    client: Client, webhook_url: str | None = None, *, health: bool = True, limit: RateLimit | None = None
) -> str | None:
    try:
        shown = client.integration_settings()
    except NotFound:
        shown = {}
    url, status = text(shown, "webhookUrl", "consumerWebhookUrl"), text(shown, "consumerStatus") or "Healthy"
    if url is None or at(shown, "orderReleased") is not True:
        return "no webhook is registered for OrderReleased"
    if webhook_url and url.rstrip("/") != webhook_url:
        return "the webhook is registered at another address"
    interval = (text(shown, "rateLimitInterval") or "").title()
    if limit and (number(shown, "rateLimit") != limit.messages or interval != limit.interval):
        return f"the rate limit is not {limit}"
    if health and (status.lower() != "healthy" or at(shown, "consumerIsConnected") is False):
        return f"the consumer is {'not connected' if status.lower() == 'healthy' else status[:50]}"
    return None
