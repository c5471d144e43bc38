"""What an adapter or a receiver is given to work with."""

from datetime import datetime
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from orderbridge.config import Config
    from orderbridge.http import Http
    from orderbridge.storage.table import Table


class Surroundings(Protocol):
    def now(self) -> datetime: ...

    def http(self, peer: str) -> "Http": ...

    @property
    def config(self) -> "Config": ...

    @property
    def table(self) -> "Table": ...
