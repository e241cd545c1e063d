"""Log records as lines on standard error."""

import argparse
import logging
import sys

from streamfilt.cli.text import printable

_PREFIXES = {logging.WARNING: "warning: ", logging.ERROR: "error: ", logging.CRITICAL: "error: "}


class Messages(logging.Handler):
    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__()
        # Telegraf counts a line from its processor as an error unless it starts with a level.
        self._for_telegraf = (
            vars(arguments).get("input") == "-" and vars(arguments).get("--format") == "influx"
        )
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname[0]}! " if self._for_telegraf else _PREFIXES.get(record.levelno, "")
        text = "\n".join(prefix + printable(line) for line in record.getMessage().split("\n"))
        if text != self._last:  # Each worker announces the same things.
            print(text, file=sys.stderr, flush=True)  # looked up now, since a progress display replaces it
        self._last = text
