"""Tells when a run that is being paused has let through all the rows that it can.

Nothing depends on this for being exact: to a later start, a pause at any moment is like a crash. But at
rest, the outputs hold every row that arrived.
"""

import time
from collections import Counter
from collections.abc import Iterable

from streamfilt.runtime.worker.stages import SinkStage, Stage
from streamfilt.runtime.worker.wiring import Wiring

Places = list[str]
"""Where a worker at rest stands on each of its links."""

_STALLED_SECONDS = 3.0  # as behind a join that waits for a paused input, or an output that nobody reads


class Rest:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._rows, self._since = -1, 0.0

    def places(self) -> Places | None:
        """`None` while rows are still on their way through this worker."""
        wiring, links = self._wiring, self._wiring.links
        if (rows := sum(host.statistics.rows for host in wiring.hosts.values())) != self._rows:
            self._rows, self._since = rows, time.monotonic()
        busy = [stage for stage in wiring.stages if stage.lock.locked()]
        if time.monotonic() - self._since > _STALLED_SECONDS:
            if not all(map(may_be_stuck, busy)):
                return None
        elif (
            busy
            or any(map(len, (wiring.queues | wiring.inboxes).values()))
            or not all(stage.is_paused or stage.host.ended for stage in wiring.sources)
            or (links and any(sender.has_unsent for sender in links.senders.values()))
        ):
            return None
        ends = links.senders | links.receivers if links else {}
        return [f"{name} {end.place}" for name, end in ends.items()]


def may_be_stuck(stage: Stage) -> bool:
    """An output that cannot resume may wait for good. The rows that it has in hand stay in the checkpoint."""
    return isinstance(stage, SinkStage) and not stage.host.resumes


def are_at_rest(workers: Iterable[Places | None]) -> bool:
    """Whether all are, with nothing on its way between them: both ends of each link are at one place."""
    ends: Counter[str] = Counter()
    for places in workers:
        if places is None:
            return False
        ends.update(places)
    return all(count == 2 for count in ends.values())
