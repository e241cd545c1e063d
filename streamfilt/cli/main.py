"""Chooses the command, and turns errors into one message and an exit status."""

import argparse
import errno
import gc
import importlib
import logging
import os
import sys
import traceback
from typing import NoReturn

from streamfilt import __version__
from streamfilt.cli.help import Help
from streamfilt.cli.messages import Messages, forgive_standard_error
from streamfilt.errors import StreamfiltError, suggest
from streamfilt.runtime.process import lasting_objects, tune_process

# A command's module is imported only when it runs, which keeps `--help` quick.
COMMANDS = {
    "denoise": "Find and repair the damage in a file or a feed, with no tuning.",
    "run": "Run a graph file, or a shipped graph by its name.",
    "check": "Check a graph, and show its nodes, streams, workers and delay.",
    "worker": "Run one worker of a graph, for systemd or a container.",
    "keys": "Make the keys that secure links between machines.",
    "compile": "Compile kernels ahead of time, so that a service starts at once.",
    "nodes": "List the node types, or explain one.",
    "demo": "Clean a damaged synthetic downlink. Needs no file and no network.",
}
_TAKE_PLUGINS = ("run", "check", "worker", "compile", "nodes")
INTERRUPTED = 130
# As after `| head`, which is no news to the user. It goes by the words, since they may come from a worker.
_READER_HAS_GONE = f"cannot write standard output: {os.strerror(errno.EPIPE)}"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\n`{self.prog} --help` shows the usage\n")


def main() -> None:
    try:
        tune_process()
        with lasting_objects():
            arguments = parse(sys.argv[1:])
    except KeyboardInterrupt:  # The command's imports take a moment.
        sys.exit(INTERRUPTED)
    forgive_standard_error()
    logging.root.addHandler(Messages(arguments))
    log = logging.getLogger("streamfilt")
    log.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
    try:
        _load_plugins(getattr(arguments, "plugin", []))
        arguments.execute(arguments)
        sys.stdout.flush()
        gc.freeze()  # Or Python's exit takes a quarter of a second to collect Numba's types.
        return
    except KeyboardInterrupt:
        log.warning("aborted")
        status = INTERRUPTED
    except BrokenPipeError:
        status = 1
    except Exception as error:
        if arguments.debug:
            traceback.print_exc()
        if not isinstance(error, StreamfiltError):
            log.error("%s: %s (a fault in streamfilt; --debug shows where)", type(error).__name__, error)
        elif not str(error).endswith(_READER_HAS_GONE):
            log.error("%s", error)
        status = getattr(error, "exit_status", 1)
    os._exit(status)  # A thread of the failed run may be stuck in I/O, or halfway through compiling.


def _load_plugins(paths: list[str]) -> None:
    from streamfilt.plugins import Plugin
    from streamfilt.registry import use_plugins

    use_plugins(map(Plugin.read, paths))


def parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="streamfilt", description="Cleans telemetry as it arrives.", allow_abbrev=False)
    parser.add_argument("--version", action="store_true", help="Print the version.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    chosen = next((word for word in words if not word.startswith("-")), None)
    if chosen and chosen not in COMMANDS:
        parser.error(f"unknown command '{chosen}'{suggest(chosen, COMMANDS)}")
    _add_general_options(parser, default=False)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False, add_help=False
        )
        if name == chosen:
            _configure(command, name)
    arguments = parser.parse_args(words)
    if arguments.version:
        print(f"streamfilt {__version__}")
        sys.exit(0)
    if chosen is None:
        parser.exit(2, parser.format_help())
    return arguments


def _configure(command: argparse.ArgumentParser, name: str) -> None:
    module = importlib.import_module(f"{__package__}.{name}")
    module.configure(command)
    command.set_defaults(execute=module.execute)
    if name in _TAKE_PLUGINS:
        text = "Run this Python file, and take its nodes as types. Repeatable."
        command.add_argument("--plugin", action="append", default=[], metavar="FILE", help=text)
    _add_general_options(command, default=argparse.SUPPRESS)
    getattr(module, "HELP", Help()).add_to(command)


def _add_general_options(parser: argparse.ArgumentParser, default: object) -> None:
    parser.add_argument(
        "-q", "--quiet", action="store_true", default=default, help="Print only warnings and errors."
    )
    parser.add_argument(
        "--debug", action="store_true", default=default, help="Show the traceback of an error."
    )
