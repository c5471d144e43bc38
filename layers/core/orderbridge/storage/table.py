"""The few things that Orderbridge asks of its table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import NamedTuple, Protocol

MAX_TRANSACTION_ITEMS = 100


class Key(NamedTuple):
    partition: str
    sort: str


class Index(StrEnum):
    """Both are sparse, hold keys only, and may lag the table by a moment."""

    WORK = "work"
    LISTING = "listing"


@dataclass(frozen=True)
class Row:
    key: Key
    body: str
    version: str
    work: Key | None = None
    listing: Key | None = None
    expires_at: datetime | None = None


@dataclass(frozen=True)
class Put:
    row: Row
    replaces: str | None
    """The version that must be stored now; None if nothing may be."""
    unconditional: bool = False

    @property
    def key(self) -> Key:
        return self.row.key


@dataclass(frozen=True)
class Delete:
    key: Key
    version: str | None = None


class Table(Protocol):
    """Reads by key are strongly consistent."""

    def get(self, key: Key) -> Row | None: ...

    def get_many(self, keys: Iterable[Key]) -> dict[Key, Row]: ...

    def query(self, partition: str, prefix: str = "", *, after: str = "", page: int | None = None) -> Iterator[Row]:
        """A partition's rows by sort key, from just after one that has the prefix, and read `page` at a time."""

    def index(self, index: Index, partition: str, start: str, end: str, limit: int) -> list[tuple[str, Key]]:
        """The first `limit` entries whose index sort key is from `start` to `end`, inclusive."""

    def write(self, *changes: Put | Delete) -> None:
        """Make all the changes or none. Raises Conflict if a version does not match."""

    def write_each(self, *changes: Row | Delete) -> None:
        """Store or delete rows whatever their versions. It costs half as much, and may fail part of the way."""


def sortable(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
