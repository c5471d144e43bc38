"""The API function: find the route, check the caller's key, reply."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response

from orderbridge.config import Config
from orderbridge.errors import Problem
from orderbridge.services.ports import Ports
from orderbridge.settings import matches
from orderbridge.web import (
    gateway,
    health_routes,
    ledger_routes,
    outbox_routes,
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
    resolver = _resolver()
    resolver.context.update(ports=ports, event=event)
    return resolver.resolve(event, None)  # type: ignore[arg-type]


@cache
def _resolver() -> APIGatewayHttpResolver:
    # The resolver's own validation is off: it would read every decimal as a float.
    resolver = APIGatewayHttpResolver()
    for route in ROUTES:
        resolver.route(re.sub(r"\{(\w+)\}", r"<\1>", route.path), route.method)(_view(resolver, route))
    resolver.not_found(lambda _: _response(gateway.problem(404, "There is no such route.")))
    return resolver


def _view(resolver: APIGatewayHttpResolver, route: Route) -> Callable[..., Response[str]]:
    def view(**path: str) -> Response[str]:
        ports, event = resolver.context["ports"], resolver.context["event"]
        return _response(gateway.answering(lambda: _call(route, ports, event, path)))

    return view


def _call(route: Route, ports: Ports, event: dict[str, Any], path: dict[str, str]) -> gateway.Reply:
    request = gateway.inbound(event)
    if not _admits(ports.config, route.caller, request.bearer):
        config = ports.configs.recheck()
        if not _admits(config, Caller.APP, request.bearer):
            raise Problem(401, "The bearer key is missing or wrong.")
        if not _admits(config, route.caller, request.bearer):
            raise Problem(403, "This route needs an admin key.")
    outcome = route.handler(Call(ports, request, {name: unquote(value) for name, value in path.items()}))
    answer = outcome if isinstance(outcome, Answer) else Answer(route.status, outcome)
    return gateway.reply(answer.status, answer.document)


def _admits(config: Config, caller: Caller, key: str | None) -> bool:
    keys = config.api.admin_keys + (config.api.app_keys if caller is Caller.APP else ())
    return caller is Caller.MARKETPLACE or matches(key, keys)


def _response(reply: gateway.Reply) -> Response[str]:
    return Response(reply["statusCode"], headers=reply["headers"], body=reply.get("body", ""))
