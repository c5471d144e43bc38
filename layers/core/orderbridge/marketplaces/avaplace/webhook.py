"""AVAplace's webhook: `POST {webhookUrl}/{messageType}/{contractType}/{messageId}`."""

from orderbridge.errors import Problem
from orderbridge.marketplaces.avaplace.keys import SigningKeys
from orderbridge.marketplaces.avaplace.settings import Settings
from orderbridge.marketplaces.inbound import Inbound, Receipt
from orderbridge.marketplaces.reading import checked_id, text
from orderbridge.marketplaces.surroundings import Surroundings
from orderbridge.messages import Hint
from orderbridge.settings import matches

_ORDER_RELEASED = "asol.platformstore.orderreleased"


class Receiver:
    def __init__(self, name: str, settings: Settings, surroundings: Surroundings) -> None:
        self._name = name
        self._settings = settings
        self._keys = SigningKeys(settings, surroundings.http(name), surroundings.now)

    def receive(self, request: Inbound) -> Receipt:
        code = self._settings.security_code
        if code and not matches(request.headers.get("x-messagesecuritycode"), [code]):
            raise Problem(401, "X-MessageSecurityCode is missing or wrong.")
        if self._keys.claims(request.bearer or "", self._settings.audience) is None:
            raise Problem(401, "The bearer token is missing or not valid.")
        if request.segments and request.segments[0].lower() != _ORDER_RELEASED:
            return Receipt()
        event = request.json_object()
        order_id = checked_id(text(event, "orderId", "data.orderId"))
        if order_id is None:
            raise Problem(400, "orderId is missing or is not an id.")
        vendor_code = text(event, "vendorCode", "data.vendorCode") or request.headers.get("x-vendorcode")
        if not self._settings.is_ours(vendor_code):
            return Receipt()
        return Receipt(Hint(f"{self._name}:{order_id.lower()}"))
