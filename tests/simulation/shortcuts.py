"""Work that a long run may spare itself. None of it changes what a seed does."""

import gc
import logging
from functools import lru_cache

import httpx
from oauthlib.oauth1.rfc5849 import signature, utils

from orderbridge.domain.subscription import Subscription
from orderbridge_cli.simulators import cloudblue_protocol

# Each is a pure function whose result nothing changes, and a run calls it with the same texts again and again.
_PURE = (
    (httpx._urls, "urlparse"),
    (signature, "base_string_uri"),
    (utils, "escape"),
    (utils, "unescape"),
    (cloudblue_protocol, "quote"),
    (Subscription, "model_validate_json"),
)


def take():
    """For the rest of this process."""
    logging.disable()
    for owner, name in _PURE:
        setattr(owner, name, lru_cache(maxsize=4096)(getattr(owner, name)))
    extract = httpx.Cookies.extract_cookies
    httpx.Cookies.extract_cookies = lambda jar, response: "set-cookie" in response.headers and extract(jar, response)
    gc.freeze()
    gc.set_threshold(100_000)
