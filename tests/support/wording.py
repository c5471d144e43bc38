"""What no message may show: a regular expression, the name of a type, or pydantic's own words."""

import re

_JARGON = re.compile(
    r"\^[\[(\\/]|\\[dw]|\]\{|\][*+]|\b(Input|String|Value|List|Tuple|Dictionary|Decimal input) should|Value error"
    r"|\b[A-Z]\w+(Error|Exception|Timeout|Settings)\b|instance of|not supported between|object (is|has) no"
    r"|\b(tuple|dict|str|int|bool|float|frozenset|NoneType|Decimal|SecretStr|datetime|dictionary)\b"
    r"|function-|constrained-|json-or-python|lax-or-strict|\[key\]|<class|value that fits here"
)


def jargon_in(message, sent=""):
    """What the caller sent may be repeated to it."""
    return [match[0] for match in _JARGON.finditer(message) if match[0] not in sent]
