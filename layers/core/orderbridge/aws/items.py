"""A row as DynamoDB's items, and a change as its actions."""

import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from orderbridge.storage.table import Delete, Index, Key, Put, Row

FORMAT = 1
# An item holds 400 KB. A longer body is compressed and cut into parts, written in the same transaction.
PART_BYTES = 350_000

Item = dict[str, Any]


def actions_of(change: Put | Delete) -> Iterator[tuple[str, Item]]:
    if isinstance(change, Delete):
        yield "Delete", {"Key": item_key(change.key)} | (_has_version(change.version) if change.version else {})
        return
    row = change.row
    common: Item = {"format": {"N": str(FORMAT)}, "version": {"S": row.version}}
    if row.expires_at:
        common["expires_at"] = {"N": str(int(row.expires_at.timestamp()))}
    item = item_key(row.key) | common
    for index, place in ((Index.WORK, row.work), (Index.LISTING, row.listing)):
        if place:
            item |= {f"{index}_pk": {"S": place.partition}, f"{index}_sk": {"S": place.sort}}
    encoded = row.body.encode()
    if len(encoded) <= PART_BYTES:
        item["body"] = {"S": row.body}
    else:
        packed = zlib.compress(encoded)
        parts = [packed[start : start + PART_BYTES] for start in range(0, len(packed), PART_BYTES)]
        item["parts"] = {"N": str(len(parts))}
        for number, part in enumerate(parts):
            yield "Put", {"Item": item_key(part_key(row.key, number)) | common | {"data": {"B": part}}}
    yield "Put", {"Item": item} | _condition(change)


def _condition(put: Put) -> Item:
    if put.unconditional:
        return {}
    # botocore repeats a write that was answered with 500, which may have been applied. No other write has its version.
    expected = "version = :version" if put.replaces else "attribute_not_exists(pk)"
    values = {":own": {"S": put.row.version}} | ({":version": {"S": put.replaces}} if put.replaces else {})
    return {"ConditionExpression": f"{expected} OR version = :own", "ExpressionAttributeValues": values}


def _has_version(version: str) -> Item:
    return {"ConditionExpression": "version = :version", "ExpressionAttributeValues": {":version": {"S": version}}}


def item_key(key: Key) -> Item:
    return {"pk": {"S": key.partition}, "sk": {"S": key.sort}}


def key_of(item: Item, prefix: str = "") -> Key:
    return Key(item[f"{prefix}pk"]["S"], item[f"{prefix}sk"]["S"])


def part_key(key: Key, number: int) -> Key:
    return Key(f"part#{key.partition}", f"{key.sort}#{number}")


def row_of(item: Item, body: str) -> Row:
    return Row(
        key=key_of(item),
        body=body,
        version=item["version"]["S"],
        work=key_of(item, "work_") if "work_pk" in item else None,
        listing=key_of(item, "listing_") if "listing_pk" in item else None,
        expires_at=datetime.fromtimestamp(int(item["expires_at"]["N"]), UTC) if "expires_at" in item else None,
    )
