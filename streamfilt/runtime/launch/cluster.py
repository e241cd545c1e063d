"""Starts workers on a Dask cluster, each as a long-running task. Dask places them, and moves a lost one."""

import asyncio
import contextlib
import logging
import os
import sys
import time
import uuid
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from streamfilt.errors import InputError, RunError, import_extra
from streamfilt.graph.model import Placement
from streamfilt.graph.plan import Plan
from streamfilt.runtime.instructions import Instructions
from streamfilt.runtime.launch.control import Assignment
from streamfilt.runtime.launch.launcher import Hear, Launcher
from streamfilt.runtime.launch.relay import relay
from streamfilt.stream.packing import pack, unpack

_T = TypeVar("_T")
_POLL_SECONDS = 0.05
_BEAT_SECONDS = 1.0
_PLACING_SECONDS = 60.0
_ENDING_SECONDS = 8.0


@contextlib.asynccontextmanager
async def connect(address: str, resources: dict[str, float] | None = None) -> AsyncIterator[Any]:
    """A client of the scheduler at `address`, or for "local" of a new cluster on loopback.

    TLS and timeouts come from Dask's own configuration.
    """
    distributed = import_extra("distributed", "cluster")
    async with contextlib.AsyncExitStack() as stack:
        target = address
        if address == "local":
            cluster = distributed.LocalCluster(
                n_workers=min(os.cpu_count() or 1, 8),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                resources=resources,
                silence_logs=logging.CRITICAL,
                asynchronous=True,
            )
            target = await stack.enter_async_context(cluster)
        try:
            client = await distributed.Client(target, asynchronous=True, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield client
        finally:
            with contextlib.suppress(RuntimeError):  # Dask raises it if a connection is just timing out.
                await client.close()


def on_every_machine(address: str, function: Callable[[Path], _T], folder: Path) -> list[_T]:
    """For a state folder that only the cluster's machines can see."""

    async def ask() -> list[_T]:
        async with connect(address) as client:
            return list((await client.run(function, folder)).values())

    with ThreadPoolExecutor(1) as pool:  # This thread may be running a loop.
        return pool.submit(asyncio.run, ask()).result()


async def machines(client: Any) -> list[dict[str, Any]]:
    """What the scheduler knows of each Dask worker, with its `address`."""
    found = (await client.scheduler.identity(n_workers=-1))["workers"]
    if not found:
        raise InputError("the Dask cluster has no workers")
    return [details | {"address": address} for address, details in found.items()]


class ClusterLauncher(Launcher):
    """Instructions go out through one Dask variable, and each worker's messages come back through a queue."""

    def __init__(self, address: str, plan: Plan, insecure: bool) -> None:
        for step in plan.steps.values():
            if not step.inputs and getattr(step.node, "path", None) == "-":
                raise InputError(f"node '{step.name}': a worker on a cluster cannot read standard input")
        self._address, self._insecure = address, insecure
        self._placements = {name: plan.placements.get(name, Placement()) for name in plan.workers}
        self._run = f"streamfilt-{uuid.uuid4().hex}"
        self._stack = contextlib.AsyncExitStack()
        self._client: Any = None
        self._instructions = Instructions()
        self._closing = False
        self._changed = asyncio.Event()
        self._tasks: dict[str, Any] = {}
        self._heard: dict[str, float] = {}

    async def open(self) -> None:
        resources: dict[str, float] = {}
        for placement in self._placements.values():
            for name, amount in placement.resources.items():
                resources[name] = resources.get(name, 0) + amount
        self._client = await self._stack.enter_async_context(connect(self._address, resources))
        if self._address == "local":  # One machine stands in for them all.
            self._placements = {name: Placement() for name in self._placements}
        _require_places(self._placements, await machines(self._client))
        self._variable = sys.modules["distributed"].Variable(self._run, self._client)
        await self._publish(0)
        self._stack.callback(asyncio.ensure_future(self._keep_publishing()).cancel)

    async def run(self, name: str, assignment: Assignment, hear: Hear) -> str:
        distributed, placement = sys.modules["distributed"], self._placements[name]
        key = f"{self._run}-{uuid.uuid4().hex[:8]}-{name}"
        queue = await distributed.Queue(key, self._client)
        assignment = replace(
            assignment, listen=placement.listen or placement.address or "", encrypts=not self._insecure
        )
        self._tasks[name] = task = self._client.submit(
            relay,
            *(name, pack(vars(assignment)), self._run, key),
            key=key,
            workers=[placement.host] if placement.host else None,
            resources=placement.resources or None,
        )
        watch = asyncio.ensure_future(self._watch(name, task, queue))
        try:
            while messages := await self._next_batch(queue):
                self._heard[name] = time.monotonic()
                for message in messages:
                    _pass_on(message, placement, hear)
            await watch
        finally:
            watch.cancel()
            await asyncio.gather(watch, return_exceptions=True)
        return await _fate(name, task)

    async def _next_batch(self, queue: Any) -> list[list[Any]]:
        try:
            return list(unpack(await queue.get()))
        except OSError:
            raise RunError(f"the connection to the Dask scheduler at {self._address} is lost") from None

    async def _watch(self, name: str, task: Any, queue: Any) -> None:
        """Put an empty batch when the task ends: a scheduler logs a `get` that times out as an error."""
        try:
            self._heard[name] = time.monotonic()
            while not task.done():
                await asyncio.sleep(_POLL_SECONDS)
                if time.monotonic() - self._heard[name] > _PLACING_SECONDS:
                    await self._require_running(name, task)
                    self._heard[name] = time.monotonic()
        finally:
            with contextlib.suppress(OSError, TimeoutError):
                await asyncio.wait_for(queue.put(pack([])), _ENDING_SECONDS)

    def tell(self, instructions: Instructions) -> None:
        self._instructions = instructions
        self._changed.set()

    async def close(self) -> None:
        async with self._stack:
            if self._tasks:
                self._closing = True
                with contextlib.suppress(OSError, TimeoutError):
                    await self._publish(-1)
                    async with asyncio.timeout(_ENDING_SECONDS):
                        while not all(task.done() for task in self._tasks.values()):
                            await asyncio.sleep(_POLL_SECONDS)
                    self._variable.delete()

    async def _publish(self, beat: int) -> None:
        await self._variable.set(pack([beat, self._closing, self._instructions.to_plain()]))

    async def _keep_publishing(self) -> None:
        """The beat tells the workers that their supervisor is alive."""
        for beat in range(1, sys.maxsize):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), _BEAT_SECONDS)
            self._changed.clear()
            with contextlib.suppress(OSError):
                await self._publish(beat)

    async def _require_running(self, name: str, task: Any) -> None:
        if not any(task.key in keys for keys in (await self._client.processing()).values()):
            raise RunError(f"no machine of the cluster can take worker '{name}' any more")


