"""`denoise` from a folder into a folder: one run for each file, here or spread over a cluster."""

import asyncio
import contextlib
import hashlib
import logging
import shutil
import sys
from collections.abc import AsyncGenerator
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamfilt.cli.findings import in_one_line
from streamfilt.cli.job import Job
from streamfilt.cli.text import number
from streamfilt.errors import InputError, RunError, StreamfiltError
from streamfilt.runtime.loop import on_signals, run_on_new_loop
from streamfilt.runtime.run import run_async

_log = logging.getLogger("streamfilt")
_Outcome = tuple[int, str]
"""An exit status, and a line of text."""


def files_of(job: Job) -> list[str]:
    """The files of the archive; none if the job is not from several files into a folder."""
    target = job.output or job.flags or job.events or "-"
    is_folder = (
        target.endswith("/") or Path(target).is_dir() or not (Path(target).suffix or Path(target).exists())
    )
    if target == "-" or "://" in target or not is_folder:
        return []
    return list(getattr(job.source(), "files", list)())


def clean_archive(job: Job, files: list[str], cluster: str | None, state: Path | None) -> None:
    """With a `state` folder, the files that an interrupted run has finished are skipped."""
    for place in filter(None, (job.output, job.flags, job.events)):
        _make_folder(Path(place), files)
    jobs = [_job_for(job, Path(file).absolute()) for file in files]
    finished = state / "streamfilt-archive" if state else None
    if finished:
        _make_folder(finished, [])
    try:
        statuses = run_on_new_loop(_clean_all(jobs, cluster, finished))
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    failed = sum(map(bool, statuses))
    outcome = f"{number(len(statuses) - failed)} of {number(len(jobs))} files cleaned"
    if failed:
        raise (RunError if RunError.exit_status in statuses else InputError)(f"{outcome}; {failed} failed")
    _log.info("%s", outcome)
    if finished:
        shutil.rmtree(finished)


async def clean_file(job: Job) -> _Outcome:
    try:
        summary = await run_async(await asyncio.to_thread(job.graph))
    except Exception as error:
        known = isinstance(error, StreamfiltError)
        return getattr(error, "exit_status", 1), str(error) if known else repr(error)
    return 0, in_one_line(summary)


def _clean_file_on_cluster(job: Job) -> _Outcome:
    return run_on_new_loop(clean_file(job))


def _make_folder(folder: Path, files: list[str]) -> None:
    if folder.resolve() in {Path(file).resolve().parent for file in files}:
        raise InputError(f"cannot write into {folder}: it holds the inputs")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"with many inputs {folder} must be a folder: {error.strerror}") from None


def _job_for(job: Job, file: Path) -> Job:
    output, flags, events = (
        place and f"{Path(place).absolute()}/" for place in (job.output, job.flags, job.events)
    )
    events = events and f"{events}{file.stem}.events.jsonl"
    return replace(job, input=str(file), output=output, flags=flags, events=events)


async def _clean_all(jobs: list[Job], cluster: str | None, finished: Path | None) -> list[int]:
    def mark(job: Job) -> Path | None:
        status = Path(job.input).stat()
        digest = hashlib.sha256(ascii((job, status.st_size, status.st_mtime_ns)).encode())
        return finished and finished / digest.hexdigest()

    statuses: list[int] = []
    waiting: list[Job] = []
    first_with_stem: dict[str, str] = {}
    for job in jobs:
        # Outputs are named after their input, though perhaps with another suffix.
        if (other := first_with_stem.setdefault(Path(job.input).stem, job.input)) != job.input:
            _log.error("%s: its output would have the name of that of %s", job.input, other)
            statuses.append(InputError.exit_status)
        elif (done := mark(job)) and done.exists():
            statuses.append(0)
        else:
            waiting.append(job)

    async def collect() -> None:
        async with contextlib.aclosing(
            _spread(waiting, cluster) if cluster else _in_turn(waiting)
        ) as outcomes:
            async for job, (status, text) in outcomes:
                _log.log(logging.ERROR if status else logging.INFO, "%s: %s", Path(job.input).name, text)
                statuses.append(status)
                if not status and (done := mark(job)):
                    done.touch()

    # A file that is cut short is no use in an archive, so a signal abandons the ones in hand.
    with on_signals((task := asyncio.ensure_future(collect())).cancel):
        await task
    return statuses


async def _in_turn(jobs: list[Job]) -> AsyncGenerator[tuple[Job, _Outcome]]:
    for job in jobs:
        yield job, await clean_file(job)


async def _spread(jobs: list[Job], address: str) -> AsyncGenerator[tuple[Job, _Outcome]]:
    from streamfilt.runtime.launch.cluster import connect, machines

    async with connect(address) as client:
        await machines(client)
        tasks: dict[Any, Job] = {client.submit(_clean_file_on_cluster, job, pure=False): job for job in jobs}
        async for task in sys.modules["distributed"].as_completed(tasks, loop=client.loop):
            try:
                yield tasks[task], await task
            except Exception as error:  # The file has crashed every machine that tried it.
                yield tasks[task], (RunError.exit_status, repr(error))
