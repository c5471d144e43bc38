"""A provisioner that ignores overtaken jobs, and otherwise does just as it is told, however harmful that is."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import httpx

from orderbridge import exact_json
from tests.simulation.customers import IMPOSSIBLE_SEATS
from tests.support.provisioner import done, rejected


@dataclass
class Tenant:
    seats: int
    customer: str
    plan: str | None
    suspended: bool = False


class Vendor:
    def __init__(self, chance, customers):
        self.jobs = defaultdict(lambda: defaultdict(set))
        self.tenants = {}
        self.harm = defaultdict(list)
        self.refused = defaultdict(Counter)
        self.restored = Counter()
        """Changes to the very terms that were last confirmed."""
        self.callbacks = []
        self._chance, self._customers = chance, customers
        self._rounds, self._results = {}, {}
        self._sequences, self._kept = Counter(), Counter()
        self._unwanted = set()

    def handle(self, request):
        message = exact_json.loads(request.content)
        if message["type"] == "ping":
            return httpx.Response(204)
        job, operation = message["data"], message["type"].removeprefix("subscription.")
        job_id = job["job_id"]
        if job_id not in self._rounds:
            self._accept(operation, job)
        if _is_impossible(operation, job):
            return httpx.Response(500, json={"error": "out of licences"})
        self._rounds[job_id] -= 1
        if self._rounds[job_id] >= 0 and job_id not in self._results:
            return httpx.Response(202, json={"status": "pending", "retry_after": 40})
        return httpx.Response(200, json=self._finish(operation, job))

    def call_back(self, world):
        operation, job = self.callbacks.pop(0)
        if not self._is_overtaken(job):
            world.request("POST", job["callback_url"], self._finish(operation, job))

    def _accept(self, operation, job):
        name, job_id = job["subscription"]["id"], job["job_id"]
        self.jobs[name][operation].add(job_id)
        self.restored[name] += operation == "change" and all(
            each["from"] == each["to"] for each in job["changes"].values()
        )
        self._sequences[name] = max(self._sequences[name], job["sequence"])
        if operation == "deprovision" and not self._customers.wanted_removed(name):
            self._unwanted.add(job_id)
        if operation == "provision" and not self._customers.was_licensed(name):
            self.harm[name].append("was given a tenant before its licence")
        self._rounds[job_id] = 0 if _is_impossible(operation, job) else self._chance.choice([0, 0, 0, 0, 1, 4])
        if self._rounds[job_id] and self._chance.random() < 0.5:
            self.callbacks.append((operation, job))

    def _is_overtaken(self, job):
        return job["sequence"] < self._sequences[job["subscription"]["id"]]

    def _finish(self, operation, job):
        if job["job_id"] not in self._results:
            self._results[job["job_id"]] = done() if self._is_overtaken(job) else self._do(operation, job)
        return self._results[job["job_id"]]

    def _do(self, operation, job):
        subscription = job["subscription"]
        name, terms = (
            subscription["id"],
            (subscription["quantity"], subscription["customer"]["id"], subscription["plan"]),
        )
        tenant = self.tenants.get(name)
        match operation:
            case "validate" | "change" if self._chance.random() < 0.06:
                self.refused[name][operation] += 1
                return rejected()
            case "provision" if tenant:
                # Keying on the subscription would hide a second job. Only a customer's return calls for one.
                self._kept[name] += 1
                if self._kept[name] > self._customers.purchase(name).returns:
                    self.harm[name].append("was given two tenants")
            case "provision":
                self.tenants[name] = Tenant(*terms)
            case "change" if tenant:
                tenant.seats, tenant.customer, tenant.plan = terms
            case "suspend" | "resume" if tenant:
                tenant.suspended = operation == "suspend"
            case "deprovision" if tenant:
                del self.tenants[name]
                if job["job_id"] in self._unwanted:
                    self.harm[name].append("was removed, which nobody wanted when the job was sent")
        return done() if operation == "provision" else {"status": "done"}


def _is_impossible(operation, job):
    return operation == "change" and job["subscription"]["quantity"] == IMPOSSIBLE_SEATS
