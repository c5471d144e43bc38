"""The two calls to STS of a stack that runs outside the seller's account. They use AWS's query protocol."""

from collections.abc import Callable
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

import httpx

from orderbridge import exact_json
from orderbridge_cli.simulators.aws import protocol
from orderbridge_cli.simulators.aws.product import SELLER, digest
from orderbridge_cli.simulators.aws.protocol import Misuse, ServiceError
from orderbridge_cli.simulators.base import Document

ROLE_ARN = f"arn:aws:iam::{SELLER}:role/orderbridge-marketplace"
SESSION_LIFE = timedelta(hours=1)


class Sts:
    def __init__(self, now: Callable[[], datetime], violations: list[str]) -> None:
        self.stack_account = SELLER
        """In any other, the stack reaches the marketplace only as the role."""
        self.sessions: dict[str, datetime] = {}
        """When each session token expires."""
        self._now, self._violations = now, violations

    def authorize(self, request: httpx.Request) -> None:
        expiry = self.sessions.get(request.headers.get("X-Amz-Security-Token", ""))
        if expiry is None and self.stack_account != SELLER:
            raise ServiceError("AccessDeniedException", f"The account {self.stack_account} does not sell this product")
        if expiry and expiry <= self._now():
            raise ServiceError("ExpiredTokenException", "The security token included in the request is expired")

    def handle(self, request: httpx.Request) -> httpx.Response:
        asked = httpx.QueryParams(request.content)
        action = asked.get("Action", "")
        try:
            protocol.check_signature(request, "sts")
            result = self._result(action, asked)
        except ServiceError as error:
            if isinstance(error, Misuse):
                self._violations.append(str(error))
            fault = {"Type": "Sender", "Code": error.code, "Message": str(error)}
            return _reply({"ErrorResponse": {"Error": fault}}, error.status)
        return _reply({f"{action}Response": {f"{action}Result": result}}, 200)

    def _result(self, action: str, asked: httpx.QueryParams) -> Document:
        if action == "GetCallerIdentity":
            arn = f"arn:aws:sts::{self.stack_account}:assumed-role/stack/function"
            return {"Account": self.stack_account, "Arn": arn, "UserId": "AROAEXAMPLE:function"}
        if action != "AssumeRole":
            raise Misuse("InvalidAction", f"The action {action!r} is not simulated")
        if not asked.get("RoleSessionName"):
            raise Misuse("ValidationError", "RoleSessionName is required")
        if asked.get("RoleArn") != ROLE_ARN:
            raise ServiceError("AccessDenied", "The caller is not authorized to perform: sts:AssumeRole", status=403)
        token = digest("session", len(self.sessions))
        self.sessions[token] = self._now() + SESSION_LIFE
        keys = {"AccessKeyId": "ASIASIMULATEDROLE", "SecretAccessKey": digest(token), "SessionToken": token}
        return {"Credentials": keys | {"Expiration": exact_json.timestamp(self.sessions[token])}}


def _reply(document: Document, status: int) -> httpx.Response:
    return httpx.Response(status, content=_xml(document), headers={"Content-Type": "text/xml"})


def _xml(value: Document | str) -> str:
    if isinstance(value, str):
        return escape(value)
    return "".join(f"<{name}>{_xml(each)}</{name}>" for name, each in value.items())
