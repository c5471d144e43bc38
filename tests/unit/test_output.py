import io

import pytest
from rich.console import Console

from orderbridge_cli import output

ID = "ava:b7592bef-f29e-5f81-aaa0-4b29c9aa07f7"


@pytest.mark.parametrize("width", [40, 60, 80, 200])
def test_an_id_is_never_split_however_narrow_the_terminal(monkeypatch, width):
    console = Console(file=io.StringIO(), width=width, height=25, force_terminal=True, color_system=None)
    monkeypatch.setattr(output, "out", console)
    output.print_table(("Subscription", "State", "Attention"), [(ID, "provisioning", "held at provision " * 5)])
    assert {ID, "provisioning", "provision"} <= set(console.file.getvalue().split())


def printed(monkeypatch, columns, rows, *, terminal=True, **options):
    console = Console(file=io.StringIO(), width=80, height=25, force_terminal=terminal, color_system=None)
    monkeypatch.setattr(output, "out", console)
    output.print_table(columns, rows, "Title", **options)
    lines = console.file.getvalue().splitlines()
    assert [line.rstrip() for line in lines] == lines
    assert lines[0] == "Title"
    return lines[1:-1]


def test_a_pipe_gets_a_line_for_each_row_and_a_long_cell_pads_no_other(monkeypatch):
    lines = printed(monkeypatch, ("Why", "Count"), [("word " * 300, 1), ("short", 25)], terminal=False)
    assert "".join(lines).isascii(), "a pipe on Windows is not Unicode"
    assert (lines[0], lines[2].split(), lines[3]) == ("Why    Count", ["word"] * 300 + ["1"], "short     25")


def test_wide_characters_keep_the_columns_in_line(monkeypatch):
    assert printed(monkeypatch, ("Name", "State"), [("東京都", "a"), ("Acme", "b")])[2:] == ["東京都  a", "Acme    b"]


def test_prose_that_has_no_room_goes_below_its_row(monkeypatch):
    row = (ID, "provisioning", "Acme", "held at provision: the provisioner answered 500")
    lines = printed(monkeypatch, ("Subscription", "State", "Customer", "Attention"), [row])
    assert lines[2:] == [f"{ID}  provisioning  Acme", f"    Attention: {row[3]}"]


def test_the_columns_that_say_whose_a_row_is_become_a_heading(monkeypatch):
    columns = ("Subscription", "Customer", "Metric", "Recorded", "Reported", "Pending", "Refused")
    lines = printed(monkeypatch, columns, [(ID, "Acme", name, 3, 2, 1, 0) for name in ("calls", "users")], lead=2)
    assert [line.split()[0] for line in lines[2:]] == [f"{ID},", "calls", "users"]
    assert max(map(len, lines)) <= 80
