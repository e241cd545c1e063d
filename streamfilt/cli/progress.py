"""Shows how a long run is going: a live table on a terminal, and log lines elsewhere."""

import logging
import sys
from typing import TYPE_CHECKING, Self

from streamfilt.cli.text import number, table
from streamfilt.graph.plan import Plan
from streamfilt.monitor.gauges import FLAGS, Gauges
from streamfilt.node import Sink
from streamfilt.runtime.statistics import Report, Summary

if TYPE_CHECKING:
    from rich.live import Live

_log = logging.getLogger("streamfilt")
_SHOW_AFTER_SECONDS = 1.0
_REDRAW_SECONDS = 0.4
_FIRST_LINE_SECONDS = 10.0
_BAR = 8  # characters


def data_goes_to_stdout(plan: Plan) -> bool:
    sinks = [step.node for step in plan.steps.values() if isinstance(step.node, Sink)]
    return any(getattr(sink, "path", "") in ("-", "/dev/stdout") for sink in sinks)


class Progress:
    def __init__(self, gauges: Gauges, log_seconds: float, may_draw: bool) -> None:
        self._gauges, self._log_seconds = gauges, log_seconds
        # Data that goes to the same terminal shows progress by itself, and a table would garble it.
        shared = sys.stderr.isatty() and sys.stdout.isatty() and data_goes_to_stdout(gauges.plan)
        self._wanted = _log.isEnabledFor(logging.INFO) and not shared
        self._draws = may_draw and sys.stderr.isatty()
        self._due = _SHOW_AFTER_SECONDS if self._draws else min(_FIRST_LINE_SECONDS, log_seconds)
        self._live: Live | None = None
        self._stopping = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._live:
            self._live.stop()

    def watch(self, summary: Summary, report: Report) -> None:
        if summary.stopped and not self._stopping:
            self._stopping = True
            _log.info("stopping: finishing the rows already read; Ctrl-C again aborts")
        if not self._wanted or summary.seconds < self._due:
            return
        self._due = summary.seconds + (_REDRAW_SECONDS if self._draws else self._log_seconds)
        if self._draws:
            self._draw()
        else:
            self._log_line(summary.seconds)

    def _log_line(self, seconds: float) -> None:
        totals = self._gauges.totals(self._gauges.read())
        fields = {"seconds": round(seconds, 1), **totals, "problems": self._gauges.problems()}
        _log.info("%s s: %s", f"{seconds:,.0f}", "; ".join(self._status(totals)), extra={"fields": fields})

    def _draw(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if not self._live:
            console = Console(stderr=True)
            self._live = Live(
                console=console, transient=True, auto_refresh=False, redirect_stdout=sys.stdout.isatty()
            )
            self._live.start()
        heading, *lines = self._table(most=max(1, self._live.console.height - 6)).split("\n")
        text = Text.assemble((heading, "dim"), "\n", "\n".join(lines), no_wrap=True, overflow="ellipsis")
        text.highlight_regex(r"(?m)^.*bottleneck$", "bold")
        self._live.update(text, refresh=True)

    def _table(self, most: int) -> str:
        """The busiest nodes, if not all fit."""
        gauges = self._gauges.read()
        slowest = self._gauges.bottleneck(gauges)
        shown = sorted(gauges, key=lambda name: -gauges[name].busy)[:most]
        rows = [
            (name, one.rows, round(one.rate), _bar(one.busy), _bar(one.queue), one.dropped, one.lag)
            for name, one in gauges.items()
            if name in shown
        ]
        lines = table([("node", "rows", "rows/s", "busy", "queue", "dropped", "lag"), *rows]).split("\n")
        marked = [line + "  bottleneck" * (line.split()[0] == slowest) for line in lines]
        return "\n".join([*marked, "", *self._status(self._gauges.totals(gauges))])

    def _status(self, totals: dict[str, int | float]) -> list[str]:
        rate = number(round(totals["rate"]) if totals["rate"] >= 100 else totals["rate"])
        flow = f"{totals['rows']:,} rows{self._remaining()}, {rate} rows/s"
        health = f"queue {totals['queue']:.0%}, lag {totals['lag']:,}, dropped {totals['dropped']:,}"
        flags = ", ".join(f"{flag} {totals[flag]:,}" for flag in FLAGS)
        return [f"{flow}, {health}", f"{flags}, restarts {totals['restarts']}", *self._gauges.problems()]

    def _remaining(self) -> str:
        """By the last node whose stream has a known length. After a change of rate, none has."""
        nodes = {name: self._gauges.summary.nodes[name] for name in reversed(self._gauges.names)}
        lengths = {name: (node.info and node.info.rows) or 0 for name, node in nodes.items()}
        name = max(lengths, key=lengths.__getitem__)
        expected, rows, rate = lengths[name], nodes[name].rows, self._gauges.rate(name)
        if expected <= rows or not rate:
            return ""
        minutes, seconds = divmod(round((expected - rows) / rate), 60)
        return f" ({rows / expected:.0%}, {minutes}:{seconds:02} left)"


def _bar(share: float | None) -> str:
    return "" if share is None else f"{'━' * round(share * _BAR):·<{_BAR}} {share:4.0%}"
