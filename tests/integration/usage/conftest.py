import itertools
from dataclasses import dataclass

import pytest

from orderbridge import exact_json
from orderbridge_cli.simulators.registry import APP_KEY
from tests.support.world import World

_ids = itertools.count()


@dataclass
class Ledger:
    world: World
    id: str

    @property
    def key(self):
        return self.id.partition(":")[2]

    def event(self, quantity=1, **fields):
        return {"id": f"e{next(_ids)}", "subscription": self.id, "metric": "api_calls", "quantity": quantity} | fields

    def post(self, *events):
        return self.world.request("POST", "/v1/usage", {"events": events}, APP_KEY)

    def use(self, quantity, **fields):
        (result,) = self.post(self.event(quantity, **fields)).json()["results"]
        assert result["status"] == "accepted", result
        return result["id"]

    def void(self, *ids):
        path, body = f"/v1/subscriptions/{self.id}/usage/void", {"events": ids, "reason": "a mistake"}
        return [each["status"] for each in self.world.request("POST", path, body, APP_KEY).json()["results"]]

    def correct(self, kind, **figure):
        return self.world.request("POST", f"/v1/subscriptions/{self.id}/usage/{kind}", {"reason": "agreed"} | figure)

    def figures(self, *names):
        """Of each meter, by month."""
        return [tuple(each[name] for name in names) for each in self.usage()["items"]]

    def problems(self):
        return [each["detail"] for one in self.world.api.get("/v1/status")["usage"] for each in one["problems"]]

    def waiting(self):
        return sum(each["waiting"] for each in self.world.api.get("/v1/status")["usage"])

    def usage(self):
        return exact_json.loads(self.world.request("GET", f"/v1/subscriptions/{self.id}/usage", key=APP_KEY).content)

    def tally(self):
        """Recorded, reported, pending, refused and unknown, of the only meter."""
        (item,) = self.usage()["items"]
        return tuple(item[name] for name in ("recorded", "reported", "pending", "refused", "unknown"))


@pytest.fixture
def open_ledger(world):
    world.configure("metrics", storage={"aggregation": "last"})

    def open_ledger(name, days_ago=39.5, **options):
        """Bought as November began, by default, so that every event that is young enough is in its life."""
        world.skip(days=-days_ago)
        key = world.marketplaces[name].purchase("Acme", **options)
        world.poll()
        world.skip(days=days_ago)
        world.poll()
        return Ledger(world, f"{name}:{key}")

    return open_ledger


@pytest.fixture
def ledger(open_ledger):
    return open_ledger("ava")
