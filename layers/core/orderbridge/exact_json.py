"""JSON in which a number is never a float: 30.40 is read, and written back, as 30.40."""

from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from typing import Any, NoReturn

import simplejson

MAX_DEPTH = 64


class RepeatedKey(ValueError):
    def __init__(self, key: str) -> None:
        super().__init__(f"has the key {key[:50]!a} twice in one object")


def loads(text: str | bytes, unique_keys: bool = False) -> Any:
    """Parse JSON, or raise ValueError with a message that quotes none of its values.

    Of a repeated key the last one counts, unless `unique_keys` refuses it.
    """
    try:
        decoded = text.decode().removeprefix("\ufeff") if isinstance(text, bytes) else text
        value = _decoder(unique_keys).decode(decoded)
    except UnicodeDecodeError:
        raise ValueError("not UTF-8") from None
    except simplejson.JSONDecodeError as error:
        raise ValueError(f"not JSON (line {error.lineno}, column {error.colno})") from None
    except ArithmeticError:
        raise ValueError("holds a number that is out of range") from None
    except RecursionError:
        raise ValueError(f"nested more than {MAX_DEPTH} deep") from None
    if decoded.count("[") + decoded.count("{") > MAX_DEPTH:
        _check_depth(value)
    return value


def dumps(value: object, *, indent: int | None = None, sort_keys: bool = False, ascii_only: bool = True) -> str:
    return _encoder(indent, sort_keys, ascii_only).encode(value)


def timestamp(moment: datetime) -> str:
    """RFC 3339 in UTC."""
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def unique_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        raise RepeatedKey(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return found


@cache
def _decoder(unique_keys: bool) -> simplejson.JSONDecoder:
    pairs = unique_object if unique_keys else None
    return simplejson.JSONDecoder(parse_float=Decimal, parse_constant=_not_finite, object_pairs_hook=pairs)


@cache
def _encoder(indent: int | None, sort_keys: bool, ascii_only: bool) -> simplejson.JSONEncoder:
    separators = (",", ": ") if indent else (",", ":")
    return simplejson.JSONEncoder(
        default=_encode, indent=indent, sort_keys=sort_keys, separators=separators, ensure_ascii=ascii_only
    )


def _not_finite(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON number")


def _check_depth(value: object) -> None:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        containers = [each for each in level if isinstance(each, (dict, list))]
        if not containers:
            return
        level = [inner for each in containers for inner in (each.values() if isinstance(each, dict) else each)]
    raise ValueError(f"nested more than {MAX_DEPTH} deep")


def _encode(value: Any) -> object:
    if isinstance(value, datetime):
        return timestamp(value)
    if hasattr(value, "model_dump"):
        return value.model_dump()
    raise TypeError(f"{type(value).__name__} cannot be written as JSON")
