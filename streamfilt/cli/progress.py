"""Shows how far a long run has come, on a terminal."""

import logging
import sys
from typing import TYPE_CHECKING

from streamfilt.graph.plan import Plan
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Report, Summary

if TYPE_CHECKING:
    from rich.progress import Progress

_log = logging.getLogger("streamfilt")
_SHOW_AFTER_SECONDS = 1.0


def run_with_progress(execution: Execution) -> Summary:
    """Run the plan, and afterwards say if it stopped early or dropped rows."""
    plan = execution.plan
    bars = _Bars(plan)
    # Data that goes to the same terminal shows progress by itself, and bars would garble it.
    prints = sys.stdout.isatty() and any(
        getattr(step.node, "path", "") == "-" for step in plan.steps.values()
    )
    wanted = sys.stderr.isatty() and _log.isEnabledFor(logging.INFO) and not prints

    def watch(summary: Summary, report: Report) -> None:
        if summary.stopped and not bars.stopping:
            bars.stopping = True
            _log.info("stopping: finishing the rows already read; Ctrl-C again aborts")
        if wanted and summary.seconds > _SHOW_AFTER_SECONDS:
            bars.show(summary)

    execution.watchers.append(watch)
    try:
        summary = execution.run()
    finally:
        bars.close()
    for name, queue in summary.queues.items():
        if queue.dropped_rows:
            _log.warning(
                "%s rows were dropped in front of '%s'", f"{queue.dropped_rows:,}", name.partition(":")[0]
            )
    for name, worker in summary.workers.items():
        if worker.bad_frames or worker.refused_peers:
            counts = (name, worker.bad_frames, worker.refused_peers)
            _log.warning("worker '%s' dropped %d bad frames, and refused a peer %d times", *counts)
    return summary


class _Bars:
    """A bar for each node at the end of a branch."""

    def __init__(self, plan: Plan) -> None:
        self.stopping = False
        self._ends = [step for step in plan.steps.values() if not plan.consumers(step.name)]
        self._progress: Progress | None = None

    def show(self, summary: Summary) -> None:
        progress = self._progress = self._progress or self._open()
        for task, step in zip(progress.task_ids, self._ends, strict=True):
            rows = summary.nodes[step.name].rows
            progress.update(task, completed=rows, rate=rows / summary.seconds)
        progress.refresh()

    def close(self) -> None:
        if self._progress:
            self._progress.stop()

    def _open(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeRemainingColumn

        progress = Progress(
            "{task.description}",
            BarColumn(),
            "{task.completed:,.0f} rows",
            "{task.fields[rate]:,.0f} rows/s",
            TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=sys.stdout.isatty(),
        )
        for step in self._ends:
            progress.add_task(step.name, total=step.outlet.info.rows if step.outlet.info else None, rate=0)
        progress.start()
        return progress
