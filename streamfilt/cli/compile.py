import argparse
import itertools
import logging
import tempfile
import time
from pathlib import Path

import numpy as np

from streamfilt.cli.help import Help, Topic
from streamfilt.cli.job import CLEANING, Job
from streamfilt.graph.plan import Plan
from streamfilt.node import Source
from streamfilt.runtime.run import plan_graph, run
from streamfilt.stream import KINDS, NATIVE_TYPES, StreamInfo
from streamfilt.warm_up import damaged_stream, warm_up

_TYPES = [dtype.name for dtype in NATIVE_TYPES]
_WIDTH = 64
_log = logging.getLogger("streamfilt")

HELP = Help(
    "[GRAPH]",
    topics={
        "cleaning": Topic(
            "the options of `denoise` to compile for",
            "--smooth --destripe --max-delay --max-gap --replace --sensitivity --iq --recipe",
        )
    },
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="GRAPH", nargs="?", help="A graph to compile instead of `denoise`.")
    parser.add_argument("--kind", choices=KINDS, help="For `denoise`: only this kind of stream.")
    parser.add_argument(
        "--dtype",
        action="append",
        choices=_TYPES,
        help="Only for values of this type; tables are float64. Repeatable. Default: all types.",
    )
    CLEANING.add_to(parser)


def execute(arguments: argparse.Namespace) -> None:
    began, types = time.perf_counter(), arguments.dtype or _TYPES
    cleaning, kinds = CLEANING.parameters(arguments), [arguments.kind] if arguments.kind else KINDS
    if not arguments.kind and (cleaning.get("destripe") or cleaning.get("iq")):
        kinds = ["lines" if cleaning.get("destripe") else "samples"]  # Each is for one kind alone.
    jobs = (Job("-", cleaning=cleaning, reading={"kind": kind}) for kind in kinds)
    graphs = [arguments.graph] if arguments.graph else [job.graph(input_is_here=False) for job in jobs]
    plans = [plan_graph(graph, is_here=lambda worker: False) for graph in graphs]
    for plan, dtype in itertools.product(plans, types):
        infos = _source_infos(plan, dtype)
        _log.info("%s of %s", " and ".join(sorted({info.kind for info in infos.values()})), dtype)
        warm_up(plan.steps.values(), infos)
    if "float64" in types and any(
        step.outlet.kind == "samples" for one in plans for step in one.steps.values()
    ):
        _log.info("tables")
        _clean_a_table()
    _log.info("ready after %.0f s", time.perf_counter() - began)


def _source_infos(plan: Plan, dtype: str) -> dict[str, StreamInfo]:
    sources = [step for step in plan.steps.values() if isinstance(step.node, Source)]
    return {step.name: StreamInfo(step.outlet.kind, np.dtype(dtype), _WIDTH) for step in sources}


def _clean_a_table() -> None:
    """Reading and writing text has kernels too."""
    values = damaged_stream(StreamInfo("samples", np.dtype(float), 1), 60).data[:, 0]
    rows = (f"2026-01-01 00:00:{second:02},{value:.2f}\n" for second, value in enumerate(values))
    with tempfile.TemporaryDirectory() as folder:
        table, clean, flags = (Path(folder, f"{name}.csv") for name in ("table", "clean", "flags"))
        table.write_text("time,value\n" + "".join(rows))
        run(Job(str(table), str(clean), str(flags)).graph())
        records = Path(folder, "table.jsonl")
        records.write_text("".join(f'{{"value": {value:.2f}}}\n' for value in values))
        run(Job(str(records)).graph())
        points = Path(folder, "table.lp")
        points.write_text("".join(f"m,host=a v={value:.2f} {k}\n" for k, value in enumerate(values)))
        run(Job(str(points)).graph())
