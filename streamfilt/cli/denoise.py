import argparse
import logging
from typing import Any

from streamfilt.cli import watching
from streamfilt.cli.archive import clean_archive, files_of
from streamfilt.cli.findings import Findings
from streamfilt.cli.help import Help, Topic
from streamfilt.cli.job import CLEANING, FILING, Job
from streamfilt.cli.options import (
    STATE_OPTIONS,
    NodeOptions,
    add_cluster_option,
    add_state_options,
    recovery_from,
)
from streamfilt.errors import InputError
from streamfilt.node.parameters import ParameterError
from streamfilt.registry import node_class
from streamfilt.runtime.run import Execution, plan_graph

_READING = NodeOptions(node_class("read"), omit=("outputs", "path"))
_WRITING = NodeOptions(node_class("write"), prefix="out_", omit=("path", "content", *FILING))
_FILING = NodeOptions(node_class("event_log"), omit=("path", "types", "format"))

HELP = Help(
    "IN -o OUT",
    "IN --output --flags --events --report --smooth --sensitivity --max-delay --replace --columns --kind "
    "--state --monitor --quiet",
    {
        "cleaning": Topic(
            "what is found, and what is done about it",
            "--sensitivity --max-delay --max-gap --replace --smooth --destripe --channels --missing --iq "
            "--qartod --recipe --show-graph",
        ),
        "formats": Topic("choosing the formats, and the rate", "--format --out-format --kind --rate"),
        "tables": Topic(
            "CSV, JSON lines, MessagePack, line protocol and Parquet",
            "--columns --missing --time-column --time-gap --day-first --series --series-order --separator "
            "--decimal --header-line --encoding --out-measurement",
            "csv jsonl msgpack influx parquet",
        ),
        "containers": Topic(
            "Excel, NetCDF, HDF5, FITS, MATLAB and TDMS",
            "--sheet --variable --columns --time-column --header-line --decimal --out-ancillary-flags",
            "excel netcdf hdf5 fits matlab tdms",
        ),
        "raw": Topic(
            "binary records, and GNU Radio",
            "--dtype --byte-order --kind --width --bands --header-bytes --prefix-bytes --suffix-bytes --rows "
            "--counter-at --counter-bits --iq --out-pass-tags",
            "gnuradio",
        ),
        "packets": Topic(
            "CCSDS space packets",
            "--fields --apid --columns --time-fields --prefix-bytes --suffix-bytes --ignore-sequence-flags",
            "ccsds xtce",
        ),
        "feeds": Topic("live input", "--follow --pace --release-after --max-silence"),
        "outputs": Topic("files of a long run, for -o, --flags and --events", "--rotate --keep --append"),
        "service": Topic(
            "crash recovery, logs and clusters",
            f"{STATE_OPTIONS} {watching.OPTIONS} --json --cluster --debug",
        ),
    },
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="IN", nargs="?", help="A file, a folder, a URL, or - for standard input."
    )
    parser.add_argument(
        "-o", "--output", metavar="OUT", help="A file, a folder, a URL, or - for standard output."
    )
    parser.add_argument(
        "--flags",
        metavar="FILE",
        help="Write each value's flags: 1 spike, 2 line, 4 missing, 8 repaired, 16 suspect.",
    )
    parser.add_argument("--qartod", action="store_true", help="Write --flags as QARTOD codes instead.")
    parser.add_argument(
        "--events", metavar="FILE", help="Write what was found and done: a table to .csv, or else JSON lines."
    )
    parser.add_argument(
        "--channels",
        metavar="FILE",
        help="Settings for single channels, in YAML or JSON: {wind: {kind: angle}, ph: {range: [2, 12]}}.",
    )
    parser.add_argument(
        "--show-graph", action="store_true", help="Print the graph file instead of running it."
    )
    add_state_options(parser)
    add_cluster_option(parser)
    watching.add_options(parser)
    for options in (CLEANING, _READING, _FILING, _WRITING):
        options.add_to(parser)


def execute(arguments: argparse.Namespace) -> None:
    if arguments.show_graph:
        arguments.input, arguments.output = arguments.input or "-", arguments.output or "-"
        print(_job(arguments).graph().to_yaml(), end="")
        return
    job = _job(arguments)
    if files := files_of(job):
        watching.refuse_for_archive(arguments)
        clean_archive(job, files, arguments.cluster, arguments.state)
        return
    is_here = arguments.cluster in (None, "local")
    plan = watching.prepare(plan_graph(job.graph(is_here), is_here=lambda worker: is_here), arguments)
    execution, findings = Execution(plan, recovery_from(arguments), arguments.cluster), Findings()
    execution.watchers.append(findings.watch)
    summary = watching.run(execution, arguments, arguments.input)
    logging.getLogger("streamfilt").info("%s", findings.describe(summary))


def _job(arguments: argparse.Namespace) -> Job:
    outputs = [arguments.output, arguments.flags, arguments.events]
    if not arguments.input or not any(outputs):
        raise InputError("give the input and where the result goes: streamfilt denoise IN -o OUT")
    if outputs.count("-") > 1:
        raise InputError("only one of -o, --flags and --events can be standard output")
    if arguments.qartod and not arguments.flags:
        raise InputError("--qartod needs --flags FILE, to which the codes are written")
    return Job(
        arguments.input,
        arguments.output,
        arguments.flags,
        arguments.events,
        arguments.qartod,
        CLEANING.parameters(arguments) | _channels(arguments.channels),
        _READING.parameters(arguments, path=arguments.input),
        _WRITING.parameters(arguments, path=arguments.output or "-") | _FILING.parameters(arguments),
    )


def _channels(file: str | None) -> dict[str, Any]:
    if not file:
        return {}
    from streamfilt.graph.safe_yaml import read_value

    parameters = {"channels": read_value(file)}
    try:
        node_class("denoise")(**parameters)
    except ParameterError as error:
        raise InputError(f"{file}: {error.problems['channels']}") from None
    return parameters
