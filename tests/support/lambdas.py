"""The real handlers, and the events that AWS gives them."""

import base64
import importlib.util
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import httpx

ROOT = Path(__file__).parents[2]


@cache
def handler(name):
    spec = importlib.util.spec_from_file_location(f"{name}_handler", ROOT / "functions" / name / "handler.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.handler


@dataclass
class Context:
    get_remaining_time_in_millis: object = lambda: 120_000
    aws_request_id: str = "request"


def gateway_event(request, *, as_base64=True, decode=unquote):
    """API Gateway decodes the path, whatever `rawPath` suggests."""
    sent, _, query = request.url.raw_path.decode().partition("?")
    path = decode(sent)
    return {
        "version": "2.0",
        "rawPath": path,
        "rawQueryString": query,
        "queryStringParameters": dict(request.url.params),
        "headers": dict(request.headers),
        "requestContext": {"stage": "$default", "http": {"method": request.method, "path": path}},
        "body": base64.b64encode(request.content).decode() if as_base64 else request.content.decode(),
        "isBase64Encoded": as_base64,
    }


def http_response(reply):
    body = base64.b64decode(reply["body"]) if reply.get("isBase64Encoded") else reply.get("body") or b""
    return httpx.Response(reply["statusCode"], headers=reply.get("headers"), content=body)
