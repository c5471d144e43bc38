"""Serves the web console."""

from orderbridge import wiring
from orderbridge.aws.invocation import Event, lambda_handler
from orderbridge.console import app


@lambda_handler
def handler(event: Event) -> Event:
    return app.serve(wiring.bridge(), event)
