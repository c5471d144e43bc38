"""A group of commands that imports only the one that is run, so that `--help` imports none."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup


class Entry(NamedTuple):
    source: str
    """`module:attribute` of a Typer app in this package: a group with its own help, or else a holder of commands."""
    summary: str


class LazyGroup(TyperGroup):
    entries: ClassVar[Mapping[str, Entry]] = {}

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _Commands(self.entries, self.commands)  # type: ignore[assignment]

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.commands)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        real = self.commands
        listed = {name: TyperCommand(name, help=entry.summary) for name, entry in self.entries.items()}
        self.commands = {name: listed.get(name) or real[name] for name in real}
        try:
            super().format_help(ctx, formatter)
        finally:
            self.commands = real


def offered(source: str, name: str) -> dict[str, Any]:
    """The commands of an app, or the app itself under the name if it is a group."""
    module, _, attribute = source.partition(":")
    app = getattr(import_module(f"{__package__}.{module}"), attribute)
    holder = typer.Typer()
    holder.add_typer(app, name=name if isinstance(app.info.help, str) else None)
    return dict(typer.main.get_group(holder).commands)


class _Commands(Mapping[str, Any]):
    def __init__(self, entries: Mapping[str, Entry], loaded: Mapping[str, Any]) -> None:
        self._entries = entries
        self._loaded = dict(loaded)

    def __getitem__(self, name: str) -> Any:
        if name not in self._loaded:
            # A command that has no entry is not in `--help`, but is still found in whichever app holds it.
            for each in [name] if name in self._entries else self._entries:
                if found := offered(self._entries[each].source, each).get(name):
                    self._loaded[name] = found
                    break
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter({**self._entries, **self._loaded})

    def __len__(self) -> int:
        return len({*self._entries, *self._loaded})
