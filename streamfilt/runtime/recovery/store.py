"""The state folder of a run.

streamfilt-run/plan.json          the plan that the state belongs to; version 1 kept its digest in `graph`
streamfilt-run/WORKER.worker/     a lock, and the last two checkpoints
streamfilt-run/NODE.node/         a live source's journal, or a sink's files
"""

import contextlib
import fcntl
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from streamfilt.errors import InputError
from streamfilt.node.window import State
from streamfilt.runtime.recovery.records import read_records, record, sync, write_record

RUN, _PLAN = "streamfilt-run", "plan.json"
NEXT = f"{RUN}.next"
"""The state for an edited graph, from when it is complete until it has taken the place of the old."""
_log = logging.getLogger("streamfilt")


class Claim(NamedTuple):
    """What a state folder says of its plan: nothing if it is unused."""

    plan: str | None = None
    digest: str | None = None


def read_claim(folder: Path) -> Claim:
    paths = (folder / RUN / _PLAN, folder / RUN / "graph")
    try:
        if (folder / NEXT).exists():
            with exclusively(folder):
                take_next(folder)
        return Claim(*(path.read_text("utf-8", "replace") if path.is_file() else None for path in paths))
    except OSError as error:
        raise InputError(f"cannot keep state in {folder}: {error.strerror}") from None


@contextlib.contextmanager
def exclusively(folder: Path) -> Iterator[None]:
    """Workers that share a state folder may all be about to replace its content."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "streamfilt.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def take_next(folder: Path) -> None:
    if (folder / NEXT).exists():
        clear_state(folder)
        (folder / NEXT).rename(folder / RUN)
        sync(folder)


def refusal(folder: Path, reason: str, advice: str = "") -> InputError:
    return InputError(
        f"the state in {folder} {reason}. It is kept, and may hold rows that are in no output yet; "
        f"{advice}to begin a new stream, give another folder"
    )


def clear_state(folder: Path) -> None:
    """Forget a run that is complete. The rename makes that all or nothing."""
    finished = folder / f"{RUN}.finished"
    shutil.rmtree(finished, ignore_errors=True)
    with contextlib.suppress(OSError):
        (folder / RUN).rename(finished)
    shutil.rmtree(finished, ignore_errors=True)


class Store:
    """One worker's part of the state folder."""

    def __init__(self, folder: Path, worker: str, plan: str) -> None:
        self.folder = folder
        self._own = folder / RUN / f"{worker}.worker"
        self._number = 0
        self._previous: Path | None = None
        self._repeats, self._content = 0, b""
        try:
            (folder / RUN).mkdir(0o700, parents=True, exist_ok=True)
            self._claim(plan)
            self._own.mkdir(exist_ok=True)
            self._lock: IO[str] = (self._own / "lock").open("a")
        except OSError as error:
            raise InputError(f"cannot keep state in {folder}: {error.strerror}") from None

    def try_lock(self) -> bool:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        self._lock.close()

    def node_folder(self, name: str) -> Path:
        folder = self.folder / RUN / f"{name}.node"
        folder.mkdir(exist_ok=True)
        return folder

    def load(self) -> State | None:
        """The newest checkpoint that is whole, or `None` if the worker has never run."""
        paths = sorted(self._own.glob("*.checkpoint"), reverse=True)
        self._number = int(paths[0].stem) if paths else 0
        for path in paths:
            if saved := next(read_records(path), None):
                self._previous = path
                return dict(saved)
            _log.warning("%s is damaged; going back to the checkpoint before it", path)
        if paths:
            raise refusal(self.folder, "has only damaged checkpoints")
        return None

    def save(self, saved: State) -> None:
        """Write a checkpoint, and delete all but the one before it."""
        content = record(saved)
        self._repeats = self._repeats + 1 if content == self._content else 0
        if self._repeats > 1:  # Both files hold it already: an idle worker spares the disk.
            return
        self._number += 1
        write_record(path := self._own / f"{self._number:012}.checkpoint", content)
        for old in set(self._own.glob("*.checkpoint")) - {path, self._previous}:
            old.unlink()
        self._previous, self._content = path, content

    def _claim(self, plan: str) -> None:
        marker = self.folder / RUN / _PLAN
        if not marker.exists():
            draft = self._own.with_suffix(f".{os.getpid()}")
            draft.write_text(plan)
            sync(draft)
            draft.replace(marker)
        if marker.read_bytes() != plan.encode():
            raise refusal(self.folder, "belongs to another graph, other parameters or other files")
