"""`orderbridge cloudesire`: the billing actions."""

import uuid
from pathlib import Path
from typing import Annotated

import typer

from orderbridge_cli import output
from orderbridge_cli.api_client import segment
from orderbridge_cli.commands.options import AsJson, IdempotencyKey, SubscriptionId, connected
from orderbridge_cli.commands.outbox import await_outcome
from orderbridge_cli.connection import Connection
from orderbridge_cli.text_files import read_json

app = typer.Typer(help="Bill through Cloudesire.", no_args_is_help=True)
_LINES = 'JSON: a list of {"description", "price", "quantity", "unit", "vat", "currency", "identifier"}.'
Lines = Annotated[Path, typer.Argument(metavar="FILE", help=_LINES)]
Costs = Annotated[Path | None, typer.Argument(metavar="[FILE]", help=_LINES)]
Clear = Annotated[bool, typer.Option("--clear", help="Remove them all.")]


@app.command()
@connected
def upgrade(
    connection: Connection,
    subscription: SubscriptionId,
    plan: Annotated[str, typer.Argument(help="The product version's id.")],
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Move a subscription to a higher plan."""
    _act(connection, subscription, "upgrade", {"plan": plan}, idempotency_key, as_json)


@app.command()
@connected
def renew(
    connection: Connection,
    subscription: SubscriptionId,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Turn a trial into a paid subscription."""
    _act(connection, subscription, "renew", {}, idempotency_key, as_json)


def _with_lines(action: str, explanation: str) -> None:
    @app.command(action, help=explanation)
    @connected
    def command(
        connection: Connection,
        subscription: SubscriptionId,
        lines: Lines,
        idempotency_key: IdempotencyKey = None,
        as_json: AsJson = False,
    ) -> None:
        _act(connection, subscription, action, read_json(lines), idempotency_key, as_json)


_with_lines("invoice", "Issue an invoice now.")
_with_lines("proceeds", "Declare money that you collected yourself.")


@app.command()
@connected
def recurring_costs(
    connection: Connection,
    subscription: SubscriptionId,
    lines: Costs = None,
    clear: Clear = False,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Set the lines that every invoice carries."""
    _set_costs(connection, subscription, "recurring-costs", lines, clear, idempotency_key, as_json)


@app.command()
@connected
def oneshot_costs(
    connection: Connection,
    subscription: SubscriptionId,
    lines: Costs = None,
    clear: Clear = False,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Set the lines that only the next invoice carries."""
    _set_costs(connection, subscription, "oneshot-costs", lines, clear, idempotency_key, as_json)


def _set_costs(
    connection: Connection,
    subscription: str,
    action: str,
    lines: Path | None,
    clear: bool,
    key: str | None,
    as_json: bool,
) -> None:
    if clear == bool(lines):
        raise typer.BadParameter("give either a file or --clear")
    _act(connection, subscription, action, read_json(lines) if lines else [], key, as_json)


def _act(connection: Connection, subscription: str, action: str, body: object, key: str | None, as_json: bool) -> None:
    key = key or str(uuid.uuid4())
    output.warn(f"Idempotency key: {key}", "dim")
    path = f"/v1/subscriptions/{segment(subscription)}/actions"
    connection.api.post(f"{path}/{action}", body, idempotency_key=key)
    await_outcome(connection.api, f"{path}/{segment(key)}", as_json=as_json)
