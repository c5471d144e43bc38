"""The commands of `orderbridge usage` that read and correct the ledger."""

import typer

from orderbridge_cli import output
from orderbridge_cli.api_client import segment
from orderbridge_cli.commands.options import AsJson, SubscriptionId, connected
from orderbridge_cli.connection import Connection
from orderbridge_cli.usage_files import exporting

app = typer.Typer()


@app.command()
@connected
def show(connection: Connection, subscription: SubscriptionId, as_json: AsJson = False) -> None:
    """Show what was recorded, and what became of it."""
    usage = connection.api.get(f"/v1/subscriptions/{segment(subscription)}/usage")
    columns = exporting.COLUMNS[1:]
    rows = [[each[column] for column in columns] for each in usage["items"]]
    output.print_rows(usage, [column.title() for column in columns], rows, as_json=as_json)
    if usage["attention"]:
        output.warn(usage["attention"])
    if any(each["unknown"] or each["refused"] for each in usage["items"]):
        output.warn("Some reports need you: see `orderbridge outbox list`, then `orderbridge usage resolve`.")


@app.command()
@connected
def flush(connection: Connection, as_json: AsJson = False) -> None:
    """Report now all usage recorded so far."""
    output.print_done(connection.api.post("/v1/usage/flush"), "The flush is queued.", as_json=as_json)
