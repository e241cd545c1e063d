"""Races of the engine. Each side is a program of its own, timed at its sink once it runs steadily."""

import json
import sys
from functools import partial

import numpy as np

from bench import plugin
from bench.inputs import lines, samples
from bench.machine import python
from bench.meter import FACTOR, STAGES, ones
from bench.race import Case, MissingPeerError, Race, installed, timed
from streamfilt_nodes import Decimate, Median

SMALL, LARGE = 64, 65_536
NEAR_STAGES = 3  # of a chain across two processes, those in the first
ROUNDS = 3  # Each starts two programs, and a side times thousands of blocks.
SYSTEM_PYTHON = "/usr/bin/python3"  # where Debian puts GNU Radio


def run_graph(setting, nodes, rows, *options, cores=2, beside=None, **sink):
    """Run a chain of nodes into a `Measure`, with the command, and return what the meter saw.

    `beside` is a second sink.
    """
    graph, seen = setting.folder / "graph.json", setting.folder / "seen.json"
    last = {"type": "measure", "file": str(seen), "rows": rows, "worker": nodes[-1].get("worker", "main")}
    chain = {
        f"node_{k}": node | ({"input": f"node_{k - 1}"} if k else {})
        for k, node in enumerate([*nodes, last | sink])
    }
    if beside:
        chain["beside"] = beside | {"input": f"node_{len(nodes) - 1}"}
    graph.write_text(json.dumps({"version": 1, "nodes": chain}))
    python("-m", "streamfilt", "run", graph, *options, cores=cores, site=plugin.install(setting.folder))
    return json.loads(seen.read_text())


def run_peer(module, *arguments, **options):
    return json.loads(python("-m", f"bench.peers.{module}", *arguments, **options).splitlines()[-1])


def per_block(seen, size, blocks, stages=STAGES, merge=False):
    """The cost of a block, once it is clear that all came through every stage, and apart unless `merge`."""
    np.testing.assert_equal((blocks if merge else seen["blocks"], seen["last"]), (blocks, FACTOR**stages))
    return seen["seconds_per_row"] * size


def our_chain(setting, size, blocks, cores, near=None, stages=STAGES, merge=False):
    """With `near`, only so many stages share the source's worker."""
    blocks, queue = setting.size(blocks, 50), {"queue": {"merge": merge}}
    nodes = [{"type": "ones", "size": size, "blocks": blocks}, *[{"type": "multiply"}] * stages, queue]
    if near is not None:
        nodes[near + 1 :] = [node | {"worker": "far"} for node in nodes[near + 1 :]]
        nodes[near + 1] |= queue
    *nodes, sink = nodes
    return lambda: per_block(
        run_graph(setting, nodes, size * blocks, cores=cores, **sink), size, blocks, stages, merge
    )


def peer_chain(setting, module, size, blocks, *more, cores, stages=STAGES):
    blocks = setting.size(blocks, 50)
    return lambda: per_block(run_peer(module, size, blocks, *more, cores=cores), size, blocks, stages)


def small_chain(setting):
    blocks = {"bytewax": 20_000, "streamz": 20_000, "ezmsg": 3_000}
    peers = {
        name: peer_chain(setting, f"{name}_chain", SMALL, blocks[name], cores=1)
        for name in installed(*blocks)
    }
    return Race(our_chain(setting, SMALL, 30_000, cores=1), peers, "blocks", ROUNDS)


def batched_chain(setting):
    installed("bytewax")
    peer = peer_chain(setting, "bytewax_chain", SMALL, 60_000, 16, cores=1)
    return Race(
        our_chain(setting, SMALL, 30_000, cores=1), {"bytewax, 16 blocks a batch": peer}, "blocks", ROUNDS
    )


def split_chain(setting, merge):
    installed("ezmsg")
    peer = peer_chain(setting, "ezmsg_chain", SMALL, 3_000, NEAR_STAGES, cores=2)
    ours = our_chain(setting, SMALL, 60_000 if merge else 20_000, cores=2, near=NEAR_STAGES, merge=merge)
    return Race(ours, {"ezmsg": peer}, "blocks", ROUNDS)


def large_race(ours, name, peer):
    """Both sides give the cost of a large block, and the race counts samples."""
    data, target = ones(LARGE), ones(LARGE)
    copy = timed(lambda: [np.copyto(target, data) for _ in range(100)], 100 * LARGE)
    return Race(lambda: ours() / LARGE, {name: lambda: peer() / LARGE}, "samples", ROUNDS, copy)


def large_chain(setting):
    run = partial(run_peer, "gnuradio_chain", LARGE, setting.size(4_000, 50), interpreter=gnuradio_python())
    ours = our_chain(setting, LARGE, 6_000, cores=2)
    return large_race(ours, "GNU Radio", lambda: run()["seconds_per_row"] * LARGE)


