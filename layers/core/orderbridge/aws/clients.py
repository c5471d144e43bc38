"""AWS clients, made on first use."""

import os
import threading
from functools import cache
from typing import Any

# botocore rather than boto3: the clients are the same, and a cold start is shorter.
import botocore.session
from botocore.config import Config

from orderbridge.budget import MAX_THREADS

# A client can be shared between threads, and a session cannot.
_LOCK = threading.Lock()
_CONFIG = Config(
    connect_timeout=2,
    read_timeout=5,
    max_pool_connections=MAX_THREADS + 1,
    retries={"mode": "standard", "total_max_attempts": 3},
)


@cache
def _session() -> Any:
    return botocore.session.get_session()


@cache
def client(service: str) -> Any:
    with _LOCK:
        return _session().create_client(
            service, config=_CONFIG, endpoint_url=os.environ.get("LOCAL_ENDPOINT_URL") or None
        )
