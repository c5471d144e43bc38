"""The keys of simulated identity providers. Making one is slow, so each is made once, when first needed."""

import threading

from cryptography.hazmat.primitives.asymmetric import rsa

_keys: dict[int, rsa.RSAPrivateKey] = {}
_lock = threading.Lock()


def signing_key(generation: int) -> rsa.RSAPrivateKey:
    with _lock:
        if generation not in _keys:
            _keys[generation] = rsa.generate_private_key(public_exponent=65537, key_size=2048)
        return _keys[generation]
