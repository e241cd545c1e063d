"""Runs each worker of a plan in a process of its own, and ends them all together."""

import asyncio
import contextlib
import hashlib
import logging
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable

from streamfilt.errors import InputError, RunError
from streamfilt.graph.plan import Plan
from streamfilt.packing import pack
from streamfilt.runtime.control import frame, receive_message
from streamfilt.runtime.statistics import Report

_KILL_SECONDS = 4.0
_LONGEST_SOCKET_FOLDER = 70  # a Unix socket's path holds about 100 bytes


class Supervisor:
    def __init__(self, plan: Plan) -> None:
        if sys.platform == "win32":
            raise InputError("a graph with several workers needs Linux or macOS")
        self._plan = plan
        self._channels: list[asyncio.StreamWriter] = []
        self._draining = False

    def drain(self) -> None:
        self._draining = True
        for channel in self._channels:
            if not channel.is_closing():
                channel.write(frame("drain"))

    async def run(self, report: Callable[[Report], None]) -> None:
        plan = self._plan.to_plain()
        # The folder is its owner's alone, which closes the links to other users of the machine.
        short = len(tempfile.gettempdir()) <= _LONGEST_SOCKET_FOLDER
        folder = tempfile.mkdtemp(prefix="streamfilt-", dir=None if short else "/tmp")
        addresses = {name: f"ipc://{folder}/{index}" for index, name in enumerate(self._plan.workers)}
        orders = frame(plan, addresses, hashlib.sha256(pack(plan)).hexdigest(), folder)
        processes: list[subprocess.Popen[bytes]] = []
        tasks = []
        try:
            for name in self._plan.workers:
                process, reader = await self._start(name, orders, processes)
                tasks.append(asyncio.ensure_future(self._listen(name, process, reader, report)))
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            for channel in self._channels:
                channel.transport.abort()
            await asyncio.gather(*tasks, return_exceptions=True)
            await asyncio.to_thread(_reap, processes)
            shutil.rmtree(folder, ignore_errors=True)

    async def _start(
        self, name: str, orders: bytes, processes: list[subprocess.Popen[bytes]]
    ) -> tuple[subprocess.Popen[bytes], asyncio.StreamReader]:
        ours, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", "streamfilt.runtime.child", str(theirs.fileno()), name]
            # In a session of its own, a worker hears of Ctrl-C only from the supervisor.
            processes.append(subprocess.Popen(command, pass_fds=[theirs.fileno()], start_new_session=True))
        reader, writer = await asyncio.open_connection(sock=ours)
        self._channels.append(writer)
        writer.write(orders + (frame("drain") if self._draining else b""))
        return processes[-1], reader

    async def _listen(
        self,
        name: str,
        process: subprocess.Popen[bytes],
        reader: asyncio.StreamReader,
        report: Callable[[Report], None],
    ) -> None:
        while True:
            match await receive_message(reader):
                case ["report", plain]:
                    report(Report.from_plain(plain))
                case ["log", logger, level, message]:
                    logging.getLogger(logger).log(level, "%s", message)
                case ["done"]:
                    return
                case ["failed", status, message, traceback]:
                    error = InputError(message) if status == InputError.exit_status else RunError(message)
                    raise error from RunError(f"in worker '{name}':\n{traceback}")
                case _:
                    await asyncio.to_thread(_reap, [process])
                    nodes = ", ".join(
                        f"'{step.name}'" for step in self._plan.steps.values() if step.worker == name
                    )
                    raise RunError(f"worker '{name}', with node {nodes}, {_fate(process.returncode)}")


def _reap(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_KILL_SECONDS)
        process.kill()
        process.wait()


def _fate(status: int) -> str:
    return f"was killed: {signal.strsignal(-status)}" if status < 0 else f"exited with status {status}"
