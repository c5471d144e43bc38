"""A marketplace's call to us, and the protocol for taking it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from orderbridge import exact_json
from orderbridge.errors import Problem
from orderbridge.messages import Hint, Task


@dataclass(frozen=True)
class Inbound:
    headers: Mapping[str, str]
    """With lower-case names."""
    body: bytes
    """Exactly as sent."""
    segments: tuple[str, ...] = ()
    """The path below the marketplace's name."""
    query: Mapping[str, str] = field(default_factory=dict)
    unique_keys: bool = False
    """Whether a repeated key is refused, whoever reads the body."""

    @property
    def bearer(self) -> str | None:
        scheme, _, token = self.headers.get("authorization", "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else None

    def json(self, unique_keys: bool = False) -> object:
        try:
            return exact_json.loads(self.body, unique_keys or self.unique_keys)
        except ValueError as error:
            raise Problem(400, f"The body is unreadable: {error}.") from None

    def json_object(self, unique_keys: bool = False) -> dict[str, Any]:
        document = self.json(unique_keys)
        if not isinstance(document, dict):
            raise Problem(400, "The body must be a JSON object.")
        return document


@dataclass(frozen=True)
class Receipt:
    """What to queue, and what to reply once that is done. With no reply the status is 204."""

    message: Hint | Task | None = None
    reply: Mapping[str, Any] | None = None


class Receiver(Protocol):
    def receive(self, request: Inbound) -> Receipt:
        """Verify a call and say what follows from it. Raises Problem to turn it away."""
