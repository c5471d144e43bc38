"""Who gave a command."""

from orderbridge.domain.value import Value


class Author(Value):
    operator: str | None = None
    """None for a key that names nobody."""
    note: str | None = None


NOBODY = Author()
