"""AWS's JSON protocol, as botocore's service models describe it: the target, the signature, shapes and errors."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any

import botocore.session
import httpx

from orderbridge_cli.simulators.aws.product import REGION
from orderbridge_cli.simulators.base import Document, Refuse, body_of, reply

SERVICES = ("meteringmarketplace", "marketplace-entitlement", "marketplace-agreement")
_SIGNATURE = re.compile(
    r"AWS4-HMAC-SHA256 Credential=[^/]+/(\d{8})/([^/]+)/([^/]+)/aws4_request, ?"
    r"SignedHeaders=([a-z0-9;-]+), ?Signature=[0-9a-f]{64}"
)
_TYPES: dict[str, tuple[type, ...]] = {
    "structure": (dict,),
    "map": (dict,),
    "list": (list,),
    "string": (str,),
    "boolean": (bool,),
    "integer": (int,),
    "double": (int, float, Decimal),
    "timestamp": (int, float, Decimal),
}


class ServiceError(Refuse):
    def __init__(self, code: str, message: str, *, status: int = 400, **members: object) -> None:
        super().__init__(status, message)
        self.code, self.members = code, members

    def response(self, content_type: str = "application/x-amz-json-1.1") -> httpx.Response:
        body = {"__type": self.code, "message": str(self)} | self.members
        return reply(body, self.status, {"Content-Type": content_type})


class Misuse(ServiceError):
    """An error that no correct integration causes."""


@cache
def operations() -> dict[str, Any]:
    """botocore's model of each operation, by its X-Amz-Target."""
    models = map(botocore.session.get_session().get_service_model, SERVICES)
    return {
        f"{model.metadata['targetPrefix']}.{name}": model.operation_model(name)
        for model in models
        for name in model.operation_names
    }


def operation_of(request: httpx.Request) -> Any:
    target = request.headers.get("X-Amz-Target", "")
    if target not in operations():
        raise Misuse("UnknownOperationException", f"There is no operation {target!r}")
    return operations()[target]


def content_type(operation: Any) -> str:
    return f"application/x-amz-json-{operation.metadata['jsonVersion']}"


def check_signature(request: httpx.Request, name: str) -> None:
    """Its form and its scope. The caller's secret is not known here, so the digest is not computed again."""
    if "Authorization" not in request.headers:
        raise Misuse("MissingAuthenticationTokenException", "The request is not signed")
    if not (match := _SIGNATURE.fullmatch(request.headers["Authorization"])):
        raise Misuse("IncompleteSignatureException", "The Authorization header is not one of Signature Version 4")
    day, region, service, headers = match.groups()
    if (region, service) != (REGION, name):
        raise Misuse("InvalidSignatureException", f"The credential must be scoped to {REGION} and {name}")
    signed = set(headers.split(";"))
    sent = set(request.headers)
    if not {"host", "x-amz-date"} | (sent & {"x-amz-target", "x-amz-security-token"}) <= signed <= sent:
        raise Misuse("InvalidSignatureException", "Host and X-Amz headers must be signed, and signed ones be sent")
    if not request.headers["X-Amz-Date"].startswith(day):
        raise Misuse("InvalidSignatureException", "The credential is for another day than X-Amz-Date")


def parameters_of(request: httpx.Request, operation: Any) -> Document:
    if request.headers.get("Content-Type") != content_type(operation):
        raise Misuse("UnknownOperationException", f"{operation.name} takes {content_type(operation)}", status=404)
    try:
        parameters: Document = body_of(request)
    except Refuse as refusal:
        raise Misuse("SerializationException", str(refusal)) from None
    if flaw := next(flaws(operation.input_shape, parameters, operation.name), None):
        raise Misuse("ValidationException", flaw)
    return parameters


def flaws(shape: Any, value: Any, path: str) -> Iterator[str]:
    """Where a document departs from its shape. botocore's own check leaves out maxima, patterns and enums."""
    if type(value) not in _TYPES[shape.type_name]:
        yield f"{path} must be of the type {shape.type_name}"
        return
    rules, size = shape.metadata, len(value) if isinstance(value, str | list | dict) else value
    if not rules.get("min", size) <= size <= rules.get("max", size):
        yield f"{path} must be from {rules.get('min', 0)} to {rules.get('max', 'any')} in size, and is {size}"
    if "pattern" in rules and not re.fullmatch(rules["pattern"], value):
        yield f"{path} must match {rules['pattern']}"
    if "enum" in rules and value not in rules["enum"]:
        yield f"{path} must be one of {', '.join(rules['enum'])}"
    match shape.type_name:
        case "structure":
            yield from (f"{path}.{name} is required" for name in shape.required_members if name not in value)
            for name, member in value.items():
                if name in shape.members:
                    yield from flaws(shape.members[name], member, f"{path}.{name}")
                else:
                    yield f"{path} has no member {name}"
        case "list":
            for index, member in enumerate(value):
                yield from flaws(shape.member, member, f"{path}[{index}]")
        case "map":
            for name, member in value.items():
                yield from flaws(shape.key, name, f"a key of {path}")
                yield from flaws(shape.value, member, f"{path}.{name}")
