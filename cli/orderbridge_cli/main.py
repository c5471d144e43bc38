"""The `orderbridge` command."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer
from botocore.exceptions import BotoCoreError, ClientError

from orderbridge.errors import OrderbridgeError
from orderbridge_cli import output
from orderbridge_cli.commands import (
    appxite,
    cloudblue,
    cloudesire,
    config,
    health,
    local,
    outbox,
    provisioner,
    setup,
    statement,
    subscriptions,
    usage,
)

# A traceback with local variables would show secrets.
app = typer.Typer(
    help="Order fulfilment and usage billing for cloud marketplaces.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    add_completion=False,
)
for unnamed in (setup.app, local.app, health.app, subscriptions.verbs, statement.app):
    app.add_typer(unnamed)
app.add_typer(config.app, name="config")
app.add_typer(provisioner.app, name="provisioner")
app.add_typer(subscriptions.app, name="subscriptions")
app.add_typer(health.dead_letters, name="dead-letters")
app.add_typer(usage.app, name="usage")
app.add_typer(outbox.app, name="outbox")
app.add_typer(setup.avaplace, name="avaplace")
app.add_typer(cloudesire.app, name="cloudesire")
app.add_typer(appxite.app, name="appxite")
app.add_typer(cloudblue.app, name="cloudblue")


def _print_version(wanted: bool) -> None:
    if wanted:
        output.say(version("orderbridge"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def run() -> None:
    try:
        app(prog_name="orderbridge")
    except (OrderbridgeError, BotoCoreError, ClientError, OSError) as error:
        output.warn(str(error), "red")
        sys.exit(1)
