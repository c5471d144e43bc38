"""The example provisioner, with outages."""

import json
from collections import defaultdict
from typing import Any

import httpx

from orderbridge_example.provisioner import Provisioner
from orderbridge_example.signup import SignupPage

SECRET = "whsec_c2FuZGJveC1wcm92aXNpb25lci1zZWNyZXQtMDE="


class SimulatedProvisioner:
    def __init__(self) -> None:
        self.example = Provisioner(SECRET)
        self.signup = SignupPage(lambda path, body: (503, {}))
        """It has no stack to ask until `sign_up_at`."""
        self.down = False
        self.down_for: set[str] = set()
        """Customers whose jobs meet an outage."""
        self._jobs: dict[tuple[str, str], set[str]] = defaultdict(set)

    def jobs(self, subscription_id: str, operation: str) -> int:
        """How many distinct jobs asked for an operation."""
        return len(self._jobs[subscription_id, f"subscription.{operation}"])

    def sign_up_at(self, client: httpx.Client, api_url: str, app_key: str) -> None:
        def call(path: str, body: dict[str, Any] | None) -> tuple[int, dict[str, Any]]:
            headers = {"Authorization": f"Bearer {app_key}"}
            reply = client.request("POST" if body else "GET", api_url + path, json=body, headers=headers)
            return reply.status_code, reply.json() if reply.is_success else {}

        self.signup = SignupPage(call)

    def handle(self, request: httpx.Request) -> httpx.Response:
        if request.url.path == "/signup":
            form = request.content.decode(errors="replace") if request.method == "POST" else None
            status, page = self.signup.handle(request.url.query.decode(), form)
            return httpx.Response(status, text=page, headers=SignupPage.HEADERS)
        if request.method != "POST":  # A browser asks for an icon.
            return httpx.Response(404)
        status, reply = 503, dict[str, object]()
        message = json.loads(request.content)
        subscription = message["data"].get("subscription")
        if subscription:
            self._jobs[subscription["id"], message["type"]].add(request.headers["webhook-id"])
        if not self.down and not (subscription and subscription["customer"]["name"] in self.down_for):
            status, reply = self.example.handle(request.headers, request.content)
        return httpx.Response(status, json=reply)
