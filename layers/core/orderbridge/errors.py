"""The ways in which work can fail."""

from enum import StrEnum
from typing import Any, NamedTuple


class Cause(StrEnum):
    """Why a call failed, coarsely enough that one outage is one cause."""

    UNAVAILABLE = "unavailable"
    UNAUTHORIZED = "unauthorized"
    BAD_REPLY = "bad_reply"
    REFUSED = "refused"
    DEADLINE = "deadline"
    CONFIGURATION = "configuration"
    UNCLEAR = "unclear"
    SKIPPED = "skipped"
    """Not tried, because the peer had just timed out on another call."""


class Arrival(StrEnum):
    """What a failed call says about its effect. Only NO makes a call that bills safe to repeat."""

    NO = "no"
    REFUSED = "refused"
    MAYBE = "maybe"


class Reply(NamedTuple):
    """What a peer answered, unmasked."""

    status: int
    content: bytes
    encoding: str


class OrderbridgeError(Exception):
    """The base of every error that Orderbridge raises."""


class Failure(OrderbridgeError):
    """A technical failure of a marketplace or the provisioner.

    The message is logged and shown to operators, so it holds no secret and no URL.
    """

    def __init__(
        self,
        message: str,
        cause: Cause = Cause.UNAVAILABLE,
        *,
        arrival: Arrival = Arrival.MAYBE,
        status: int | None = None,
        retry_after: float | None = None,
        reply: Reply | None = None,
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.arrival = arrival
        self.status = status
        self.retry_after = retry_after
        self.reply = reply
        self.result: dict[str, Any] | None = None
        """What the outbox is to keep of the reply."""


class NotFound(Failure):
    """The marketplace has no such thing, or it is another vendor's."""

    def __init__(self, message: str, reply: Reply | None = None) -> None:
        super().__init__(message, Cause.REFUSED, arrival=Arrival.REFUSED, status=404, reply=reply)


class Outdated(Failure):
    """The order moved at the marketplace after it was read."""


class Conflict(OrderbridgeError):
    """Somebody else wrote an item after it was read."""


class OutOfTime(OrderbridgeError):
    """The invocation has too little time left to start another call."""


class Problem(OrderbridgeError):
    """A request that cannot be served, as its caller is to be told."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status
