"""Works out a node's health from what it says, and from how long it has been waiting."""

import logging
import threading
import time
from datetime import UTC, datetime
from typing import Literal

from streamfilt.node.health import Health, fault_of, make_current
from streamfilt.runtime.statistics import HEALTH, HealthState, NodeHealth
from streamfilt.stream import Event

_BLOCKED_SECONDS = 5.0  # longer than a busy disk stalls, and short enough to be known within 10 s
_WORK_SECONDS = 0.05  # a thread that has used this much processor time is computing, not waiting
_LASTING_SECONDS = 1.0  # a shorter fault, such as the wait for a first connection, makes no event


class Vitals:
    def __init__(self, name: str) -> None:
        self.health = Health()
        self.is_starting = False
        self.waits_for: Literal["input", "output"] | None = None
        """What the node's thread is waiting for. A source that a full queue holds up is not silent."""
        self._name = name
        self._began = time.monotonic()
        self._last_row: float | None = None
        self._progress = self._began
        self._clock: int | None = None
        self._worked = 0.0
        self._state: HealthState = "starting"
        self._told: HealthState = "ok"
        self._since = time.time()

    def adopt_thread(self) -> None:
        """Call this on the thread that reads or writes for the node."""
        make_current(self.health)
        if hasattr(time, "pthread_getcpuclockid"):
            self._clock = time.pthread_getcpuclockid(threading.get_ident())
        self.note_progress()

    def note_progress(self) -> None:
        self._progress = time.monotonic()

    def note_rows(self) -> None:
        self._last_row = self._progress = time.monotonic()

    def read(self, ended: bool) -> NodeHealth:
        state, cause = self._judge(ended)
        if state != self._state:
            self._state, self._since = state, time.time()
        idle = None if self._last_row is None else round(time.monotonic() - self._last_row, 3)
        return NodeHealth(state, cause, self._since, idle)

    def event(self, health: NodeHealth, row: int) -> Event | None:
        """One for each change that lasts."""
        if health.state in (self._told, "starting", "ended"):
            return None
        if health.state == "disconnected" and time.time() - health.since < _LASTING_SECONDS:
            return None
        self._told = health.state
        if health.state in ("silent", "blocked"):  # A connection tells of its own troubles.
            logging.getLogger("streamfilt").warning("'%s' is %s: %s", self._name, health.state, health.cause)
        since = datetime.fromtimestamp(health.since, UTC).isoformat(timespec="milliseconds")
        return Event(row, HEALTH, {"state": health.state, "cause": health.cause, "since": since}, self._name)

    def _judge(self, ended: bool) -> tuple[HealthState, str]:
        if ended:
            return "ended", ""
        if self.is_starting:
            return "starting", "it is not reading yet"
        if cause := fault_of(self.health):
            return "disconnected", cause
        if self.waits_for == "output" and self._has_worked():
            self.note_progress()
        waited, limit = time.monotonic() - self._progress, self.health.max_silence
        if self.waits_for == "input" and limit is not None and waited > limit:
            return "silent", f"no rows for over {limit:g} s"
        if self.waits_for == "output" and waited > _BLOCKED_SECONDS:
            return "blocked", f"the output has taken nothing for over {_BLOCKED_SECONDS:g} s"
        return "ok", ""

    def _has_worked(self) -> bool:
        if self._clock is None or (worked := time.clock_gettime(self._clock)) < self._worked + _WORK_SECONDS:
            return False
        self._worked = worked
        return True
