"""One worker run by itself, which finds its peers by the addresses in the graph file."""

import asyncio
import ipaddress
import logging
import math
import time
from pathlib import Path
from urllib.parse import urlsplit

import zmq

from streamfilt.errors import InputError, suggest
from streamfilt.graph.plan import Plan
from streamfilt.runtime.instructions import Recovery
from streamfilt.runtime.links.keys import local_secret_key, read_public_key, read_secret_key
from streamfilt.runtime.links.links import Links, Network, Peer
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Report
from streamfilt.runtime.worker.rest import Places
from streamfilt.runtime.worker.worker import Worker, open_worker

_PARTING_SECONDS = 10.0
_REST_SECONDS = 1.0  # for the last rows of peers that are being stopped at the same moment
_STOPPING_SECONDS = 3.0  # a peer that is not being stopped may never leave this worker at rest


class Standalone(Execution):
    def __init__(self, plan: Plan, name: str, recovery: Recovery | None, keys: Path | None) -> None:
        """`keys` is the folder of the keys; `None` leaves the links open to anyone."""
        super().__init__(plan, recovery)
        plan = self.plan
        if name not in plan.workers:
            raise InputError(f"no node runs on a worker named '{name}'{suggest(name, plan.workers)}")
        self._name, self._keys = name, keys
        edges = {
            (plan.steps[feeder].worker, step.worker)
            for step in plan.steps.values()
            for feeder in step.inputs.values()
        }
        edges = {edge for edge in edges if edge[0] != edge[1]}
        addresses = {sender: _address(plan, sender) for sender, _ in edges}
        peers = {worker for edge in edges if name in edge for worker in edge} - {name}
        secret_key, public_keys = None, {}
        if keys and peers and all(map(_is_loopback, [*addresses.values(), *_listens(plan)])):
            secret_key = local_secret_key(keys)
            public_keys = dict.fromkeys(peers, zmq.curve_public(secret_key))
        elif keys and peers:
            secret_key = read_secret_key(keys, name)
            public_keys = {peer: read_public_key(keys, peer) for peer in peers}
        listen = plan.placements[name].listen or addresses[name] if name in addresses else None
        self._network = Network(plan.digest(), listen, secret_key)
        self.instructions.peers = {peer: Peer(addresses.get(peer), public_keys.get(peer)) for peer in peers}
        self._stopping = asyncio.Event()
        self._stopped_at = self._resting_since = math.inf
        self._rest: Places | None = None

    def _pauses(self, plan: Plan) -> bool:
        return True

    def _for_plan(self, plan: Plan, recovery: Recovery) -> Execution | None:
        return Standalone(plan, self._name, recovery, self._keys) if self._name in plan.workers else None

    def drain(self) -> None:
        self._stopped_at = time.monotonic()
        super().drain()
        self._stopping.set()

    def _is_at_rest(self, report: Report) -> bool:
        now = time.monotonic()
        if report.rest != self._rest:
            self._rest, self._resting_since = report.rest, math.inf if report.rest is None else now
        is_due = now > min(self._resting_since + _REST_SECONDS, self._stopped_at + _STOPPING_SECONDS)
        return is_due and bool(self._recovery and self._recovery.pauses)

    async def _execute(self) -> None:
        async with open_worker(self.plan, self._name, self._take, self._network, self._recovery) as worker:
            if (
                self._recovery
                and self._recovery.pauses
                and all(host.ended for host in worker.wiring.hosts.values())
            ):
                logging.getLogger("streamfilt").warning(
                    "the stream of the state in %s has ended; for a new one, empty it on every machine",
                    self._recovery.folder,
                )
            self._obey = worker.obey
            self.pass_on_instructions()
            work = asyncio.ensure_future(self._work(worker))
            stopping = asyncio.ensure_future(self._stop(worker))
            try:
                for task in (await asyncio.wait([work, stopping], return_when="FIRST_COMPLETED"))[0]:
                    task.result()
            finally:
                work.cancel()
                stopping.cancel()

    async def _work(self, worker: Worker) -> None:
        await worker.run()
        if worker.wiring.links and not worker.is_paused:
            await worker.serve_until(_part(worker.wiring.links))

    async def _stop(self, worker: Worker) -> None:
        """With no state to go on from, and no source here to stop, end the stream where it enters."""
        await self._stopping.wait()
        if not worker.wiring.sources and not worker.checkpoints and worker.wiring.links:
            for receiver in worker.wiring.links.receivers.values():
                receiver.cut()
        await asyncio.Event().wait()


async def _part(links: Links) -> None:
    """Stay until each peer has heard that this worker is done, or has long been silent."""
    while any(not end.may_say_bye for end in links.senders.values()) or any(
        not end.said_bye and end.silent_seconds < _PARTING_SECONDS for end in links.receivers.values()
    ):
        await asyncio.sleep(0.02)


def _address(plan: Plan, worker: str) -> str:
    if worker not in plan.placements or not (address := plan.placements[worker].address):
        raise InputError(
            f"worker '{worker}' sends rows, so the graph needs 'workers: {{{worker}: {{address: tcp://HOST:PORT}}}}'"
        )
    return address


def _listens(plan: Plan) -> list[str]:
    return [placement.listen for placement in plan.placements.values() if placement.listen]


def _is_loopback(address: str) -> bool:
    host = urlsplit(address).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
