"""A client of CloudBlue Commerce's order API. It needs nothing else of the stack.

    with Client("https://commerce.example.com", key, secret) as commerce:
        for order in commerce.orders(rql.in_("type", ["SO", "CH"])):
            ...

Every method raises `orderbridge.errors.Failure`, whose `arrival` says whether the call may have had an effect.
"""

import re
from collections.abc import Iterator
from typing import Any, Literal, Self, TypeVar
from urllib.parse import quote, urlencode

import httpx
from oauthlib import oauth1
from pydantic import ValidationError

from orderbridge.errors import Arrival, Cause, Failure
from orderbridge.http import TIMEOUT_SECONDS, Http, error_document, reply_of
from orderbridge.marketplaces.cloudblue import replies, rql
from orderbridge.marketplaces.cloudblue.replies import Estimate, Order, Reply
from orderbridge.marketplaces.cloudblue.requests import OrderRequest
from orderbridge.marketplaces.cloudblue.rql import Filter
from orderbridge.marketplaces.reading import text
from orderbridge.validation import mistakes

R = TypeVar("R", bound=Reply)

PAGE_SIZE = 100
_ORDERS = "services/order-manager/orders"
_SUBSCRIPTIONS = "collections/bss-subscriptions"
_SUBSCRIPTION_TYPE = "http://www.odin.com/billing/Subscription/1.0"
# CloudBlue checks an order before it answers, which takes longer than a look-up.
_PLACING_SECONDS = 30


