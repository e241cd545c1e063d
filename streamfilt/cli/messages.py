"""Log records as lines on standard error."""

import argparse
import io
import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from streamfilt.cli.text import printable

_PREFIXES = {logging.WARNING: "warning: ", logging.ERROR: "error: ", logging.CRITICAL: "error: "}


class _Forgiving(io.FileIO):
    def write(self, content: Any, /) -> int:
        try:
            return super().write(content)
        except OSError:
            return len(content)


def forgive_standard_error() -> None:
    """The stream must go on, or end whole, when the terminal has gone or the log's disk is full."""
    if old := sys.stderr:
        file = io.BufferedWriter(_Forgiving(old.fileno(), "w", closefd=False))
        sys.stderr = io.TextIOWrapper(file, old.encoding, old.errors, line_buffering=True)


class Messages(logging.Handler):
    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__()
        # Telegraf counts a line from its processor as an error unless it starts with a level.
        self._for_telegraf = (
            vars(arguments).get("input") == "-" and vars(arguments).get("--format") == "influx"
        )
        self._as_json = vars(arguments).get("log_format") == "json"
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING and not record.name.startswith("streamfilt"):
            return  # Dask, for one, tells of every step that it takes.
        prefix = f"{record.levelname[0]}! " if self._for_telegraf else _PREFIXES.get(record.levelno, "")
        text = "\n".join(prefix + printable(line) for line in record.getMessage().split("\n"))
        if text != self._last:  # Each worker announces the same things.
            # `sys.stderr` is looked up now, since the live table replaces it.
            print(_json_line(record) if self._as_json else text, file=sys.stderr, flush=True)
        self._last = text


def _json_line(record: logging.LogRecord) -> str:
    time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
    line = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
    return json.dumps(line | getattr(record, "fields", {}))
