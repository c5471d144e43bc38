"""Where the SAM project is: in the installed package, or around it in a checkout."""

from pathlib import Path

import orderbridge

_HERE = Path(__file__).parent

INSTALLED = (_HERE / "sam_project").is_dir()
ROOT = _HERE / "sam_project" if INSTALLED else _HERE.parents[1]
FUNCTIONS = ("webhook", "api", "console", "processor", "scheduler", "deployment")
PACKAGE = Path(orderbridge.__file__).parent


def source_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
