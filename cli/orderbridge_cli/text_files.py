"""Reading a text file as people's editors and spreadsheets save it."""

import codecs
from pathlib import Path

from orderbridge import exact_json
from orderbridge_cli.errors import CommandError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise CommandError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise CommandError(f"{path}: is over {max_bytes >> 20} MiB")
    try:
        return decode(data, encoding)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None


def read_json(path: Path, encoding: str | None = None) -> object:
    try:
        return exact_json.loads(read_text(path, max_bytes=1 << 20, encoding=encoding), unique_keys=True)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" between lines. What is not Unicode is Windows-1252, unless another encoding is named."""
    for candidate in [encoding] if encoding else _candidates(data):
        try:
            text = data.decode(candidate)
        except LookupError:
            raise ValueError(f'"{candidate}" is not an encoding') from None
        except UnicodeError:
            continue
        if "\0" not in text:
            # Ctrl-Z is how DOS tools end a file.
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise ValueError(f"is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}; save it as UTF-8")


def _candidates(data: bytes) -> list[str]:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return [marked]
    if b"\0" in data[:200]:
        return ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    # UTF-8 with a damaged byte is still UTF-8: reading it as a code page would garble the rest.
    wide = [each for each in data.decode(errors="replace") if not each.isascii()]
    damaged = wide.count("\ufffd")
    return ["cp1252"] if damaged > len(wide) - damaged else ["utf-8"]
