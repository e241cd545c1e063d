import argparse

from streamfilt.cli.options import add_keys_option
from streamfilt.errors import InputError
from streamfilt.graph.model import NAME, NAME_RULE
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
    add_keys_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    folder = arguments.keys or default_folder()
    for name in arguments.names:
        if not NAME.fullmatch(name):
            raise InputError(f"a worker's name is {NAME_RULE}, not {name!r}")
    for name in arguments.names:
        news = "made" if make_keys(folder, name) else "kept the existing"
        print(f"{news} keys of '{name}': copy {folder / name}.public to the key folder of each of its peers")
