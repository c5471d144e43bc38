"""Reading a path that a gateway may have decoded already.

API Gateway decodes `rawPath`, MiniStack decodes all but `%25`, and an event written by hand may be as it was
sent. Nothing in the event says which.
"""

import re
from typing import Any
from urllib.parse import unquote

# As an encoder leaves it: no slash, space or bare "%", and no letter or digit escaped.
_ENCODED = re.compile(r"(?:[\w.~!$&'()*+,;=:@-]|%(?!3\d|[46][1-9A-F]|[57][\dA])[\dA-F]{2})+", re.ASCII | re.IGNORECASE)
_DECODED_BUT_PERCENT = re.compile(r"(?:[^%]|%25)+")


def path_of(event: dict[str, Any]) -> str:
    """Without the name of the stage."""
    path, stage = str(event["rawPath"]), event.get("requestContext", {}).get("stage")
    return path.removeprefix(f"/{stage}") if stage and path.startswith(f"/{stage}/") else path


def decoded(part: str) -> str:
    """A part of a path, decoded unless it shows that it has been. An id or a name holds no "%", so this is exact."""
    return unquote(part) if _ENCODED.fullmatch(part) or _DECODED_BUT_PERCENT.fullmatch(part) else part


def readings(part: str) -> tuple[str, ...]:
    """What free text in a path can stand for. API Gateway's reading is first."""
    return tuple(dict.fromkeys((part, decoded(part))))
