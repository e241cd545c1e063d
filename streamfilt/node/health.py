"""How a source or a sink says whether it is connected."""

from collections.abc import Callable
from contextvars import ContextVar

_CURRENT: ContextVar["Health"] = ContextVar("health")


class Health:
    """What one node says of its connection, for `/readyz`. It counts as connected until it says otherwise.

    Any thread may call it.
    """

    def __init__(self) -> None:
        self.max_silence: float | None = None
        """A source that gives no row for more seconds than this is not ready."""
        self._cause = ""
        self._check: Callable[[], str] = str

    @classmethod
    def current(cls) -> "Health":
        """That of the node whose `read`, `open` or `write` is running. Outside a run, nobody listens."""
        return _CURRENT.get(None) or cls()

    def disconnected(self, cause: str) -> None:
        self._cause = cause or "no cause given"

    def connected(self, check: Callable[[], str] = str) -> None:
        """`check` is called a few times a second, and must not wait. It returns any fault's cause."""
        self._cause, self._check = "", check


def make_current(health: Health) -> None:
    """For the calling thread or task."""
    _CURRENT.set(health)


def fault_of(health: Health) -> str:
    return health._cause or health._check()
