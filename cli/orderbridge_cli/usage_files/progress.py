"""How far a long import has come: a bar on a terminal, and a line now and then anywhere else."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from rich.progress import track

from orderbridge_cli import output

T = TypeVar("T")
SECONDS_BETWEEN_LINES = 5


def shown(rows: Iterable[T], doing: str, total: int | None = None) -> Iterator[T]:
    if output.err.is_terminal:
        yield from track(rows, doing, total, console=output.err, transient=True)
        return
    last = time.monotonic()
    for count, row in enumerate(rows, 1):
        yield row
        if count % 100 == 0 and time.monotonic() - last >= SECONDS_BETWEEN_LINES:
            output.warn(f"{doing}: {count:,}{f' of {total:,}' if total else ''} rows.", "dim")
            last = time.monotonic()


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch
