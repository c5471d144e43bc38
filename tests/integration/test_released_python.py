"""A program that was written against the first release still finds its names, and can call them as it did."""

import json
import re
import subprocess
import sys

import pytest

from tests.support.lambdas import ROOT
from tests.support.released import released_tree

# Internal, and of no use to a program.
CHANGED = {
    "orderbridge_cli.main:unnamed": "a loop's variable",
    "orderbridge.marketplaces.cloudblue.history:observation": "it needs more of the subscription than one row",
    "orderbridge.marketplaces.cloudesire.adapter:Adapter.read_action": "no longer static; the same on an instance",
}


def names_in(root, *options):
    return json.loads(
        subprocess.check_output([sys.executable, "-P", ROOT / "tests/support/python_names.py", root, *options])
    )


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return names_in(released_tree(tmp_path_factory.mktemp("released")), "--own")


@pytest.fixture(scope="module")
def today():
    return names_in(ROOT)


def takes_the_same_calls(before, after, *, by_position=True):
    old, new = ({each["name"]: each for each in parameters or ()} for parameters in (before, after))
    first, second = (
        [name for name, each in one.items() if each["kind"].startswith("POSITIONAL")] for one in (old, new)
    )
    required = [
        {name for name, each in one.items() if not each["default"] and "VAR" not in each["kind"]} for one in (old, new)
    ]
    return set(old) <= set(new) and required[1] <= required[0] and (not by_position or second[: len(first)] == first)


def broken(released, today):
    def survives(name, before):
        # A command's function takes its arguments by name only, whatever its signature shows.
        by_position = not name.startswith("orderbridge_cli.commands.")
        return name in today and (before is None or takes_the_same_calls(before, today[name], by_position=by_position))

    return {name for name, before in released.items() if not survives(name, before)}


def public(released):
    """The names that the architecture page declares public: whole modules, and single names in others."""
    section = (ROOT / "docs/architecture.md").read_text().partition("## Which Python is public")[2]
    declared = [each for row in re.findall(r"(?m)^\| (`.*?) \|", section) for each in re.findall(r"`(.*?)`", row)]
    found = {
        each: {name for name in released if f"{name.replace(':', '.')}.".startswith(f"{each}.")} for each in declared
    }
    assert len(found) > 5
    assert all(found.values()), found
    return {name: released[name] for names in found.values() for name in names}


def test_the_public_python_keeps_its_names_its_arguments_and_their_defaults(released, today):
    promised = public(released)
    assert broken(promised, today) == set()
    for name, before in promised.items():
        defaults = {each["name"]: each["default"] for each in today[name] or ()}
        assert [each for each in before or () if each["default"] not in {None, defaults[each["name"]]}] == [], name


def test_no_other_released_name_changes_unnoticed(released, today):
    assert broken(released, today) == set(CHANGED)


@pytest.mark.parametrize(
    "change",
    [
        lambda before: before[:-1],
        lambda before: before[::-1],
        lambda before: [*before, {"name": "new", "kind": "KEYWORD_ONLY", "default": None}],
        lambda before: [each | {"default": None} for each in before],
        lambda before: [each | {"kind": "KEYWORD_ONLY"} for each in before],
    ],
    ids=["dropped", "reordered", "added", "required", "by name only"],
)
def test_an_argument_that_would_break_a_caller_is_noticed(released, change):
    name = "orderbridge.marketplaces.cloudblue.client:Client"
    assert broken(released, released | {name: change(released[name])}) == {name}
