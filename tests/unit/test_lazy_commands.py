import subprocess
import sys

import typer
from typer.testing import CliRunner

from orderbridge_cli import main
from orderbridge_cli.commands.lazy import offered


def test_help_lists_every_command_and_imports_none_of_them():
    program = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import orderbridge_cli.__main__"
    *shown, modules = subprocess.check_output([sys.executable, "-c", program, "--help"], text=True).splitlines()
    assert set(main.COMMANDS) <= set(" ".join(shown).split())
    assert not {"botocore", "httpx", "pydantic"} & set(modules.split())


def test_no_command_is_left_out_of_the_list():
    found = {each for name, entry in main.COMMANDS.items() for each in offered(entry.source, name)}
    assert found == set(main.COMMANDS), "give each a line in main.COMMANDS"
    assert [each.name for each in typer.main.get_command(main.app).commands.values()] == list(main.COMMANDS)


def test_a_command_that_was_left_out_still_runs(monkeypatch):
    monkeypatch.delitem(main.COMMANDS, "doctor")
    assert CliRunner().invoke(main.app, ["doctor", "--help"]).exit_code == 0


def test_a_misspelt_command_gets_a_suggestion():
    assert "Did you mean 'status'" in CliRunner().invoke(main.app, ["statsu"]).output


def test_a_program_can_add_a_command_of_its_own(monkeypatch):
    monkeypatch.setattr(main.app, "registered_commands", [])
    main.app.command("mine", help="Added.")(lambda: print("ran"))
    assert CliRunner().invoke(main.app, ["mine"]).output == "ran\n"
    assert "Added." in CliRunner().invoke(main.app, ["--help"]).output
