"""`orderbridge usage`."""

import sys
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import typer
from rich.progress import track

from orderbridge.domain.usage import UsageEvent
from orderbridge_cli import output
from orderbridge_cli.api_client import Api
from orderbridge_cli.commands import ledger, outbox
from orderbridge_cli.commands.ledger import flush as flush
from orderbridge_cli.commands.ledger import show as show
from orderbridge_cli.commands.options import AsJson, connected
from orderbridge_cli.connection import Connection
from orderbridge_cli.errors import CommandError
from orderbridge_cli.text_files import read_text
from orderbridge_cli.usage_files import exporting, importing
from orderbridge_cli.usage_files.cells import DateOrder, DecimalMark

app = typer.Typer(help="The usage ledger.", no_args_is_help=True)
app.add_typer(ledger.app)
app.command("resolve", help="Settle reports that are unknown or refused. `outbox list` shows them.")(outbox.resolve)

_BATCH = 100
_SHOWN = 50


@app.command()
@connected
def export(
    connection: Connection,
    period: Annotated[datetime | None, typer.Option(formats=["%Y-%m"], help="One month, such as 2026-12.")] = None,
) -> None:
    """Write each subscription's usage, by metric and month, as CSV on standard output."""
    exporting.write(list(connection.api.every("/v1/usage", period=period and f"{period:%Y-%m}")), sys.stdout)


@app.command("import")
@connected
def import_file(
    connection: Connection,
    file: Annotated[Path, typer.Argument(help="CSV or JSON Lines: id, subscription, metric, quantity, time.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the file reads, and send nothing.")] = False,
    decimal: Annotated[DecimalMark | None, typer.Option(help="The decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="Whether the day or the month comes first.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Of times that name none, such as Europe/Prague.")] = None,
    encoding: Annotated[str | None, typer.Option(help="If it is neither Unicode nor Windows-1252.")] = None,
    as_json: AsJson = False,
) -> None:
    """Record the usage in a file. Importing it twice changes nothing."""
    try:
        zone = ZoneInfo(timezone) if timezone else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise CommandError(f'--timezone: "{timezone}" is not a zone such as UTC or Europe/Prague') from None
    text = read_text(file, max_bytes=64 << 20, encoding=encoding)
    reading = importing.read(text, importing.Conventions(decimal, date_order, zone))
    if reading.mistakes:
        raise CommandError(_listed(file, reading.mistakes, "Nothing was imported."))
    if dry_run:
        events = [event for _, event in reading.events]
        rows = [
            (each.id, each.subscription, each.metric, each.quantity, each.time or "now") for each in events[:_SHOWN]
        ]
        output.print_rows(events, ("Id", "Subscription", "Metric", "Quantity", "Time"), rows, as_json=as_json)
        output.warn(f"{len(events)} events were read. Nothing was sent.", "dim")
        return
    counts, refused = _send(connection.api, reading.events)
    summary = ", ".join(f"{count} {status}" for status, count in counts.items()) or "The file has no rows"
    output.print_done(counts, f"{summary}.", as_json=as_json)
    if refused:
        raise CommandError(_listed(file, refused, "The other rows were kept. It is safe to import the file again."))


def _send(api: Api, events: list[tuple[int, UsageEvent]]) -> tuple[Counter[str], list[str]]:
    counts, refused = Counter[str](), []
    starts = range(0, len(events), _BATCH)
    for start in track(starts, "Importing", console=output.err, transient=True, disable=not output.err.is_terminal):
        batch = events[start : start + _BATCH]
        results = api.post("/v1/usage", {"events": [event for _, event in batch]})["results"]
        for (line, _), result in zip(batch, results, strict=True):
            counts[result["status"]] += 1
            if result["status"] not in {"accepted", "duplicate"}:
                refused.append(f"row {line}: {result['reason']}")
    return counts, refused


def _listed(file: Path, mistakes: list[str], ending: str) -> str:
    more = [f"... and {len(mistakes) - _SHOWN} more."] if len(mistakes) > _SHOWN else []
    return "\n".join([*(f"{file.name}: {each}" for each in mistakes[:_SHOWN]), *more, ending])
