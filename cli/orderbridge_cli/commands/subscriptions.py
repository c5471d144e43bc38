"""Looking at subscriptions, and telling them what to do."""

import sys
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from orderbridge.domain.subscription import State
from orderbridge_cli import output
from orderbridge_cli.api_client import segment
from orderbridge_cli.commands import ledger, statement
from orderbridge_cli.commands.options import AsJson, Note, SubscriptionId, connected, noted
from orderbridge_cli.connection import Connection
from orderbridge_cli.tables import subscription_csv

app = typer.Typer(help="Find and show subscriptions.", no_args_is_help=True)
verbs = typer.Typer()

COLUMNS = ("Subscription", "State", "Customer", "Attention")
_OPTIONAL = ("plan_name", "kept_until")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def row(subscription: dict[str, Any]) -> tuple[object, ...]:
    attention = subscription["attention"]
    trouble = (
        attention and f"{'held' if attention['held'] else 'retrying'} at {attention['step']}: {attention['detail']}"
    )
    return subscription["id"], subscription["state"], subscription["customer"]["name"], trouble


@app.command("list")
@connected
def list_subscriptions(
    connection: Connection,
    state: State | None = None,
    marketplace: str | None = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Default: all.")] = None,
    as_json: AsJson = False,
    search: Annotated[
        list[str] | None,
        typer.Argument(help="The start of an id, an order number, an e-mail address, or words of a customer's name."),
    ] = None,
    form: Annotated[Format | None, typer.Option("--format", case_sensitive=False, help="Default: a table.")] = None,
    path: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", dir_okay=False, help="Write CSV to this file.")
    ] = None,
) -> None:
    """List subscriptions by state, or search them."""
    asked = {each for each in (form, as_json and Format.JSON, path and Format.CSV) if each}
    if len(asked) > 1:
        raise typer.BadParameter(f"both {' and '.join(sorted(asked))} are asked for; choose one")
    if path and path.suffix.lower() in {".json", ".xlsx"}:
        raise typer.BadParameter("is written as CSV, so name a .csv file", param_hint="--output")
    words = " ".join(search or ()) or None
    found = list(
        islice(connection.api.every("/v1/subscriptions", q=words, state=state, marketplace=marketplace), limit)
    )
    if marketplace and not found and marketplace not in (names := connection.api.get("/v1/status")["marketplaces"]):
        raise typer.BadParameter(f"the configuration has {', '.join(names)}", param_hint="--marketplace")
    if path:
        path.write_bytes(subscription_csv.as_csv(found, marked=True))
        output.warn(f"Wrote {path}.", "dim")
        return
    if Format.CSV in asked:
        sys.stdout.buffer.write(subscription_csv.as_csv(found, marked=False))
        return
    more = [name for name in _OPTIONAL if any(each.get(name) for each in found)]
    rows = [(*row(each), *(_value(each, name) for name in more)) for each in found]
    output.print_rows(found, (*COLUMNS, *map(_title, more)), rows, as_json=Format.JSON in asked)


@app.command()
@connected
def show(
    connection: Connection,
    subscription: SubscriptionId,
    as_json: AsJson = False,
    marketplace_history: Annotated[
        bool, typer.Option("--marketplace-history", help="Also read the marketplace's own record of statuses.")
    ] = False,
) -> None:
    """Show a subscription, what happened to it, when and on whose word, and its billing actions."""
    path = f"/v1/subscriptions/{segment(subscription)}"
    found, history = connection.api.get(path), connection.api.get(f"{path}/history")["items"]
    actions = list(connection.api.every(f"{path}/actions"))[::-1]
    if as_json:
        theirs = {"marketplace_history": _statuses(connection, path)} if marketplace_history else {}
        output.print_json(found | {"history": history, "actions": actions} | theirs)
        return
    facts = [*zip(COLUMNS, row(found), strict=True), ("E-mail", found["customer"]["email"])]
    shown = ("product", "plan", "plan_name", "quantity", "trial", "test", "ends_at", "kept_until", "application_url")
    facts += [(_title(name), _value(found, name)) for name in ("order_number", *shown, "reason", "erased_at")]
    if job := found.get("pending_job"):
        facts += [("Pending job", f"{job['operation']} {job['id']}"), ("Next asked", _utc(job["asks_at"]))]
    elif found["attention"] and found["attention"]["retry_at"]:
        facts.append(("Next try", _utc(found["attention"]["retry_at"])))
    output.print_table(("", ""), [(name, value) for name, value in facts if value])
    _print_history(history)
    statement.print_actions(actions)
    if marketplace_history:
        columns = ("When (UTC)", "Marketplace's status", "Severity", "Code", "Source", "Message", "Details")
        output.print_table(columns, map(_status_row, _statuses(connection, path)))


@verbs.command()
@connected
def approve(connection: Connection, subscription: SubscriptionId, as_json: AsJson = False, note: Note = None) -> None:
    """Let an order that awaits approval or sign-up go on."""
    _tell(connection, subscription, "approve", noted(note), as_json)


