"""Every call that leaves a function passes through here, where a test can watch it or break it."""

import threading
from dataclasses import dataclass

_COUNTING = threading.Lock()


class Crash(BaseException):
    """The function is killed. No `except Exception` can see it."""


@dataclass
class Fault:
    """Strikes the effects whose description contains `pattern`, in their stead or after they took place."""

    pattern: str
    outcome: object
    times: float = 1
    after: bool = False
    skip: int = 0

    def strikes(self, description):
        with _COUNTING:
            if self.times <= 0 or self.pattern not in description:
                return False
            self.skip -= 1
            self.times -= self.skip < 0
            return self.skip < 0

    def __call__(self, description, perform):
        if not self.strikes(description):
            return perform()
        result = perform() if self.after else None
        if isinstance(self.outcome, BaseException):
            raise self.outcome
        if callable(self.outcome):  # Something else happens at just this moment.
            self.outcome()
            return result if self.after else perform()
        return self.outcome

    def end(self):
        self.times = 0


class Effects:
    def __init__(self):
        self.seen = []
        self.interceptors = []

    def count(self, pattern):
        return sum(pattern in description for description in self.seen)

    def perform(self, description, action):
        self.seen.append(description)
        for interceptor in self.interceptors:
            action = _wrapped(interceptor, description, action)
        return action()

    def watching(self, name, port):
        return _Watched(self, name, port)


def _wrapped(interceptor, description, action):
    return lambda: interceptor(description, action)


class _Watched:
    def __init__(self, effects, name, port):
        self._effects, self._name, self._port = effects, name, port

    def write_each(self, *changes):
        """A batch is not atomic, so each of its changes is an effect, and a fault can strike between any two."""
        assert len({change.key for change in changes}) == len(changes), "a batch may touch an item only once"
        for change in changes:
            self.__getattr__("write_each")(change)

    def __getattr__(self, method):
        call = getattr(self._port, method)
        return lambda *args, **named: self._effects.perform(f"{self._name}.{method}", lambda: call(*args, **named))