def _pass_on(message: list[Any], placement: Placement, hear: Hear) -> None:
    if message[0] == "printed":
        sys.stdout.buffer.write(message[1])
        sys.stdout.buffer.flush()
    elif message[0] == "up" and placement.address:
        hear(["up", placement.address, message[2]])
    else:
        hear(message)


async def _fate(name: str, task: Any) -> str:
    try:
        return str(await task)
    except sys.modules["distributed"].KilledWorker:
        return "was lost with its machine"
    except (Exception, asyncio.CancelledError) as error:
        raise RunError(f"the cluster could not run worker '{name}': {error!r}") from None


def _require_places(placements: dict[str, Placement], found: list[dict[str, Any]]) -> None:
    """Refuse now what Dask would wait on for ever."""
    for name, wanted in sorted(placements.items(), key=lambda entry: entry[1].host is None):
        for machine in found:
            names, free = (machine["host"], str(machine["name"]), machine["address"]), machine["resources"]
            if wanted.host in (None, *names) and all(
                free.get(key, 0) >= n for key, n in wanted.resources.items()
            ):
                machine["resources"] = {key: n - wanted.resources.get(key, 0) for key, n in free.items()}
                break
        else:
            needs = [f"host {wanted.host}"] * bool(wanted.host) + [
                f"{k}={n:g}" for k, n in wanted.resources.items()
            ]
            offers = "; ".join(
                f"{machine['name']} on {machine['host']} {machine['resources']}" for machine in found[:8]
            )
            raise InputError(
                f"no machine can take worker '{name}', which needs {', '.join(needs)}; free: {offers}"
            )
