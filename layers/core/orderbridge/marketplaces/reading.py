"""Tolerant reading of a marketplace's JSON: any letter case, and None for what is absent or misshapen."""

import re
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from typing import Any

Document = dict[str, Any]

_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")


def at(document: object, path: str) -> Any:
    """The value at a dotted path."""
    for name in path.split("."):
        if not isinstance(document, dict):
            return None
        if name in document:
            document = document[name]
        else:
            document = next((value for key, value in document.items() if key.lower() == name.lower()), None)
    return document


def text(document: object, *paths: str) -> str | None:
    """The first of the paths that holds text or a number."""
    for path in paths:
        if found := as_text(at(document, path)):
            return found
    return None


def as_text(value: object) -> str | None:
    if isinstance(value, str):
        # JSON can spell half a surrogate pair, which nothing downstream could encode.
        return value.encode(errors="replace").decode() or None
    return str(value) if isinstance(value, (int, Decimal)) and not isinstance(value, bool) else None


def number(document: object, *paths: str) -> Decimal | None:
    try:
        value = Decimal(text(document, *paths) or "")
    except InvalidOperation:
        return None
    return value if value.is_finite() else None


def moment(document: object, *paths: str) -> datetime | None:
    """A time or a date, taken as UTC if it names no zone."""
    try:
        value = datetime.fromisoformat(text(document, *paths) or "")
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None


def objects(document: object, path: str) -> list[dict[str, Any]]:
    value = at(document, path)
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def checked_id(value: str | None) -> str | None:
    """The id, if it is safe in a URL's path, a table key and a queue's group id."""
    return value if value and _ID.fullmatch(value) else None
