import argparse
import re
from pathlib import Path

from streamfilt.errors import InputError
from streamfilt.graph.plan import DEFAULT_WORKER
from streamfilt.runtime.links.keys import default_folder, make_keys


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        default=[DEFAULT_WORKER],
        metavar="WORKER",
        help=f"The workers that run on this machine. Default: {DEFAULT_WORKER}.",
    )
    parser.add_argument("--keys", type=Path, metavar="DIR", help="Default: ~/.config/streamfilt/keys.")


def execute(arguments: argparse.Namespace) -> None:
    folder = arguments.keys or default_folder()
    for name in arguments.names:
        if not re.fullmatch(r"\w[\w-]*", name):
            raise InputError(f"a worker's name is letters, digits, '_' and '-', not {name!r}")
    for name in arguments.names:
        news = "made" if make_keys(folder, name) else "kept the existing"
        print(f"{news} keys of '{name}': copy {folder / name}.public to the key folder of each of its peers")
