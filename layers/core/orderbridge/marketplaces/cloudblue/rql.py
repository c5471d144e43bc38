"""Filters in the Resource Query Language. Whatever a value holds, it stays a value."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NewType
from urllib.parse import quote

Filter = NewType("Filter", str)
Operand = str | int | datetime


def eq(field: str, value: Operand) -> Filter:
    return _call("eq", field, _encoded(value))


def in_(field: str, values: Operand | Iterable[Operand]) -> Filter:
    listed = [_encoded(each) for each in ([values] if isinstance(values, str | int | datetime) else values)]
    if not listed:
        raise ValueError(f"{field}: needs at least one value")
    return _call("in", field, f"({','.join(listed)})")


def like(field: str, mask: str) -> Filter:
    """`*` and `?` are wildcards."""
    return _call("like", field, _encoded(mask, safe=":*?"))


def ge(field: str, value: Operand) -> Filter:
    return _call("ge", field, _encoded(value))


def le(field: str, value: Operand) -> Filter:
    return _call("le", field, _encoded(value))


def select(link: str, *more: str) -> Filter:
    return _call("select", link, *map(_name, more))


def implementing(aps_type: str) -> Filter:
    return Filter(f"implementing({_encoded(aps_type, safe=':/')})")


def limit(first: int, second: int) -> Filter:
    """The second number is a count or the last position, depending on who is asked. `Client` pages under both."""
    return Filter(f"limit({first:d},{second:d})")


def _call(function: str, field: str, *arguments: str) -> Filter:
    return Filter(f"{function}({','.join([_name(field), *arguments])})")


def _name(field: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_.-]+", field):
        raise ValueError(f"{field!r} is not a property's name")
    return field


def _encoded(value: Operand, safe: str = ":") -> str:
    if isinstance(value, datetime):
        if value.tzinfo is None:
            raise ValueError("a time needs a zone")
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    if value == "":
        raise ValueError("a value must not be empty")
    return quote(str(value), safe=safe)
