"""Telling the files that a release wrote from those that the vendor has edited, and keeping the vendor's."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path

RECORD = ".orderbridge-files"
"""In a project: the fingerprint of each file as `init` wrote it, for the next release to compare with."""
# The first release left no record, so we carry it.
FIRST_RELEASE = Path(__file__).with_name("first-release.txt")


def fingerprint(name: str, path: Path) -> str:
    """Line endings do not count, since git and editors change them unasked."""
    content = b"\n".join(path.read_bytes().splitlines())
    return f"{hashlib.sha256(content).hexdigest()[:16]} {name}"


def record(files: Mapping[str, Path]) -> str:
    return "".join(f"{fingerprint(name, path)}\n" for name, path in sorted(files.items()))


def keep_edited(folder: Path, names: Iterable[str], incoming: Mapping[str, Path]) -> dict[str, Path]:
    """Copy those of the named files that no release wrote. Gives each one's copy."""
    records = [path.read_text("utf-8", "replace") for path in (FIRST_RELEASE, folder / RECORD) if path.is_file()]
    ours = {line for text in (*records, record(incoming)) for line in text.splitlines()}
    copies = {}
    for name in sorted(names):
        if (folder / name).is_file() and fingerprint(name, folder / name) not in ours:
            copy = copies[name] = next(each for each in _places(folder, name) if not each.exists())
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, copy)
    return copies


def _places(folder: Path, name: str) -> Iterator[Path]:
    # A copy beside the code would be deployed with it.
    home = folder / "edited" if "/" in name else folder
    return (home / f"{name}.edited-{number}" for number in count(1))
