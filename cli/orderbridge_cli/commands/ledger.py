"""The commands of `orderbridge usage` that read and correct the ledger."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any

import typer

from orderbridge import exact_json
from orderbridge_cli import output
from orderbridge_cli.api_client import Api, segment
from orderbridge_cli.commands.options import AsJson, Note, SubscriptionId, connected, noted
from orderbridge_cli.connection import Connection
from orderbridge_cli.doctor import usage_remedy
from orderbridge_cli.errors import CommandError

app = typer.Typer()

Period = Annotated[datetime | None, typer.Option(formats=["%Y-%m"], help="Only this month, such as 2026-12.")]
MetricName = Annotated[str | None, typer.Option(help="Only this metric.")]
Reason = Annotated[str, typer.Option(help="Why. It is kept with the correction.")]

_ALWAYS = ("metric", "period", "trial", "recorded", "reported", "pending", "refused", "unknown")
_IF_ANY = ("voided", "included", "written_off", "over_billed", "credited")
_CORRECTED = {"write_off": "written off", "settlement": "settled"}
_VOIDS_AT_ONCE = 100


@app.command()
@connected
def show(connection: Connection, subscription: SubscriptionId, as_json: AsJson = False) -> None:
    """Show what was recorded, and what became of it."""
    usage = connection.api.get(_path(subscription))
    _print_tallies(usage, as_json=as_json)
    if usage["attention"]:
        output.warn(usage["attention"])
    if any(each["unknown"] or each["refused"] > each.get("discarded", 0) for each in usage["items"]):
        output.warn("Some reports need you: see `orderbridge outbox list`, then `orderbridge usage resolve`.")
    _warn_of_problems(usage["items"])


@app.command()
@connected
def flush(connection: Connection, as_json: AsJson = False) -> None:
    """Report now all usage recorded so far."""
    output.print_done(connection.api.post("/v1/usage/flush"), "The flush is queued.", as_json=as_json)


@app.command()
@connected
def events(
    connection: Connection,
    subscription: SubscriptionId,
    period: Period = None,
    metric: MetricName = None,
    as_json: AsJson = False,
) -> None:
    """List the events behind a figure, the voided ones too."""
    path, query = _path(subscription, "/events"), _figure(period, metric)
    page = connection.api.get(path, **query)
    found = page["items"]
    while page["cursor"]:
        page = connection.api.get(path, **query, cursor=page["cursor"])
        found += page["items"]
    rows = [
        (each["id"], each["metric"], output.moment(each["time"]), each["quantity"], each["void"] and _by(each["void"]))
        for each in found
    ]
    output.print_rows(found, ("Id", "Metric", "Time (UTC)", "Quantity", "Voided"), rows, as_json=as_json)
    for remark in page["remarks"]:
        output.warn(remark)


@app.command()
@connected
def reports(
    connection: Connection,
    subscription: SubscriptionId,
    period: Period = None,
    metric: MetricName = None,
    as_json: AsJson = False,
) -> None:
    """List the reports behind a figure, each with the marketplace's reply."""
    found = list(connection.api.every(_path(subscription, "/reports"), **_figure(period, metric)))
    rows = [
        (
            each["id"],
            each["name"],
            output.moment(each["hour"]) if each.get("hour") else each["request"]["period"],
            *(each["request"][name] for name in ("increment", "total")),
            "discarded" if each["discarded"] else each["state"],
            each["detail"],
            exact_json.dumps(each["result"]) if each["result"] else None,
        )
        for each in found
    ]
    output.print_rows(
        found, ("Id", "Metric", "Period", "Increment", "Total", "State", "Why", "Reply"), rows, as_json=as_json, lead=1
    )


