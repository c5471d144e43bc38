"""Meters and events that the released code itself has stored."""

import os
import pickle
import subprocess
import sys

import pytest

from orderbridge.storage.table import Put
from tests.integration.usage.conftest import Ledger
from tests.integration.usage.test_pushing import amounts
from tests.support.released import released_tree

RECORD = """
import pickle, sys
from orderbridge import wiring
from tests.support.world import World

world = World()
wiring.bridge = lambda: world.bridge
world.configure("metrics", storage={"aggregation": "last"})
ids = [f"{name}:{world.marketplaces[name].purchase('Acme')}" for name in ("ava", "desire", "desire")]
world.poll()
for subscription in ids:
    for metric in ("api_calls", "active_users", "storage"):
        for quantity in (7, 100):
            world.skip(seconds=1)
            event = {"id": f"{metric}-{quantity}", "subscription": subscription, "metric": metric, "quantity": quantity}
            world.api.post("/v1/usage", {"events": [event]})
world.marketplaces["desire"].cancel(ids[2].partition(":")[2])
world.settle()
sold = world.marketplaces["ava"].orders, world.marketplaces["desire"].subscriptions
with open(sys.argv[1], "wb") as file:
    pickle.dump((ids, world.table.rows(), *sold), file)
"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    tree = released_tree(tmp_path_factory.mktemp("released"))
    path = os.pathsep.join(str(tree / each) for each in (".", "layers/core", "cli", "examples/provisioner"))
    run = [sys.executable, "-c", RECORD, tree / "stored"]
    subprocess.run(run, cwd=tree, env=os.environ | {"PYTHONPATH": path}, check=True, stdout=subprocess.DEVNULL)
    return (tree / "stored").read_bytes()


@pytest.fixture
def ledgers(world, avaplace, cloudesire, stored):
    """One that is pushed, one that is pulled, and one that ended before it was pulled."""
    ids, rows, avaplace.orders, cloudesire.subscriptions = pickle.loads(stored)
    assert not any('"events"' in row.body for row in rows if row.key.partition.startswith("usage#"))
    for row in rows:
        world.table.write(Put(row, None))
    world.configure("metrics", storage={"aggregation": "last"})
    world.skip(minutes=1)
    return [Ledger(world, each) for each in ids]


def test_it_stays_in_every_total_and_is_watched_unaided(world, avaplace, cloudesire, ledgers):
    pushed, pulled, ended = ledgers
    totals = sorted(each["recorded"] for each in world.api.every("/v1/usage"))
    world.advance(hours=1)
    assert sorted(each["recorded"] for each in world.api.every("/v1/usage")) == totals == [100] * 6 + [107] * 3
    assert (sorted(amounts(avaplace)), len(ended.problems()), ended.waiting()) == ([100, 107], 3, 6)
    pulled.use(1)
    assert cloudesire.pull(pulled.key, "api_calls") == 108
    assert pushed.post(pushed.event(7, id="api_calls-7")).json()["results"][0]["status"] == "duplicate"


def test_its_events_are_voided_where_the_value_can_be_worked_out(world, ledgers, cli):
    ledger = ledgers[0]
    assert ledger.void("api_calls-100", "active_users-7", "storage-7") == ["voided"] * 3
    assert ledger.void("active_users-100", "storage-100") == ["rejected"] * 2
    assert ledger.void(*(ledger.use(500, metric=each) for each in ("active_users", "storage"))) == ["voided"] * 2
    assert ledger.figures("metric", "recorded") == [("active_users", 100), ("api_calls", 7), ("storage", 100)]
    assert "api_calls in 2026-12: 7 was recorded by a release" in cli("usage", "events", ledger.id).err


def test_its_level_is_still_pulled_in_a_later_month(world, cloudesire, ledgers):
    world.advance(minutes=6)
    world.skip(days=70)
    assert cloudesire.pull(ledgers[1].key, "storage") == 100
