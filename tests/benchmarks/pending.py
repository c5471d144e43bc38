"""The bill for a job that stays pending for a day: the real handlers, with AWS in memory and a controlled clock."""

import io
import json
import logging
import time
from collections import Counter
from contextlib import redirect_stdout
from types import SimpleNamespace

import pytest

from orderbridge import exact_json, wiring
from orderbridge.aws.table import DynamoTable
from orderbridge.config import ConfigCache
from orderbridge.telemetry import log
from tests.benchmarks import bill
from tests.support.memory import MemoryTable
from tests.support.world import World

TARGET = 0.25
SERVICES = {"table": "dynamodb", "queues": "sqs", "workflow": "stepfunctions"}


class PricedTable(MemoryTable):
    """Keeps the request that DynamoDB would get for each write."""

    def __init__(self):
        super().__init__()
        self.requests = []
        client = SimpleNamespace(put_item=self._keep, delete_item=self._keep, transact_write_items=self._keep)
        self._dynamodb = DynamoTable(client, "table")

    def _keep(self, **request):
        self.requests.append(json.dumps(request))

    def write(self, *changes):
        super().write(*changes)
        self._dynamodb.write(*changes)


class Metered(World):
    """Reports on each invocation as `probe.py` does, except on the scheduler's, which the idle month pays for."""

    def __init__(self):
        super().__init__(table=PricedTable())
        self.output, self.results = io.StringIO(), []
        self.http_requests = self.rounds = 0
        # Each function reads the configuration for itself.
        self._configs = {}

    def invoke(self, function, event):
        self.bridge.configs = self._configs.setdefault(function, ConfigCache(self._read_secret, self.clock))
        self.effects.seen.clear()
        self.table.requests.clear()
        logged, start = self.output.tell(), time.process_time()
        reply = super().invoke(function, event)
        if function != "scheduler":
            self.output.seek(logged)
            calls = [call for each in self.effects.seen if (call := self._aws_call(each))]
            self.results.append({"seconds": time.process_time() - start, "calls": calls, "log": self.output.read()})
            self.http_requests += sum(" " in each for each in self.effects.seen)
            self.rounds += function == "deployment"
        return reply

    def _read_secret(self):
        return self.effects.perform("secret", lambda: exact_json.dumps(self.config))

    def _aws_call(self, effect):
        if effect.startswith("table.write"):
            return "dynamodb", "Write", self.table.requests.pop(0)
        if effect == "secret":
            return "secretsmanager", "GetSecretValue", ""
        service = SERVICES.get(effect.partition(".")[0])
        return service and (service, "GetItem" if service == "dynamodb" else effect, "{}")


def measure(show):
    world = Metered()
    handler = logging.StreamHandler(world.output)
    handler.setFormatter(log.registered_formatter)
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(world.output):
        patch.setattr(wiring, "bridge", lambda: world.bridge)
        patch.setattr(logging.getLogger(log.name), "handlers", [handler])
        patch.setenv("STACK_NAME", "orderbridge")
        logging.disable(logging.NOTSET)
        world.provisioner.answer("provision", {"status": "pending", "retry_after": 1})
        order = world.marketplaces["ava"].purchase("Example Bakery")
        world.advance(days=1)
        assert (world.state(f"ava:{order}"), len(world.workflow.running)) == ("provisioning", 1)
    used = bill.units(world.results, world.http_requests)
    used += Counter({"state transitions": world.rounds * bill.ROUND_TRANSITIONS})
    dollars = bill.dollars(used)
    figure = f"${dollars:.3f}, in {world.rounds} rounds of {len(world.workflow.started)} executions"
    show("A job pending for a day, retry_after 1", figure, f"< ${TARGET}", dollars < TARGET)
    for name, count in used.items():
        show(f"  {name}", f"{count:,.0f}, ${bill.dollars({name: count}):.4f}")
