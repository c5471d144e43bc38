"""A sequences file, and the pieces that its steps are made of."""

import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from orderbridge import exact_json, loose_json

OPERATIONS = (
    *("PostOrder", "GetTrial", "ChangeOrder", "ConvertTrial"),
    *("ScheduleOrder", "CancelOrder", "Schedule", "GetExternalData"),
)
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
EVERY_OFFER = "00000000-0000-0000-0000-000000000000"
MAX_FILE_BYTES = 1 << 20
MAX_STEPS = 1000

PLACEHOLDER = re.compile("¦([^¦§]*)§")
NEW_GUID = "¨NewGuid()"
_FILLED = re.compile(f"{PLACEHOLDER.pattern}|{re.escape(NEW_GUID)}")
_CONDITION = re.compile("#(notblank$|contains=|notcontains=|not=)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Step:
    position: int
    """In the file, from 1."""
    fields: Mapping[str, Any]

    def text(self, name: str) -> str:
        value = self._by_lower_name.get(name.lower())
        return "" if value is None else value if isinstance(value, str) else exact_json.dumps(value, ascii_only=False)

    def pairs(self, name: str) -> dict[str, str]:
        """A field that holds an object. Raises ValueError."""
        return dict(_pairs_in(self.text(name)))

    @cached_property
    def _by_lower_name(self) -> dict[str, Any]:
        """Of two spellings, the first counts."""
        return {key.lower(): value for key, value in reversed(list(self.fields.items()))}

    @property
    def number(self) -> int | None:
        return int(self.text("Sequence")) if re.fullmatch(r"-?[0-9]{1,9}", self.text("Sequence")) else None

    @property
    def flow(self) -> tuple[str, str]:
        """The operation and the offer. Steps that share them run together."""
        return self.text("Operation").lower(), self.text("OfferId").lower() or EVERY_OFFER

    @property
    def label(self) -> str:
        number = f"#{self.position} in the file" if self.number is None else self.number
        return f"{self.text('Operation')} step {number}".strip()


@lru_cache(maxsize=256)
def _pairs_in(text: str) -> tuple[tuple[str, str], ...]:
    value = loose_json.loads(text.strip() or "{}")
    if not isinstance(value, dict):
        raise ValueError("not an object")
    return tuple((key, as_text(each)) for key, each in value.items())


def read(text: str) -> list[Step]:
    """The steps, in the order in which they run. Raises ValueError."""
    # A file that was copied from a web page is indented with no-break spaces.
    document = exact_json.loads(re.sub(r"(?m)^[ \xa0]+", lambda indent: " " * len(indent[0]), text))
    listed = document.get("IntegrationSequences") if isinstance(document, dict) else None
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise ValueError('not an object with a list of steps under "IntegrationSequences"')
    if len(listed) > MAX_STEPS:
        raise ValueError(f"more than {MAX_STEPS} steps")
    return sorted((Step(position, each) for position, each in enumerate(listed, 1)), key=lambda step: step.number or 0)


def fill(template: str, variables: Mapping[str, str], *, keep_unset: bool = False) -> str:
    """Substitution is textual, and in one pass: nothing is escaped, and no value is filled in again."""

    def value(match: re.Match[str]) -> str:
        return str(uuid.uuid4()) if match[1] is None else variables.get(match[1], match[0] if keep_unset else "")

    return _FILLED.sub(value, template)


def holds(value: str, condition: str) -> bool:
    """Raises ValueError for a keyword that the language lacks."""
    if not condition.startswith("#"):
        return value == condition
    match = _CONDITION.match(condition)
    if match is None:
        raise ValueError(f"{condition[:40]} is not #notblank, #contains=, #notcontains= or #not=")
    keyword, operand = match.groups()
    tests = {"contains=": operand in value, "notcontains=": operand not in value, "not=": value != operand}
    return tests.get(keyword, bool(value.strip()))


def look_up(document: Any, path: str) -> Any:
    """A dotted path. It goes through a list by its first item, unless an index is given."""
    for name in re.findall(r"[^.\[\]/]+", path):
        if isinstance(document, list) and name.isdecimal():
            document = next(iter(document[int(name) :]), None)
            continue
        document = document[0] if isinstance(document, list) and document else document
        document = document.get(name) if isinstance(document, dict) else None
    return document


def external_id(key: str, value: str) -> str:
    """The variable that an ExternalMapping entry sets: {'path': '¦Entity.ExternalId§'} or {'Entity': 'a value'}."""
    target = PLACEHOLDER.fullmatch(value)
    return target[1] if target and target[1].endswith(".ExternalId") else f"{key}.ExternalId"


def as_text(value: object) -> str:
    return value if isinstance(value, str) else exact_json.dumps(value)