class Client:
    def __init__(self, base_url: str, consumer_key: str, consumer_secret: str, http: Http | None = None) -> None:
        self.signer = oauth1.Client(consumer_key, client_secret=consumer_secret)
        self._root = base_url.rstrip("/")
        self._http = http or Http("CloudBlue", httpx.Client())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def accounts(self, *filters: Filter) -> Iterator[replies.Account]:
        return self._every(replies.Account, "collections/accounts", filters)

    def service_plans(self, *filters: Filter) -> Iterator[replies.ServicePlan]:
        return self._every(replies.ServicePlan, "collections/service-plans", filters)

    def subscriptions(self, *filters: Filter) -> Iterator[replies.BssSubscription]:
        return self._every(replies.BssSubscription, _SUBSCRIPTIONS, filters)

    def subscription(self, aps_id: str, *filters: Filter) -> replies.BssSubscription | None:
        found = self.subscriptions(rql.eq("aps.id", aps_id), *filters)
        return next((each for each in found if each.aps_id.lower() == aps_id.lower()), None)

    def search_subscriptions(self, *filters: Filter) -> list[replies.BssSubscription]:
        """Among all resources, and not in their collection."""
        query = ",".join([rql.implementing(_SUBSCRIPTION_TYPE), *filters])
        return self._many(replies.BssSubscription, self._call("GET", f"resources?{query}"))

    def count_subscriptions(self, *filters: Filter) -> int:
        return self._count(_SUBSCRIPTIONS, filters)

    def resources(self, subscription_id: str) -> list[replies.Resource]:
        return self._many(replies.Resource, self._call("GET", f"resources/{quote(subscription_id, safe='')}/resources"))

    def payment_methods(self, account_id: str) -> list[replies.PaymentMethod]:
        path = f"services/payment-method-manager/paymentMethods?{urlencode({'accountId': account_id})}"
        return self._many(replies.PaymentMethod, self._call("GET", path))

    def reason_codes(self, operation_type: str | None = None) -> list[replies.Reason]:
        query = f"?{urlencode({'operationType': operation_type})}" if operation_type else ""
        return self._many(replies.Reason, self._call("GET", f"services/order-manager/reasonCodes{query}"))

    def terms(self, request: OrderRequest) -> list[replies.Term]:
        return self._many(replies.Term, self._call("POST", f"{_ORDERS}/termsconditions", request.document()))

    def estimate(self, request: OrderRequest, *, include_taxes: bool = True) -> Estimate:
        """What the customer would pay."""
        return self._estimate(f"{_ORDERS}/estimate", request, include_taxes)

    def estimate_costs(
        self, request: OrderRequest, *, include_taxes: bool = True, path: str = f"{_ORDERS}/estimateCosts"
    ) -> Estimate:
        """What the customer's reseller would pay. The guide gives no path for this; the default is an assumption."""
        return self._estimate(path, request, include_taxes)

    def place(self, request: OrderRequest) -> str:
        """Place an order and give its id. CloudBlue has no idempotency key: calling this twice places two."""
        response = self._call("POST", _ORDERS, request.document(), timeout=_PLACING_SECONDS)
        return self._read(Order, self._http.json(response)).order_id

    def push(self, order_id: str) -> None:
        """Open a cancellation that waits in NW."""
        self._call("POST", f"{_ORDERS}/{quote(order_id, safe='')}/push", {"ofStatus": "OP"})

    def order(self, order_id: str) -> Order:
        return self._read(Order, self._http.json(self._call("GET", f"{_ORDERS}/{quote(order_id, safe='')}")))

    def orders(self, *filters: Filter) -> Iterator[Order]:
        """Lazily, a page in memory at a time."""
        return self._every(Order, _ORDERS, filters)

    def order_pages(self, *filters: Filter, offset: int = 0) -> Iterator[list[Order]]:
        return self._pages(Order, _ORDERS, filters, offset)

    def count_orders(self, *filters: Filter) -> int:
        return self._count(_ORDERS, filters)

    def report_usage(self, path: str, body: object) -> httpx.Response:
        """`path` is below the base URL."""
        return self._send("POST", path, body, _PLACING_SECONDS)

    def _count(self, path: str, filters: tuple[Filter, ...]) -> int:
        total = _total(self._call("GET", f"{path}?{','.join([*filters, rql.limit(0, 0)])}"))
        if total is None:
            raise Failure(f"{self._http.peer}'s reply has no Content-Range", Cause.BAD_REPLY)
        return total

    def _estimate(self, path: str, request: OrderRequest, include_taxes: bool) -> Estimate:
        response = self._call("POST", path + ("" if include_taxes else "?includeTaxes=false"), request.document())
        return self._read(Estimate, self._http.json(response))

    def _every(self, model: type[R], path: str, filters: tuple[Filter, ...]) -> Iterator[R]:
        if any(each.startswith("limit(") for each in filters):
            return iter(self._many(model, self._call("GET", f"{path}?{','.join(filters)}")))
        return (row for page in self._pages(model, path, filters, 0) for row in page)

    def _pages(self, model: type[R], path: str, filters: tuple[Filter, ...], offset: int) -> Iterator[list[R]]:
        # limit(a,b) is (from,to) in the order guide and (start,count) in APS's. Asking for (a, a+n) is right under
        # both, but as a count it grows with the offset; so once a reply shows that it is one, ask for (a, n).
        is_count, previous = False, None
        while True:
            window = rql.limit(offset, PAGE_SIZE if is_count else offset + PAGE_SIZE)
            response = self._call("GET", f"{path}?{','.join([*filters, window])}")
            page, total = self._many(model, response), _total(response)
            if page == previous:  # This list takes no limit.
                return
            if page:
                yield page
            offset, previous, is_count = offset + len(page), page, is_count or len(page) > PAGE_SIZE + 1
            if not page or (total is not None and offset >= total):
                return

    def _call(
        self, method: Literal["GET", "POST"], path: str, body: object = None, timeout: float = TIMEOUT_SECONDS
    ) -> httpx.Response:
        address = f"/aps/2/{path}"
        if method != "GET" or not path.startswith((_SUBSCRIPTIONS, "resources")):
            return self._send(method, address, body, timeout)
        try:
            # Without this, a reseller is shown its own subscriptions and not its customers'.
            return self._send(method, address, body, timeout, {"APS-Actor-Scope": "FULL"})
        except Failure as failure:
            if not may_be_refusal(failure):
                raise
            response = self._send(method, address, body, timeout)
            if failure.arrival is not Arrival.REFUSED and response.content.strip() == b"[]":
                raise  # It may have been an outage, and what was asked for may be in the wider scope.
            return response

    def _send(
        self,
        method: Literal["GET", "POST"],
        path: str,
        body: object,
        timeout: float,
        headers: dict[str, str] | None = None,
    ) -> httpx.Response:
        # As httpx will send it. An RQL expression is signed as one parameter's name, and gains no "=".
        url = str(httpx.URL(self._root + path))
        try:
            headers = (headers or {}) | {"Authorization": self.signer.sign(url, method)[1]["Authorization"]}
        except ValueError:
            raise Failure(
                "the query cannot be signed: percent-encode it", Cause.CONFIGURATION, arrival=Arrival.NO
            ) from None
        response = self._http.send(method, url, headers=headers, json=body, timeout=timeout)
        message = text(error_document(response), "message", "error") or ""
        # CloudBlue refuses an invalid order with 500, so the status alone cannot say "retry".
        if "cannot be accepted" in message.lower():
            reply = reply_of(response)
            raise Failure(message[:1000], Cause.REFUSED, arrival=Arrival.REFUSED, status=reply.status, reply=reply)
        past_the_end = method == "GET" and response.status_code == 416
        return response if past_the_end else self._http.check(response, message)

    def _many(self, model: type[R], response: httpx.Response) -> list[R]:
        empty = response.status_code in {204, 416} or not response.content
        return [] if empty else [self._read(model, row) for row in self._http.json(response, list)]

    def _read(self, model: type[R], document: Any) -> R:
        try:
            return model.read(document if isinstance(document, dict) else {})
        except ValidationError as error:
            raise Failure(f"{self._http.peer}'s reply is unreadable: {mistakes(error)[0]}", Cause.BAD_REPLY) from None


def may_be_refusal(failure: Failure) -> bool:
    """Whether a plainer question is worth asking. CloudBlue refuses with 500 too."""
    return failure.arrival is Arrival.REFUSED or failure.status in {500, 501}


def _total(response: httpx.Response) -> int | None:
    match = re.search(r"/([0-9]+)\s*$", response.headers.get("Content-Range", ""))
    return int(match[1]) if match else None
