"""The options with which a run is watched, and the run itself under them."""

import argparse
import logging
import sys
from dataclasses import replace
from pathlib import Path

from streamfilt.cli.progress import Progress, data_goes_to_stdout
from streamfilt.errors import InputError, import_extra
from streamfilt.graph.plan import Plan
from streamfilt.monitor.gauges import Gauges
from streamfilt.monitor.plain import summary_json
from streamfilt.node.parameters import without_password
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Summary

OPTIONS = "--monitor --log-format --log-every"
"""Those that every command has which runs a graph."""
_log = logging.getLogger("streamfilt")


def add_options(parser: argparse.ArgumentParser, report: bool = True, json: bool = True) -> None:
    parser.add_argument(
        "--monitor",
        metavar="[HOST:]PORT",
        help="Serve a live page, /metrics, /healthz and /readyz. Default HOST: loopback. Port 0 picks one.",
    )
    if report:
        parser.add_argument("--report", type=Path, metavar="FILE.html", help="Write a report after the run.")
    if json:
        parser.add_argument(
            "--json",
            action="store_true",
            help="Print the summary as JSON: on standard output, or on standard error if data goes there.",
        )
    parser.add_argument(
        "--log-format", choices=("plain", "json"), default="plain", help="Of messages. Default: plain."
    )
    parser.add_argument(
        "--log-every",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="Off a terminal, log the state of a long run this often. Default: 60.",
    )
    parser.set_defaults(report=None, json=False)


def refuse_for_archive(arguments: argparse.Namespace) -> None:
    for option in ("monitor", "report", "json"):
        if getattr(arguments, option):
            raise InputError(f"--{option} follows one stream, but an archive is cleaned file by file")


def prepare(plan: Plan, arguments: argparse.Namespace) -> Plan:
    """The plan, with what a report needs if one is wanted."""
    if not arguments.report:
        return plan
    from streamfilt.monitor.report.document import check_destination
    from streamfilt.monitor.report.survey import with_surveys

    check_destination(arguments.report, plan)
    return plan.altered(with_surveys)


def run(
    execution: Execution, arguments: argparse.Namespace, title: str, worker: str | None = None
) -> Summary:
    """Run a plan that came from `prepare`. `worker` is the only one that runs here, if not all do."""
    if not arguments.log_every > 0:
        raise InputError("--log-every must be above 0")
    plan, title = execution.plan, without_password(title)
    gauges = Gauges(plan, execution.summary, worker)
    execution.watchers.append(gauges.watch)
    if arguments.monitor is not None:
        _add_server(execution, gauges, arguments.monitor, title)
    with Progress(gauges, arguments.log_every, may_draw=arguments.log_format == "plain") as progress:
        execution.watchers.append(progress.watch)
        whole = execution.run()
    summary = replace(whole, nodes={name: whole.nodes[name] for name in gauges.names})
    _warn_of_losses(summary)
    if arguments.report:
        from streamfilt.monitor.report.document import write_report

        write_report(arguments.report, title, plan, whole, ["streamfilt", *sys.argv[1:]])
        _log.info("report: %s", arguments.report)
    if arguments.json:
        print(summary_json(gauges), file=sys.stderr if data_goes_to_stdout(plan) else sys.stdout, flush=True)
    return summary


def _add_server(execution: Execution, gauges: Gauges, address: str, title: str) -> None:
    for module in ("aiohttp", "prometheus_client"):
        import_extra(module, "monitor")
    from streamfilt.monitor.access import Access
    from streamfilt.monitor.board import Board
    from streamfilt.monitor.server import Server

    access = Access(address)
    execution.companion = Server(Board(execution, gauges, title), access).serving()
    # The token is told nowhere else, so this gets past --quiet.
    announcer = _log.getChild("monitor")
    announcer.setLevel(logging.INFO)
    announcer.info("monitor: %s", access.url, extra={"fields": {"url": access.url}})


def _warn_of_losses(summary: Summary) -> None:
    for name, queue in summary.queues.items():
        if queue.dropped_rows:
            _log.warning(
                "%s rows were dropped in front of '%s'", f"{queue.dropped_rows:,}", name.partition(":")[0]
            )
    for name, worker in summary.workers.items():
        if worker.bad_frames or worker.refused_peers:
            counts = (name, worker.bad_frames, worker.refused_peers)
            _log.warning("worker '%s' dropped %d bad frames, and refused a peer %d times", *counts)