def despike_and_decimate(setting, factor=4):
    """Both sides take a median of 5 of float32, and then the same 81 taps."""
    from scipy import signal

    blocks, values = setting.size(2_000, 50), samples(4_000)[:, 0].astype(np.float32)
    np.savez(
        file := setting.folder / "given.npz",
        values=values[2:],
        taps=signal.firwin(20 * factor + 1, 1 / factor),
    )
    run = partial(run_peer, "gnuradio_despike", file, factor, LARGE, interpreter=gnuradio_python())
    expected = Decimate(factor)(Median(window=5)(values).data).data
    # The peer's windows trail by 42 rows. It was given two rows fewer, so that makes ten new ones.
    np.testing.assert_allclose(expected[20:-20], run(1)["filtered"][30 : len(expected) - 10], atol=1e-5)
    chain = [
        {"type": "ones", "size": LARGE, "blocks": blocks},
        {"type": "median", "window": 5},
        {"type": "decimate", "factor": factor},
    ]
    return large_race(
        lambda: run_graph(setting, chain, blocks * LARGE // factor)["seconds_per_row"] * LARGE / factor,
        "GNU Radio, the median in NumPy",
        lambda: run(blocks)["seconds_per_row"] * LARGE,
    )


def gnuradio_python():
    for interpreter in (sys.executable, SYSTEM_PYTHON):
        try:
            python("-c", "import gnuradio", interpreter=interpreter)
        except (RuntimeError, OSError):
            continue
        return interpreter
    raise MissingPeerError("GNU Radio")


def link(setting):
    ours = our_chain(setting, LARGE, 6_000, cores=2, near=0, stages=0)
    return large_race(ours, "bare pyzmq", peer_chain(setting, "bare_link", LARGE, 6_000, cores=2, stages=0))


def latency(setting):
    rows = setting.size(1_500, 50)
    feed = [{"type": "stamps", "rows": rows}]
    return Race(
        lambda: run_graph(setting, feed, rows, stamped=True, worker="far")["latency"],
        {"bare pyzmq": lambda: run_peer("bare_link", 0, rows)["latency"]},
        None,
        ROUNDS,
    )


def two_cores(setting, second_worker):
    """Two 9×9 medians of float32, which take far longer than moving the rows does."""
    image, blocks = lines(256, 2048).astype(np.float32), setting.size(60, 20)
    np.save(file := setting.folder / "image.npy", image)
    source, median = {"type": "replay", "file": str(file), "blocks": blocks}, {"type": "median", "window": 9}

    def side(cores, worker):
        seen = run_graph(
            setting, [source, median, median | {"worker": worker}], blocks * len(image), cores=cores
        )
        return seen["seconds_per_row"] / image.shape[1]

    alone = partial(side, 1, "main")
    return Race(partial(side, 2, second_worker), {"itself on one core": alone}, "pixels", ROUNDS)


def checkpoints(setting):
    """A feed is cleaned and written to a file for some seconds, so several checkpoints fall in the timing."""

    def side(rows, *options):
        nodes = [
            {"type": "signal", "rows": rows, "channels": 4, "dtype": "float32", "block": 4096},
            {"type": "gaussian_noise", "sigma": 0.05},
            {"type": "impulse_noise"},
            {"type": "denoise"},
        ]
        write = {"type": "write", "path": str(setting.folder / "clean.npy")}
        return run_graph(setting, nodes, rows, *options, beside=write)["seconds_per_row"]

    rows = setting.size(3.8 / side(setting.size(500_000, 50_000)), 50_000)
    saving = partial(side, rows, "--state", setting.folder / "state")
    return Race(saving, {"itself with none": partial(side, rows)}, "rows", ROUNDS)


CASES = {
    "Chain, blocks of 64, unmerged": Case(small_chain, speed=2),
    "Chain, blocks of 64, the peer batching": Case(batched_chain),
    "Chain, large blocks, two cores": Case(large_chain, speed=3),
    "Despike, low-pass and decimate, large blocks, both cores": Case(despike_and_decimate, speed=2),
    "Chain across two processes, blocks of 64": Case(partial(split_chain, merge=True), speed=10),
    "Chain across two processes, blocks of 64, unmerged": Case(partial(split_chain, merge=False)),
    "Link, blocks of 65,536": Case(link, speed=0.8),
    "Link at 1,000 rows/s, 99th-percentile latency": Case(latency, time=3),
    "Compute-bound graph on two cores, one worker": Case(partial(two_cores, second_worker="main"), speed=1.7),
    "Compute-bound graph on two cores, two workers": Case(partial(two_cores, second_worker="far"), speed=1.7),
    "Checkpoints every second": Case(checkpoints, time=1.1),
}
