"""Usage adds up under duplicates, corrections, changes of configuration, crashes and faults at every step."""

import random
from decimal import Decimal

import httpx
import pytest

from tests.support.effects import Crash

HTTP_FAULTS = [httpx.ConnectError(""), 400, 401, 429, 503]
LOSSES = [httpx.ReadTimeout(""), 500]


def chaos(chance):
    def intercept(description, perform):
        if chance.random() > (0.4 if "Usage" in description else 0.03):
            return perform()
        faults = [Crash(), *(HTTP_FAULTS + LOSSES if description.startswith("ava ") else [OSError()])]
        fault = chance.choice(faults)
        if not any(fault is each for each in HTTP_FAULTS) and chance.random() < 0.5:
            perform()
        if isinstance(fault, int):
            return httpx.Response(fault)
        raise fault

    return intercept


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("idempotent", [False, True])
@pytest.mark.parametrize("quantity", ["increment", "period_total"])
def test_the_ledger_balances_against_what_the_marketplace_got(world, avaplace, ledger, seed, idempotent, quantity):
    usage = avaplace.settings()["usage"] | {"idempotent": idempotent, "quantity": quantity}
    world.configure("ava", usage=usage)
    chance, events = random.Random(seed), [ledger.event(1)]
    ledger.post(*events)

    def held():
        if quantity == "period_total":
            return avaplace.usage[-1]["amount"] if avaplace.usage else 0
        reports = {each["reference"]: each for each in avaplace.usage}.values() if idempotent else avaplace.usage
        return sum(each["amount"] for each in reports)

    def reconfigure():
        metric = chance.choice([{}, {"aggregation": "max"}, {"max_quantity": 900}, None])
        world.config["metrics"]["api_calls"] = {}
        world.configure("metrics", api_calls=metric)
        world.config["marketplaces"]["ava"]["usage"] = usage
        world.configure("ava", usage=chance.choice([usage, usage, usage, None]))

    def figures():
        names = ("recorded", "reported", "pending", "refused", "unknown", "voided", "written_off", "credited")
        return ledger.figures(*names)[0]

    def listed():
        return list(world.api.every(f"/v1/subscriptions/{ledger.id}/usage/events"))

    mistakes, ever_owed = set(), 0
    for _ in range(32):
        if chance.random() < 0.15:
            reconfigure()
        world.effects.interceptors = [chaos(chance)]
        events += [ledger.event(Decimal(chance.randrange(10**6)) / 1000) for _ in range(3)]
        ledger.post(*chance.choices(events, k=6))
        if chance.random() < 0.4:
            mistakes.update(ids := [each["id"] for each in chance.choices(events, k=2)])
            world.request("POST", f"/v1/subscriptions/{ledger.id}/usage/void", {"events": ids, "reason": "wrong"})
        if chance.random() < 0.15:
            ledger.correct(chance.choice(["write-off", "settle"]))
        world.request("POST", "/v1/usage/flush")
        # Only among the newest, or the copies of a message that waits would multiply with every round.
        world.queues.tasks += [each.copy() for each in world.queues.tasks[-12:] if chance.random() < 0.3]
        world.advance(chance.choice([0, 1, 5, 400]))
        world.effects.interceptors = []
        recorded, reported, pending, refused, unknown, voided, written_off, credited = figures()
        assert recorded == reported + pending + refused + unknown + written_off - credited
        assert min(recorded, reported, written_off, credited, held()) >= 0
        ever_owed = max(ever_owed, recorded - written_off + credited)
        assert held() <= ever_owed
        if quantity == "increment":
            assert (reported <= held(), min(refused, unknown) >= 0) == (True, True)
        if not voided:
            assert (reported <= held() <= recorded, min(pending, refused, unknown) >= 0) == (True, True)

    world.configure("metrics", api_calls={})
    world.configure("ava", usage=usage)
    ledger.post(*events)
    ledger.void(*mistakes)
    for _ in range(3):
        world.flush()
        world.advance(minutes=30)
        arrived = {each["reference"] for each in avaplace.usage}
        for entry in world.api.every("/v1/outbox"):
            resolution = "arrived" if entry["id"] in arrived else "send_again"
            world.request("POST", f"/v1/outbox/{entry['id']}/resolve", {"resolution": resolution})
    ledger.correct("settle")
    total = sum(event["quantity"] for event in events if event["id"] not in mistakes)
    *found, written_off, credited = figures()
    assert found == [total, held(), 0, 0, 0, sum(event["quantity"] for event in events) - total]
    assert (held(), ledger.waiting()) == (total - written_off + credited, 0)
    assert {each["id"]: each["voided"] for each in listed()} == {each["id"]: each["id"] in mistakes for each in events}
