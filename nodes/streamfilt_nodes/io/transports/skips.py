"""Counts malformed input, and warns of it without flooding the log."""

import logging
import math
import time
from typing import Self

_FIRST_WARNINGS = 5
_SECONDS_APART = 10.0


class Skips:
    """Warns of the first few faults, then of one every ten seconds. `close`, or `with`, gives the total."""

    def __init__(self, inlet_name: str) -> None:
        self.count = 0
        self._name = inlet_name
        self._unsaid = 0
        self._last_said = -math.inf

    def report(self, place: str, cause: str) -> None:
        """`place` is such as "line 12". `cause` says what was wrong, and what became of it."""
        self.count += 1
        now = time.monotonic()
        if self.count > _FIRST_WARNINGS and now - self._last_said < _SECONDS_APART:
            self._unsaid += 1
            return
        more = f" (and {self._unsaid:,} more since the last warning)" if self._unsaid else ""
        logging.getLogger("streamfilt").warning("%s, %s: %s%s", self._name, place, cause, more)
        self._unsaid, self._last_said = 0, now

    def close(self) -> None:
        if self.count > 1:
            logging.getLogger("streamfilt").warning("%s: %s faults in all", self._name, f"{self.count:,}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
