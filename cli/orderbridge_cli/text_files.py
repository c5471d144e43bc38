"""Reading a text file as people's editors and spreadsheets save it. An encoding is never guessed."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TextIO

from orderbridge import exact_json
from orderbridge_cli.code_pages.suggesting import suggestions
from orderbridge_cli.code_pages.western import first_doubt
from orderbridge_cli.errors import CommandError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BLOCK = 1 << 18
MAX_LINE = 1 << 20


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    try:
        return decode(b"".join(blocks(path, max_bytes)), encoding)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None


def read_json(path: Path, encoding: str | None = None) -> object:
    try:
        return exact_json.loads(read_text(path, max_bytes=1 << 20, encoding=encoding), unique_keys=True)
    except ValueError as error:
        raise CommandError(f"{path}: {error}") from None


def blocks(path: Path, max_bytes: int) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            size = 0
            while block := file.read(_BLOCK):
                if (size := size + len(block)) > max_bytes:
                    raise CommandError(f"{path}: is over {max_bytes >> 20} MiB")
                yield block
    except OSError as error:
        raise CommandError(f"{path}: {error.strerror}") from None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" between lines. Raises ValueError unless it is Unicode, plainly Western, or as named."""
    text = data.decode(encoding_of(io.BytesIO(data), encoding))
    # Ctrl-Z is how DOS tools end a file.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def lines(file: TextIO) -> Iterator[str]:
    """From the file's start. Raises ValueError at a line that is too long to hold."""
    file.seek(0)
    number = 1
    while line := file.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise ValueError(f"row {number}: is over {MAX_LINE >> 20} MiB long")
        yield line.lstrip("\ufeff").rstrip("\x1a")
        number += 1


def encoding_of(file: IO[bytes], named: str | None = None) -> str:
    """The encoding in which all of the file is text, found without holding it in memory. Raises ValueError."""
    if encoding := named or unicode_encoding(file):
        if _is_text(file, encoding):
            return encoding
    elif not _is_damaged_utf_8(file):
        _require_western(file)
        return "cp1252"
    raise ValueError(
        f"is not text in {named or 'UTF-8, UTF-16 or Windows-1252'}; save it as UTF-8, or name its own with --encoding"
    )


def unicode_encoding(file: IO[bytes]) -> str | None:
    file.seek(0)
    start = file.read(200)
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    if b"\0" in start:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8" if _is_text(file, "utf-8") else None


def _whole_lines(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while block := file.read(_BLOCK):
        yield block + file.readline(_BLOCK)


def _is_text(file: IO[bytes], encoding: str) -> bool:
    try:
        "a".encode(encoding)  # Unlike a look-up, this refuses codecs such as base64.
        return not any("\0" in text for text in codecs.iterdecode(_whole_lines(file), encoding))
    except LookupError:
        raise ValueError(f'"{encoding}" is not an encoding') from None
    except UnicodeError:
        return False


def _is_damaged_utf_8(file: IO[bytes]) -> bool:
    """UTF-8 with a damaged byte is still UTF-8: reading it as a code page would garble the rest."""
    wide = damaged = 0
    for text in codecs.iterdecode(_whole_lines(file), "utf-8", "replace"):
        if "\0" in text:
            return True
        wide += len(text) - len(text.encode("ascii", "ignore"))
        damaged += text.count("\ufffd")
    return damaged <= wide - damaged


def _require_western(file: IO[bytes]) -> None:
    line = 1
    for block in _whole_lines(file):
        if (at := first_doubt(block.decode("cp1252", "replace"))) is not None:
            line, start = line + block.count(b"\n", 0, at), max(at - 2000, 0)
            problem = f"line {line} is not Unicode, and not plainly Western. Save it as UTF-8, or give its --encoding:"
            raise ValueError("\n".join([problem, *suggestions(block[start : at + 8000], at - start)]))
        line += block.count(b"\n")
