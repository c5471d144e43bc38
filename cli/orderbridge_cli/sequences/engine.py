"""Running an operation's steps."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import httpx

from orderbridge import exact_json, loose_json
from orderbridge.http import why_no_reply
from orderbridge_cli.sequences import language
from orderbridge_cli.sequences.language import EVERY_OFFER, METHODS, PLACEHOLDER, Step

Send = Callable[[httpx.Request], httpx.Response]


@dataclass
class Outcome:
    step: Step
    skipped: str | None = None
    error: str | None = None
    request: httpx.Request | None = None
    response: httpx.Response | None = None
    saved: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Engine:
    steps: list[Step]
    send: Send | None
    """None to send nothing."""
    keep_unset: bool = False
    """Whether a placeholder that nothing has set stays as it is, instead of becoming blank."""
    verbatim: bool = False
    """Whether a body goes out as it is written, instead of as standard JSON."""

    def flow(self, operation: str, offer: str | None) -> list[Step]:
        """An offer's own steps win over the vendor's."""
        for scope in ((offer or EVERY_OFFER).lower(), EVERY_OFFER):
            if steps := [step for step in self.steps if step.flow == (operation.lower(), scope)]:
                return steps
        return []

    def run(self, operation: str, context: Mapping[str, str]) -> list[Outcome]:
        """A step that fails sets no variable, and the next one runs all the same."""
        variables, outcomes = dict(context), []
        for step in self.flow(operation, context.get("OfferId")):
            outcomes.append(outcome := Outcome(step))
            try:
                self._perform(outcome, variables)
            except (ValueError, httpx.InvalidURL) as error:
                outcome.error = str(error)
            except httpx.HTTPError as error:
                outcome.error = f"no reply ({why_no_reply(error)})"
            variables |= outcome.saved
        return outcomes

    def _perform(self, outcome: Outcome, variables: Mapping[str, str]) -> None:
        step = outcome.step

        def fill(template: str) -> str:
            return language.fill(template, variables, keep_unset=self.keep_unset)

        for subject, condition in _pairs(step, "ExecutionCondition").items():
            if not language.holds(language.fill(subject, variables), fill(condition)):
                outcome.skipped = f"{subject} is not {condition}"
                return
        method, mapping = step.text("Method").upper(), _pairs(step, "Response")
        if method not in METHODS:
            raise ValueError(f"Method: must be one of {', '.join(METHODS)}")
        body = self._body(fill(step.text("Params"))) if method in {"POST", "PUT", "PATCH"} else ""
        headers = httpx.Headers({"Content-Type": "application/json"} if body else {}, encoding="utf-8")
        for name, value in _pairs(step, "Header").items():
            headers[name] = fill(value).strip()
        outcome.request = httpx.Request(method, fill(step.text("Link")), headers=headers, content=body)
        if self.send is None:
            return
        outcome.response, document = self.send(outcome.request), None
        with suppress(ValueError):
            document = exact_json.loads(outcome.response.content)
        for path, target in mapping.items():
            if (match := PLACEHOLDER.fullmatch(target)) and (value := language.look_up(document, path)) is not None:
                outcome.saved[match[1]] = language.as_text(value)
        for key, source in _pairs(step, "ExternalMapping").items():
            name = language.external_id(key, source)
            from_reply = source == f"¦{name}§"
            if (
                value := language.look_up(document, key)
                if from_reply
                else language.fill(source, {**variables, **outcome.saved})
            ):
                outcome.saved[name] = language.as_text(value)

    def _body(self, params: str) -> str:
        if self.verbatim or not params.strip():
            return params
        try:
            return exact_json.dumps(loose_json.loads(params), ascii_only=False)
        except ValueError as error:
            raise ValueError(f"Params: with its values filled in, the quoting is broken: {error}") from None


def _pairs(step: Step, name: str) -> dict[str, str]:
    try:
        return step.pairs(name)
    except ValueError as error:
        raise ValueError(f"{name}: the quoting is broken: {error}") from None
