"""What a customer who is billed by the hour owes, worked out event by event, and whether that was billed."""

from collections import Counter
from decimal import Decimal

from orderbridge_cli.simulators.base import BillsHours
from tests.simulation.users import INCLUDED

_FIGURES = ("reported", "pending", "refused", "unknown", "over_billed", "written_off")


def judge(world, account):
    """Gives the outcome, or raises AssertionError."""
    assert not account.marketplace.violations, f"{account.id}: {account.marketplace.violations}"
    outcomes = {_judge_metric(world, account, metric) for metric in ("api_calls", "active_users")}
    return " and ".join(sorted(outcomes - {None})) or "billed exactly what is owed"


def judge_reports(world):
    for report in reports(world):
        assert report["state"] != "unknown", f"{report['id']}: an hourly report is left unknown: {report['detail']}"
        assert report["state"] in {"accepted", "refused"}, f"{report['id']}: is still {report['state']}"


def reports(world):
    for name in [name for name, each in world.marketplaces.items() if isinstance(each, BillsHours)]:
        for subscription in world.api.every("/v1/subscriptions", marketplace=name):
            yield from world.api.every(f"/v1/subscriptions/{subscription['id']}/usage/reports")


def _judge_metric(world, account, metric):
    events = [each for each in account.events.values() if each["metric"] == metric]
    standing = [each for each in events if each["id"] not in account.voided]
    owed = _beyond_included(account, metric, standing) if metric == "api_calls" else _monthly_peaks(standing)
    voided = sum(each["quantity"] for each in events if each["id"] in account.voided)
    ended = bool(account.cancelled_at)
    # After the end, each late event or void can leave a remainder that is too fine for a report.
    remainders = len(events) + len(account.voided) if ended else 0
    return judge_billed(world, account.id, metric, owed, voided=voided, ended=ended, remainders=remainders)


def judge_billed(world, subscription, metric, owed, *, voided=0, ended=False, remainders=0):
    """Gives the excuse, if the bill differs for one of the two reasons that no stack can help."""
    name, _, key = subscription.partition(":")
    billed = world.marketplaces[name].billed(key, metric)
    tallies = world.api.get(f"/v1/subscriptions/{subscription}/usage")["items"]
    tallies = [each for each in tallies if each["metric"] == metric]
    found = {figure: sum(each[figure] for each in tallies) for figure in _FIGURES}
    story = f"{subscription}: {metric}: billed {billed}, owed {owed}, and the ledger has {found}"
    assert (found["reported"], found["refused"], found["unknown"]) == (billed, 0, 0), story
    over, waiting = found["over_billed"], sum(max(each["pending"], 0) for each in tallies)
    assert over <= voided, story
    assert billed - over + waiting + found["written_off"] == owed, story
    finest = Decimal(1).scaleb(-world.bridge.marketplace(name).hour_rules().decimals)
    assert found["written_off"] <= remainders * finest, story
    assert waiting < finest or ended, story
    if over or waiting >= finest:
        assert subscription in str(world.api.get("/v1/status")), f"{story}, and nobody is told"
    if waiting >= finest:
        assert not world.marketplaces[name].free_hours(key, metric), f"{story}, though an hour is open"
        return "ended with usage for which no hour was left"
    return "billed for usage that was voided afterwards" if over else None


def _beyond_included(account, metric, events):
    """A term's earliest units are the included ones, up to what the plan of their own time gives."""
    subscription, given, owed = account.marketplace.subscription(account.key), Counter(), 0
    for event in sorted(events, key=lambda each: each["time"]):
        term = sum(start <= event["time"] for start, _ in subscription.terms)
        term += event["time"] >= subscription.terms[-1][1]
        plan = [plan for since, plan in subscription.plans if since <= event["time"]][-1]
        free = min(event["quantity"], max(INCLUDED[plan].get(metric, 0) - given[term], 0))
        given[term] += free
        owed += event["quantity"] - free
    return owed


def _monthly_peaks(events):
    peaks = Counter()
    for event in events:
        peaks[event["time"].month] = max(peaks[event["time"].month], event["quantity"])
    return peaks.total()
