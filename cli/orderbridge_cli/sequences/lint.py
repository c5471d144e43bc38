"""Finding the faults in anyone's sequences file."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

from orderbridge import loose_json
from orderbridge_cli.sequences import language
from orderbridge_cli.sequences.language import METHODS, NEW_GUID, OPERATIONS, PLACEHOLDER, Step

# The families of variables that the guide shows AppXite setting.
_FROM_APPXITE = re.compile(
    r"(OrderItem|Offer|Subscription|Organization|FormData|Partners|LineItems\[\d+\])\..+"
    r"|OrderItemId|OfferId|OfferName|.+\.ExternalId"
    r"|DynamicParams\.(CanceledOrderItemVendorOrderId|SubscriptionStartDate|SubscriptionEndDate)"
)
_READS = ("Link", "Params", "Header", "ExecutionCondition")
_OBJECTS = ("Header", "Response", "ExecutionCondition", "ExternalMapping", "Hints")
# Stands for a placeholder's value. It is valid both inside quotes and outside.
_ANY = "-1"

Faults = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class Finding:
    step: str
    field: str
    message: str


def lint(steps: list[Step], known: Collection[str] = ()) -> list[Finding]:
    findings, firsts = [], dict[object, Step]()
    saved: dict[object, set[str]] = defaultdict(lambda: set(known))
    for step in steps:
        faults = [
            *_fields(step),
            *_quoting(step),
            *_result(step),
            *_repeats(step, firsts),
            *_unset(step, saved[step.flow]),
        ]
        findings += [Finding(step.label, field, message) for field, message in faults]
        # From the raw text, so that one missing quote is not also reported at every later step.
        saved[step.flow] |= set(re.findall("¦([^¦§]*)", step.text("Response")))
    return findings


def _fields(step: Step) -> Faults:
    if step.number is None:
        yield "Sequence", "must be a whole number"
    if step.text("Operation").lower() not in map(str.lower, OPERATIONS):
        yield "Operation", f"unknown operation; use one of {', '.join(OPERATIONS)}"
    if step.text("Method").upper() not in METHODS:
        yield "Method", f"unknown method; use one of {', '.join(METHODS)}"
    if not step.text("Link").startswith(("https://", "http://", "¦")):
        yield "Link", "must be a URL"
    if not step.text("VendorId"):
        yield "VendorId", "is required"
    with suppress(ValueError):
        for condition in step.pairs("ExecutionCondition").values():
            try:
                language.holds("", condition)
            except ValueError as error:
                yield "ExecutionCondition", f"unknown condition: {error}"


def _quoting(step: Step) -> Faults:
    for name in ("Link", "Params", *_OBJECTS):
        if stray := re.search("[¦§¨]", _filled(step.text(name))):
            yield name, f"a stray {stray[0]}: a placeholder is ¦Name§, and the only function is {NEW_GUID}"
        try:
            if name in _OBJECTS:
                step.pairs(name)
            elif name == "Params":
                _params(step)
        except ValueError as error:
            yield name, f"broken quoting: {error}"


def _result(step: Step) -> Faults:
    try:
        params = _params(step)
    except ValueError:
        return
    result = {name: language.as_text(value or "") for name, value in params.items()} if isinstance(params, dict) else {}
    if "ProvisionStatus" not in result and "processorderitemevent" not in step.text("Link").lower():
        return
    status, operation = result.get("ProvisionStatus"), result.get("Operation")
    required = ["ProvisionStatus", "OrderId", "OrderItemId", "Operation"]
    for name in required + (["VendorOrderId", "VendorSubscriptionId"] if status == "1" else []):
        if not result.get(name):
            yield "Params", f"the result lacks {name}"
    if status and status not in {"0", "1", "3", _ANY}:
        yield "Params", f'ProvisionStatus is "{status}", and must be "0", "1" or "3"'
    if operation and operation.lower() not in {step.flow[0], _ANY}:
        yield "Params", f'the result names the wrong Operation: "{operation}" in a {step.text("Operation")} sequence'


def _repeats(step: Step, firsts: dict[object, Step]) -> Faults:
    if step.number is not None and (first := firsts.setdefault((step.flow, step.number), step)) is not step:
        yield "Sequence", f"repeated number: entries {first.position} and {step.position} of the file share it"
    if step.text("Id") and (first := firsts.setdefault(step.text("Id").lower(), step)) is not step:
        yield "Id", f"repeated id: {first.label} has it too"


def _unset(step: Step, saved: set[str]) -> Faults:
    for name in _READS:
        for variable in dict.fromkeys(PLACEHOLDER.findall(step.text(name))):
            if variable not in saved and not _FROM_APPXITE.fullmatch(variable):
                yield name, f"nothing sets {variable} before this step"


def _params(step: Step) -> object:
    return loose_json.loads(_filled(step.text("Params")).strip() or "{}")


def _filled(text: str) -> str:
    return PLACEHOLDER.sub(_ANY, text).replace(NEW_GUID, "guid")
