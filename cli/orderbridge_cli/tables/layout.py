"""A table as lines, for a terminal of some width or for a pipe.

No word is split, so that an id can be copied. What is too wide for a terminal gives way in this order: empty columns
go, prose wraps, the columns that name a group become its heading, the last column goes below its row, and at last each
row becomes a record.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

from rich.cells import cell_len
from rich.text import Text

Row = Sequence[Text]

_GAP = "  "
_INDENT = "    "
_NARROWEST_PROSE = 24
_MOST_PADDING = 60
_NUMBER = re.compile(r"(-?[\d.]+)?")


def for_a_pipe(columns: Sequence[str], rows: Sequence[Row]) -> list[Text]:
    """A line for each row. A very long cell moves the rest of its own row, and pads no other."""
    widths = [
        max((size for cell in cells if (size := cell_len(cell)) <= _MOST_PADDING), default=0)
        for cells in _by_column(columns, rows)
    ]
    grid = _Grid(columns, rows, widths)
    return [*grid.head(), *map(grid.line, rows)]


def for_a_terminal(columns: Sequence[str], rows: Sequence[Row], width: int, lead: int = 0) -> list[Text]:
    """The first `lead` columns say whose a row is."""
    kept = [n for n in range(len(columns)) if not rows or any(row[n].plain for row in rows)]
    columns, rows = [columns[n] for n in kept], [[row[n] for n in kept] for row in rows]
    lead = sum(n < lead for n in kept)
    for start in dict.fromkeys((0, lead)):
        for end in (len(columns), len(columns) - 1):
            inner = [row[start:end] for row in rows]
            if start < end and (widths := _widths(columns[start:end], inner, width - bool(start) * len(_GAP))):
                grid = _Grid(columns[start:end], inner, widths, _GAP if start else "")
                return [*grid.head(), *_body(grid, columns, rows, start, end, width)]
    return [line for row in rows for line in (*_record(columns, row, width), Text())][:-1]


class _Grid:
    def __init__(self, columns: Sequence[str], rows: Sequence[Row], widths: Sequence[int], margin: str = "") -> None:
        self._columns, self._widths, self._margin = columns, widths, margin
        self._to_the_right = [
            any(cells[1:]) and all(map(_NUMBER.fullmatch, cells[1:])) for cells in _by_column(columns, rows)
        ]

    def head(self) -> list[Text]:
        if not any(self._columns):
            return []
        rule = self.line([Text("-" * width, "dim") for width in self._widths])
        return [*self.wrapped([Text(name, "bold") for name in self._columns]), rule]

    def wrapped(self, row: Row) -> Iterator[Text]:
        return map(self.line, zip_longest(*map(_wrap, row, self._widths), fillvalue=Text()))

    def line(self, row: Row) -> Text:
        line = Text(self._margin)
        for cell, width, right in zip(row, self._widths, self._to_the_right, strict=True):
            padding = " " * (width - cell.cell_len)
            line += Text.assemble(*((padding, cell) if right else (cell, padding)), _GAP)
        line.rstrip()
        return line


def _body(grid: _Grid, columns: Sequence[str], rows: Sequence[Row], start: int, end: int, width: int) -> Iterator[Text]:
    for whose, group in groupby(rows, lambda row: ", ".join(cell.plain for cell in row[:start] if cell.plain)):
        if whose:
            yield from _wrap(Text(whose, "bold"), width)
        for row in group:
            yield from grid.wrapped(row[start:end])
            yield from (Text(_INDENT) + line for line in _record(columns[end:], row[end:], width - len(_INDENT)))


def _record(columns: Sequence[str], row: Row, width: int) -> Iterator[Text]:
    for name, cell in zip(columns, row, strict=True):
        if cell.plain:
            first, *rest = _wrap(Text.assemble((f"{name}: " if name else "", "dim"), cell), width - len(_GAP))
            yield from (first, *(Text(_GAP) + line for line in rest))


def _widths(columns: Sequence[str], rows: Sequence[Row], width: int) -> list[int] | None:
    """Each column gets the least in which it reads well, and what is left goes to those that can use it."""
    least, most = [], []
    for name, *cells in _by_column(columns, rows):
        longest, words = max(map(cell_len, cells), default=0), " ".join([name, *cells]).split()
        least.append(max([min(longest, _NARROWEST_PROSE), *map(cell_len, words)]))
        most.append(max(longest, cell_len(name)))
    if (spare := width - sum(least) - len(_GAP) * (len(columns) - 1)) < 0:
        return None
    for n in sorted(range(len(columns)), key=lambda n: most[n] - least[n]):
        extra = min(spare, most[n] - least[n])
        least[n], spare = least[n] + extra, spare - extra
    return least


def _by_column(columns: Sequence[str], rows: Sequence[Row]) -> list[list[str]]:
    return [[name, *(row[n].plain for row in rows)] for n, name in enumerate(columns)]


def _wrap(text: Text, width: int) -> list[Text]:
    breaks = [0]
    for word in re.finditer(r"\S+", text.plain):
        if word.start() > breaks[-1] and cell_len(text.plain[breaks[-1] : word.end()]) > width:
            breaks.append(word.start())
    lines = list(text.divide(breaks[1:]))
    for line in lines:
        line.rstrip()
    return lines
