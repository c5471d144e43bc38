"""The API function: find the route, check the caller's key, reply."""

from typing import Any

from orderbridge.config import Config
from orderbridge.errors import Problem
from orderbridge.services.ports import Ports
from orderbridge.settings import matches
from orderbridge.web import (
    gateway,
    health_routes,
    ledger_routes,
    outbox_routes,
    paths,
    statement_routes,
    subscription_routes,
    usage_routes,
)
from orderbridge.web.routing import Answer, Call, Caller, Route

ROUTES = [
    route
    for module in (subscription_routes, usage_routes, ledger_routes, outbox_routes, statement_routes, health_routes)
    for route in module.routes.all
]


def serve(ports: Ports, event: dict[str, Any]) -> gateway.Reply:
    return {"body": ""} | gateway.answering(lambda: _call(ports, event))


def _route(event: dict[str, Any]) -> tuple[Route, dict[str, str]]:
    method, path = event["requestContext"]["http"]["method"].upper(), paths.path_of(event)
    for route in ROUTES:
        if route.method == method and (found := route.pattern.fullmatch(path)):
            return route, found.groupdict()
    raise Problem(404, "There is no such route.")


def _call(ports: Ports, event: dict[str, Any]) -> gateway.Reply:
    route, parts = _route(event)
    request = gateway.inbound(event)
    if not _admits(ports.config, route.caller, request.bearer):
        config = ports.configs.recheck()
        if not _admits(config, Caller.APP, request.bearer):
            raise Problem(401, "The bearer key is missing or wrong.")
        if not _admits(config, route.caller, request.bearer):
            raise Problem(403, "This route needs an admin key.")
    path = {name: paths.decoded(part) for name, part in parts.items()}
    outcome = route.handler(Call(ports, request, path, {name: paths.readings(part) for name, part in parts.items()}))
    answer = outcome if isinstance(outcome, Answer) else Answer(route.status, outcome)
    return gateway.reply(answer.status, answer.document)


def _admits(config: Config, caller: Caller, key: str | None) -> bool:
    keys = config.api.admin_keys + (config.api.app_keys if caller is Caller.APP else ())
    return caller is Caller.MARKETPLACE or matches(key, keys)
