"""The commands for a first deployment."""

from pathlib import Path
from typing import Annotated

import typer

from orderbridge.marketplaces.registry import KINDS
from orderbridge_cli import openapi, output, project, scaffold
from orderbridge_cli.commands import avaplace as avaplace_commands
from orderbridge_cli.errors import CommandError

app = typer.Typer()
avaplace, register = avaplace_commands.app, avaplace_commands.register
_NEXT = ("orderbridge config check", "sam build && sam deploy --guided", "orderbridge config push")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument()] = Path(),
    marketplaces: Annotated[
        list[str] | None, typer.Option("--marketplace", "-m", help=f"One of {', '.join(KINDS)}. Repeat it for more.")
    ] = None,
    upgrade: Annotated[
        bool, typer.Option("--upgrade", help="Only replace the SAM project with this release's.")
    ] = False,
) -> None:
    """Write a configuration with fresh keys, and the SAM project to deploy."""
    has_template = (folder / "template.yaml").exists()
    if upgrade and not (project.INSTALLED and has_template):
        raise CommandError("--upgrade needs an installed package, and a folder that `orderbridge init` wrote.")
    if not upgrade:
        kinds = marketplaces or typer.prompt(f"Marketplaces ({', '.join(KINDS)})").replace(",", " ").split()
        if not kinds or set(kinds) - set(KINDS):
            raise typer.BadParameter(f"must be of {', '.join(KINDS)}", param_hint="--marketplace")
        scaffold.write_configuration(folder, kinds)
        output.say(f"Wrote orderbridge.toml, and orderbridge.env with fresh keys, in {folder.resolve()}.")
    if project.INSTALLED and (upgrade or not has_template):
        scaffold.write_sam_project(folder)
        output.say("Wrote the SAM project.")
    elif not has_template:
        output.say(f"The SAM project is this checkout: run `sam` in {project.ROOT}.")
    if not upgrade:
        output.say("Fill in what is empty in both files, and then run:")
        for command in (
            *_NEXT,
            *(["orderbridge avaplace register"] if "avaplace" in kinds else []),
            "orderbridge doctor",
        ):
            output.say(f"  {command}")


@app.command("openapi")
def print_openapi() -> None:
    """Print the OpenAPI document of the routes and the provisioner."""
    output.print_json(openapi.document())
