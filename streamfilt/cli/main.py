"""Chooses the command, and turns errors into one message and an exit status."""

import argparse
import importlib
import logging
import os
import sys
import traceback
from typing import NoReturn

from streamfilt.errors import StreamfiltError, suggest

# A command's module is imported only when it runs, which keeps `--help` quick.
COMMANDS = {
    "denoise": "Find and repair the damage in a file or a feed, with no tuning.",
    "run": "Run a graph file, or a shipped graph by its name.",
    "check": "Check a graph, and show its nodes, streams, workers and delay.",
    "nodes": "List the node types, or explain one.",
    "demo": "Clean a damaged synthetic downlink. Needs no file and no network.",
}
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\n`{self.prog} --help` shows the usage\n")


class _Messages(logging.Handler):
    """Writes to standard error as it is at the time, since a progress display stands in for it."""

    def __init__(self) -> None:
        super().__init__()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        message = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if message != self._last:  # Each worker announces the same things.
            print(message, file=sys.stderr, flush=True)
        self._last = message


def main() -> None:
    arguments = _parse(sys.argv[1:])
    logging.root.addHandler(_Messages())
    logging.getLogger("streamfilt").setLevel(logging.WARNING if arguments.quiet else logging.INFO)
    try:
        arguments.execute(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _exit(INTERRUPTED, "aborted")
    except BrokenPipeError:
        os._exit(1)
    except Exception as error:
        if arguments.debug:
            traceback.print_exc()
        if isinstance(error, StreamfiltError):
            _exit(error.exit_status, "\n".join(f"error: {line}" for line in str(error).splitlines()))
        _exit(
            1, f"error: {type(error).__name__}: {error}\nthis is a fault in streamfilt; --debug shows where"
        )


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="streamfilt", description="Cleans telemetry as it arrives.", allow_abbrev=False)
    parser.add_argument("--version", action="store_true", help="Print the version.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    chosen = next((word for word in words if not word.startswith("-")), None)
    if chosen and chosen not in COMMANDS:
        parser.error(f"unknown command '{chosen}'{suggest(chosen, COMMANDS)}")
    _add_general_options(parser, default=False)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        _add_general_options(command, default=argparse.SUPPRESS)
        if name == chosen:
            module = importlib.import_module(f"{__package__}.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    arguments = parser.parse_args(words)
    if arguments.version:
        from importlib.metadata import version

        print(f"streamfilt {version('streamfilt')}")
        sys.exit(0)
    if chosen is None:
        parser.exit(2, parser.format_help())
    return arguments


def _add_general_options(parser: argparse.ArgumentParser, default: object) -> None:
    parser.add_argument(
        "-q", "--quiet", action="store_true", default=default, help="Print only warnings and errors."
    )
    parser.add_argument(
        "--debug", action="store_true", default=default, help="Show the traceback of an error."
    )


def _exit(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    os._exit(status)  # A thread of the failed run may be stuck in I/O, or halfway through compiling.
