"""A file as usage events. One pass learns how it is written, and a second reads it, before anything is sent."""

import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from orderbridge.domain.usage import UsageEvent, read_event
from orderbridge_cli import text_files
from orderbridge_cli.usage_files import rows, workbooks
from orderbridge_cli.usage_files.cells import DecimalMark, Evidence
from orderbridge_cli.usage_files.columns import Columns, Unread
from orderbridge_cli.usage_files.events import Conventions as Conventions
from orderbridge_cli.usage_files.events import Reader
from orderbridge_cli.usage_files.rows import Row, Source
from orderbridge_cli.usage_files.spool import Spool
from orderbridge_cli.usage_files.total_rows import TotalRows

MAX_BYTES = 64 << 20
SHOWN = 50

Watch = Callable[[Iterable[Row], str], Iterable[Row]]
"""Passes rows on, and shows how far it has come."""


@dataclass(frozen=True)
class Reading:
    events: list[tuple[int, UsageEvent]]
    """Each with its row's number."""
    mistakes: list[str]


@dataclass
class Findings:
    """The first of what may be a million lines."""

    limit: int | None = SHOWN
    kept: list[str] = field(default_factory=list)
    count: int = 0

    def add(self, line: str) -> None:
        self.count += 1
        if self.limit is None or self.count <= self.limit:
            self.kept.append(line)

    def lines(self, file: Path) -> list[str]:
        more = self.count - len(self.kept)
        return [*(f"{file.name}: {each}" for each in self.kept), *([f"... and {more} more."] if more else [])]


@dataclass
class Import:
    spool: Spool = field(default_factory=Spool)
    mistakes: Findings = field(default_factory=Findings)
    remarks: Findings = field(default_factory=Findings)
    """What was left out, and need not stop the import."""


def read(text: str, given: Conventions, columns: Columns | None = None) -> Reading:
    """For text that is small enough to hold, with all its events, in memory."""
    found, columns = Import(mistakes=Findings(None)), columns or Columns()
    with closing(found.spool):
        try:
            _read(rows.source(io.StringIO(text), columns), given, columns, found, lambda each, _: each)
        except ValueError as error:
            return Reading([], [str(error)])
        events = [(int(each.place), read_event(each.document())) for each in found.spool.events()]
    return Reading(events, found.mistakes.kept)


@contextmanager
def read_file(
    path: Path, given: Conventions, columns: Columns, *, encoding: str | None, sheets: Sequence[str], watch: Watch
) -> Iterator[Import]:
    found = Import()
    with closing(found.spool):
        with ExitStack() as opened:
            # A pipe cannot be read twice, and a file may change between the passes.
            copy = opened.enter_context(tempfile.TemporaryFile())
            copy.writelines(text_files.blocks(path, MAX_BYTES))
            try:
                if workbooks.is_workbook(copy):
                    source = workbooks.source(copy, columns, sheets)
                elif sheets:
                    raise ValueError("is not a workbook, so --sheet does not apply")
                else:
                    text = opened.enter_context(io.TextIOWrapper(copy, text_files.encoding_of(copy, encoding)))
                    source = rows.source(text, columns)
                _read(source, given, columns, found, watch)
            except ValueError as error:
                found.mistakes.add(str(error))
        yield found


def _read(source: Source, given: Conventions, columns: Columns, found: Import, watch: Watch) -> None:
    for remark in source.remarks:
        found.remarks.add(remark)
    reader = Reader(_survey(source, given, columns, found, watch), insist=given.decimal is not None)
    totals = TotalRows(reader, found.spool)
    for row in watch(source.rows(), "Reading"):
        try:
            if totals.is_total(row, check=not found.mistakes.count):
                found.remarks.add(f"Row {row.place} is a total, and is not imported.")
                continue
            event = reader.event(row)
        except ValueError as error:
            found.mistakes.add(f"row {row.place}: {error}")
            continue
        totals.count(event.quantity)
        found.spool.add(event)
    if reader.took_utc:
        found.remarks.add(
            "Times with no zone are read as UTC, which changes no event's month. --timezone names another."
        )
    found.spool.finish()


def _survey(source: Source, given: Conventions, columns: Columns, found: Import, watch: Watch) -> Conventions:
    """Names what is not read, and gives the conventions that the file shows."""
    evidence, unread, absent, empty = Evidence(), Unread(), dict(columns.mapped), True
    for row in watch(source.rows(), "Surveying"):
        if isinstance(cell := row.fields.get("quantity"), str):
            evidence.see_quantity(cell)
        if isinstance(cell := row.fields.get("time"), str):
            evidence.see_time(cell)
        if row.unread:
            unread.note(row.place, row.fields, row.unread)
        if absent:
            absent = {name: heading for name, heading in absent.items() if name not in row.fields}
        empty = False
    for name, heading in () if empty else absent.items():
        found.mistakes.add(f'has no column or key "{heading}", which --column names as the {name}')
    for doubt in unread.doubts():
        found.mistakes.add(doubt)
    if unread.headings:
        found.remarks.add("Not read: " + ", ".join(f'"{each}"' for each in unread.headings) + ".")
    # Where commas divide the cells, a point is a decimal point. A comma may still be either.
    usual = DecimalMark.POINT if source.delimiter in {",", None} and not evidence.has_commas else None
    return replace(
        given,
        decimal=given.decimal or evidence.decimal_mark(usual),
        date_order=given.date_order or evidence.date_order(),
        has_date_cells=source.delimiter == "",
    )