@app.command()
@connected
def void(
    connection: Connection,
    subscription: SubscriptionId,
    ids: Annotated[list[str], typer.Argument(metavar="EVENT...", help="The events' ids. `usage events` lists them.")],
    reason: Reason,
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Take events back. They stay listed, and a replay of one counts for nothing."""
    results, ids = [], list(dict.fromkeys(ids))
    for start in range(0, len(ids), _VOIDS_AT_ONCE):
        body = {"events": ids[start : start + _VOIDS_AT_ONCE], "reason": reason} | noted(note)
        results += connection.api.post(_path(subscription, "/void"), body)["results"]
    rows = [(each["id"], each["status"], each["reason"]) for each in results]
    output.print_rows({"results": results}, ("Event", "Result", "Why"), rows, as_json=as_json)
    _warn_of_problems(connection.api.get(_path(subscription))["items"])
    if rejected := sum(each["status"] == "rejected" for each in results):
        raise CommandError(f"{rejected} of {len(results)} events could not be voided.")


@app.command("write-off")
@connected
def write_off(
    connection: Connection,
    subscription: SubscriptionId,
    reason: Reason,
    period: Period = None,
    metric: MetricName = None,
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Give up billing the usage that has not reached its marketplace. This cannot be undone."""
    body = {"reason": reason} | noted(note) | _figure(period, metric)
    _print_tallies(connection.api.post(_path(subscription, "/write-off"), body), as_json=as_json)


@app.command()
@connected
def settle(
    connection: Connection,
    subscription: SubscriptionId,
    reason: Reason,
    period: Period = None,
    metric: MetricName = None,
    as_json: AsJson = False,
    note: Note = None,
) -> None:
    """Say that you have credited the customer for what was over-billed. Later usage is then billed in full."""
    body = {"reason": reason} | noted(note) | _figure(period, metric)
    _print_tallies(connection.api.post(_path(subscription, "/settle"), body), as_json=as_json)


def warn_of_unbilled(api: Api, subscription: str) -> None:
    """For a subscription, by its id, that is about to be ended."""
    unbilled = [
        f"{left} of {each['metric']} in {each['period']}"
        for each in api.get(_path(subscription))["items"]
        if (left := each["pending"] + each["refused"] + each["unknown"] - each.get("discarded", 0)) > 0
    ]
    if unbilled:
        output.warn(
            f"{subscription} has usage that is not billed yet: {', '.join(unbilled)}. What its marketplace does not "
            "take any more stays in `orderbridge status` until you bill it another way and write it off."
        )


def _print_tallies(usage: dict[str, Any], *, as_json: bool) -> None:
    tallies = usage["items"]
    columns = [*_ALWAYS, *(name for name in _IF_ANY if any(each.get(name) for each in tallies))]
    rows = [[each[column] for column in columns] for each in tallies]
    output.print_rows(
        usage, [column.replace("_", " ").capitalize() for column in columns], rows, as_json=as_json, lead=2
    )
    for each in () if as_json else tallies:
        notes = [f"{one['quantity']} {_CORRECTED[one['kind']]} {_by(one)}" for one in each.get("corrections", ())]
        for note in filter(None, [*notes, each.get("remark")]):
            output.say(f"{each['metric']} in {each['period']}: {note}", "dim")


def _warn_of_problems(tallies: Sequence[dict[str, Any]]) -> None:
    for each in tallies:
        if problem := each.get("problem"):
            fix = usage_remedy(each, over_billed=each["pending"] < 0 or each["over_billed"] > 0)
            output.warn(f"{each['metric']} in {each['period']}: {problem}. {fix}")


def _by(entry: dict[str, Any]) -> str:
    author = f" by {entry['operator']}" if entry.get("operator") else ""
    note = f" (note: {entry['note']})" if entry.get("note") else ""
    return f"on {entry['at'][:10]}{author}: {entry['reason']}{note}"


def _figure(period: datetime | None, metric: str | None) -> dict[str, str]:
    return ({"period": f"{period:%Y-%m}"} if period else {}) | ({} if metric is None else {"metric": metric})


def _path(subscription: str, rest: str = "") -> str:
    return f"/v1/subscriptions/{segment(subscription)}/usage{rest}"