@verbs.command()
@connected
def reject(
    connection: Connection,
    subscription: SubscriptionId,
    reason: Annotated[str, typer.Option(help="The customer sees this.")],
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Refuse an order that is not delivered yet, or a change that is stuck."""
    _tell(connection, subscription, "reject", {"reason": reason} | noted(note), as_json)


@verbs.command()
@connected
def retry(
    connection: Connection,
    subscription: Annotated[str | None, typer.Argument(metavar="[SUBSCRIPTION]", help="Such as desire:2388.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every held subscription, a few at a time.")] = False,
    marketplace: Annotated[str | None, typer.Option(help="With --all: only those of this marketplace.")] = None,
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Resume a step that is held or waiting for a retry."""
    if everything == (subscription is not None):
        raise typer.BadParameter("give either a subscription or --all")
    if marketplace is not None and not (everything and marketplace):
        raise typer.BadParameter("takes a marketplace's name, and goes with --all", param_hint="--marketplace")
    if subscription is None:
        reply = connection.api.post("/v1/retry", noted(note), marketplace=marketplace)
        output.print_done(reply, "Queued. Follow it with `orderbridge status`.", as_json=as_json)
        return
    if not connection.api.get(f"/v1/subscriptions/{segment(subscription)}")["attention"]:
        output.warn("No step of it has failed. It will only be looked at again.")
    _tell(connection, subscription, "retry", noted(note), as_json)


@verbs.command()
@connected
def set_url(
    connection: Connection, subscription: SubscriptionId, url: str, as_json: AsJson = False, note: Note = None
) -> None:
    """Change the address at which the customer reaches the tenant."""
    _tell(connection, subscription, "set-url", {"url": url} | noted(note), as_json)


@verbs.command()
@connected
def end(
    connection: Connection,
    subscription: SubscriptionId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Remove the tenant and end the subscription. Cancel it at the marketplace too, or its billing goes on."""
    ledger.warn_of_unbilled(connection.api, subscription)
    if not yes:
        typer.confirm(f"Remove the tenant of {subscription}? This cannot be undone.", abort=True, err=True)
    _tell(connection, subscription, "end", noted(note), as_json)


@verbs.command()
@connected
def erase(
    connection: Connection,
    subscription: SubscriptionId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Remove a closed subscription's personal data for good. Ids and billed figures stay, and so does --note."""
    if not yes and sys.stdin.isatty():
        name = connection.api.get(f"/v1/subscriptions/{segment(subscription)}")["customer"]["name"]
        whose = output.plain(f"{subscription} ({name})" if name else subscription)
        typer.confirm(f"Erase the personal data of {whose}? This cannot be undone.", abort=True, err=True)
    _tell(connection, subscription, "erase", noted(note), as_json)


@verbs.command()
@connected
def sync(
    connection: Connection,
    subscription: Annotated[str, typer.Argument(help="Such as desire:2388; with --order-number, just ava.")],
    order_number: Annotated[str | None, typer.Option(help="An AVAplace order number.")] = None,
    as_json: AsJson = False,
) -> None:
    """Look at one order now, whether or not it is known yet."""
    marketplace, _, key = subscription.partition(":")
    reply = connection.api.post(
        f"/v1/marketplaces/{segment(marketplace)}/sync", {"id": key, "order_number": order_number}
    )
    _queued(reply, reply["subscription"], as_json)


@verbs.command()
@connected
def poll(
    connection: Connection,
    full: Annotated[bool, typer.Option("--full", help="Read the whole of each list.")] = False,
    as_json: AsJson = False,
) -> None:
    """Poll every marketplace now, and retry now all that waits for a retry."""
    output.print_done(connection.api.post("/v1/poll", full=full), "The poll is queued.", as_json=as_json)


def _print_history(history: list[dict[str, Any]]) -> None:
    said = ["detail", *(["note"] if any(each.get("note") for each in history) else [])]
    lines = [
        (output.moment(each["at"]), each["event"], each["state"], _by(each), *map(each.get, said)) for each in history
    ]
    output.print_table(("When (UTC)", "What", "State", "By", *map(_title, said)), lines)


def _by(entry: dict[str, Any]) -> str:
    return " ".join(filter(None, (entry["by"], entry.get("operator"))))


def _statuses(connection: Connection, path: str) -> list[dict[str, Any]]:
    return list(connection.api.get(f"{path}/marketplace-history")["items"])


def _status_row(status: dict[str, Any]) -> tuple[object, ...]:
    details = "; ".join([*status["details"], *(f"sets {name}" for name in status["properties"])])
    facts = (status[name] for name in ("status", "severity", "code", "source", "message"))
    return output.moment(status["at"] or ""), *facts, details


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _value(subscription: dict[str, Any], name: str) -> object:
    value = subscription.get(name)
    return _utc(value) if value and name in {"kept_until", "erased_at"} else value


def _utc(timestamp: str) -> str:
    return f"{output.moment(timestamp)} UTC"


def _tell(connection: Connection, subscription: str, verb: str, body: object, as_json: bool) -> None:
    _queued(connection.api.post(f"/v1/subscriptions/{segment(subscription)}/{verb}", body), subscription, as_json)


def _queued(reply: object, subscription: str, as_json: bool) -> None:
    output.print_done(
        reply, f"Queued. Follow it with `orderbridge subscriptions show {subscription}`.", as_json=as_json
    )
