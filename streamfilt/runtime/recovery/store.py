"""The state folder of a run.

streamfilt-run/graph              the digest of the plan that the state belongs to
streamfilt-run/WORKER.worker/     a lock, and the last two checkpoints
streamfilt-run/NODE.node/         a live source's journal, or a sink's files
"""

import contextlib
import fcntl
import logging
import os
import shutil
from pathlib import Path
from typing import IO

from streamfilt.errors import InputError
from streamfilt.node.window import State
from streamfilt.runtime.recovery.records import read_records, record, sync, write_record

_RUN = "streamfilt-run"
_log = logging.getLogger("streamfilt")


def clear_state(folder: Path) -> None:
    """Forget a run that is complete. The rename makes that all or nothing."""
    finished = folder / f"{_RUN}.finished"
    shutil.rmtree(finished, ignore_errors=True)
    with contextlib.suppress(OSError):
        (folder / _RUN).rename(finished)
    shutil.rmtree(finished, ignore_errors=True)


class Store:
    """One worker's part of the state folder."""

    def __init__(self, folder: Path, worker: str, graph: str) -> None:
        self.folder = folder
        self._own = folder / _RUN / f"{worker}.worker"
        self._number = 0
        self._previous: Path | None = None
        self._repeats, self._content = 0, b""
        try:
            (folder / _RUN).mkdir(0o700, parents=True, exist_ok=True)
            self._claim(graph)
            self._own.mkdir(exist_ok=True)
            self._lock: IO[str] = (self._own / "lock").open("a")
        except OSError as error:
            raise InputError(f"cannot keep state in {folder}: {error.strerror}") from None

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"the state in {self.folder} {reason}; to start afresh, remove {self.folder / _RUN}"
        )

    def try_lock(self) -> bool:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def close(self) -> None:
        self._lock.close()

    def node_folder(self, name: str) -> Path:
        folder = self.folder / _RUN / f"{name}.node"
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
            raise self.refusal("has only damaged checkpoints")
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

    def _claim(self, graph: str) -> None:
        marker = self.folder / _RUN / "graph"
        if not marker.exists():
            draft = self._own.with_suffix(f".{os.getpid()}")
            draft.write_text(graph)
            sync(draft)
            draft.replace(marker)
        if marker.read_bytes() != graph.encode():
            raise self.refusal("belongs to another graph, other parameters or other files")
