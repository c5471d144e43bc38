"""The encodings that some bytes are likely to be in, each with how it reads. A person chooses."""

from contextlib import suppress

_USUAL = {"cp1250": "Central European", "cp1252": "Western", "cp1254": "Turkish", "cp1251": "Cyrillic"}
_TELLING = {n for n in range(256) if bytes([n]).decode("cp1250", "replace") != bytes([n]).decode("cp1252", "replace")}


def suggestions(sample: bytes, at: int) -> list[str]:
    """Only the letters around one doubtful byte are quoted, because the file may hold secrets."""
    from charset_normalizer import from_bytes

    likely = [each.encoding for each in from_bytes(sample) if not each.encoding.startswith("utf")][:2]
    telling = (n for n in range(at, len(sample)) if sample[n] in _TELLING)
    start = end = at = next(telling, at)
    while start > max(at - 4, 0) and _in_word(sample[start - 1]):
        start -= 1
    while end < min(at + 6, len(sample)) and _in_word(sample[end]):
        end += 1
    lines = []
    for name in dict.fromkeys([*_USUAL, *likely]):
        with suppress(UnicodeError):
            region = f" ({_USUAL[name]})" if name in _USUAL else ""
            lines.append(f'  --encoding {name}{region} reads "{sample[start:end].decode(name)}"')
    return lines


def _in_word(byte: int) -> bool:
    return byte > 127 or chr(byte).isalpha()
