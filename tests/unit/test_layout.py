"""The architecture page's map is true, and the webhook function loads little of it."""

import re
import subprocess
import sys

import pytest

from tests.support.lambdas import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text()


def mapped(heading):
    """The paths in a section's table. A column's heading may name the folder that its cells are in."""
    section = PAGE.partition(f"### {heading}\n")[2].partition("\n#")[0]
    titles, _, *rows = (line.split("|") for line in section.splitlines() if line.startswith("|"))
    folders = ["".join(re.findall(r"`(.*/)`", title)) for title in titles]
    cells = (pair for row in rows for pair in zip(folders, row, strict=True))
    return [folder + name for folder, cell in cells for name in re.findall(r"`(.*?)`", cell)]


@pytest.mark.parametrize(
    ("heading", "package"), [("The layer", "layers/core/orderbridge"), ("The command", "cli/orderbridge_cli")]
)
def test_the_map_has_every_module_once_and_nothing_that_is_gone(heading, package):
    root, entries = ROOT / package, mapped(heading)
    assert [each for each in entries if not (root / (each if each.endswith("/") else f"{each}.py")).exists()] == []
    modules = [path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("[!_]*.py")]
    places = {
        module: [each for each in entries if module == each or (each.endswith("/") and module.startswith(each))]
        for module in modules
    }
    assert {module: found for module, found in places.items() if len(found) != 1} == {}, "mend docs/architecture.md"


@pytest.mark.parametrize(
    "kind", sorted(path.parent.name for path in ROOT.glob("layers/core/*/marketplaces/*/webhook.py"))
)
def test_the_webhook_function_loads_no_adapter_no_rules_and_no_other_service(kind):
    modules = f"orderbridge.wiring, orderbridge.web.webhooks, orderbridge.marketplaces.{kind}.webhook"
    loaded = subprocess.check_output([sys.executable, "-c", f"import sys, {modules}; print(*sys.modules)"], text=True)
    unwanted = r"orderbridge\.(?:console|domain\.(?:rules|meter|outbox)|services\.(?!intake|ports)\w+|\S+\.adapter)\b"
    assert re.findall(unwanted, loaded) == []
