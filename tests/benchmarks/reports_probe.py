"""Runs in a process of its own, on whichever commit's code and world are first on the path. Prints JSON."""

import json
import logging
import sys
import time
from collections import Counter
from datetime import UTC, datetime

import orderbridge
from orderbridge import wiring
from tests.support.memory import MemoryTable
from tests.support.world import World


class CountingTable(MemoryTable):
    """Counts as DynamoDB does: a changed index key is a delete and a put, and an unchanged one costs nothing."""

    def __init__(self):
        super().__init__()
        self.index_writes = Counter()

    def write(self, *changes):
        with self._lock:
            before = [self.get(each.key) for each in changes]
            super().write(*changes)
            for old, change in zip(before, changes, strict=True):
                for index in ("work", "listing"):
                    places = {getattr(old, index, None)} ^ {getattr(self.get(change.key), index, None)}
                    self.index_writes.update(f"{index} {place.partition}" for place in places if place)


def with_customers(world, count):
    delivered = {"notify": False, "currentStatusInfo": {"systemStatus": "Done"}}
    ids = [f"ava:{world.marketplaces['ava'].purchase('Acme', **delivered)}" for _ in range(count)]
    world.poll()
    return ids


def record(world, ids, metric="api_calls", quantity=1):
    name = f"{metric}-{world.clock():%m%d%H%M%S}"
    events = [{"id": name, "subscription": each, "metric": metric, "quantity": quantity} for each in ids]
    for start in range(0, len(events), 100):
        results = world.api.post("/v1/usage", {"events": events[start : start + 100]})["results"]
        assert {each["status"] for each in results} == {"accepted"}


def speed(world, count):
    def slow(description, perform):
        if "SimulatedUsage" in description:
            time.sleep(0.2)
        return perform()

    record(world, with_customers(world, count))
    world.effects.interceptors.append(slow)
    start = time.perf_counter()
    world.flush()
    assert len(world.marketplaces["ava"].usage) == count
    return count / (time.perf_counter() - start)


def index_writes(world, count):
    """For each kind of hour: how many reports went out, and the writes to each partition key."""
    world.configure("metrics", level={"aggregation": "last"})
    ids, sent, hours = with_customers(world, count), world.marketplaces["ava"].usage, {}

    def hour(name, metric=None):
        world.table.index_writes.clear()
        before = len(sent)
        if metric:
            record(world, ids, metric)
        world.flush()
        hours[name] = {"reports": len(sent) - before, "writes": dict(world.table.index_writes)}
        assert hours[name]["reports"] == count
        world.skip(hours=1)

    hour("a month's first hour", "api_calls")
    hour("an ordinary hour", "api_calls")
    if sys.argv[-1] == "carry_over":
        world.configure("metrics", level={"aggregation": "last", "carry_over": True})
    record(world, ids, "level")
    world.flush()
    world.clock.moment = datetime(2027, 1, 1, tzinfo=UTC)
    world._next_tick = world.clock.after(300)
    hour("closing a month's levels")
    return hours


if __name__ == "__main__":
    logging.disable()
    world = World(table=CountingTable())
    wiring.bridge = lambda: world.bridge
    figure = {"speed": speed, "index_writes": index_writes}[sys.argv[1]](world, int(sys.argv[2]))
    print(json.dumps({"code": orderbridge.__file__, "figure": figure}))
