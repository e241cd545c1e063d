"""Links over real sockets on loopback."""

import asyncio
import contextlib
import math

import numpy as np
import pytest
import zmq
import zmq.asyncio

from streamfilt.graph.model import Queue
from streamfilt.runtime.links import wire
from streamfilt.runtime.links.links import Links, Network, Peer
from streamfilt.runtime.worker.queues import EdgeQueue
from streamfilt.stream import END, Block, StreamInfo
from streamfilt.stream.packing import pack, unpack
from streamfilt.stream.position import Position

INFO = StreamInfo("samples", float, 1)
KEYS = {name: zmq.curve_keypair() for name in ("from", "to", "stranger")}


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.005)


class Pair:
    def __init__(self, stack):
        self._stack, self.failures = stack, []

    def links(self, name, graph="graph", key=None):
        links = Links(Network(graph, "tcp://127.0.0.1:*", key and KEYS[key][1]), name, self.failures.append)
        self._stack.callback(links.close, flush=False)
        self._stack.callback(asyncio.ensure_future(links.keep_alive()).cancel)
        return links

    def sender(self, key=None, lossy=False):
        self.near = self.links("from", key=key)
        sender = self.near.sender("link", "to", lossy)
        self.near.meet({"to": Peer(None, KEYS["to"][0])})
        self.near.listen()
        sender.send(INFO)
        return sender

    def inbox(self, address=None, **options):
        self.far, inbox = self.links("to", **options), EdgeQueue("node", Queue(size=4, merge=False))
        inbox.on_taken = self.far.receiver("link", "from", inbox).grant
        self.far.meet({"from": Peer(address or self.near.address, KEYS["from"][0])})
        return inbox

    def socket(self, kind):
        context = self._stack.enter_context(zmq.asyncio.Context())
        socket = self._stack.enter_context(context.socket(kind))
        socket.linger = 0
        return socket


@pytest.fixture
async def pair():
    with contextlib.ExitStack() as stack:
        yield Pair(stack)


async def send_rows(sender, count, sent=None):
    for row in range(count):
        await sender.room()
        sender.send(Block(row, np.full((1, 1), float(row))))
        if sent is not None:
            sent.append(row)
    sender.send(END)
    await sender.delivered()


async def take_rows(inbox, least=math.inf):
    rows = []
    while len(rows) < least:
        await inbox.ready()
        if (batch := inbox.take()) is END:
            break
        rows += [row for block in batch for row in block.data[:, 0]] if isinstance(batch, list) else []
    return rows


async def test_a_sender_never_gets_ahead_of_its_credit(pair):
    sent = []
    sending = asyncio.ensure_future(send_rows(pair.sender(), 100, sent))
    inbox, taken = pair.inbox(), []
    while len(taken) < 100:
        taken += await take_rows(inbox, 1)
        assert len(sent) <= len(taken) + 4
    assert taken == list(range(100))
    await take_rows(inbox)
    await sending


async def test_a_connection_that_is_cut_again_and_again_loses_and_repeats_nothing(pair):
    sending, cuts = asyncio.ensure_future(send_rows(pair.sender(), 300)), []

    async def forward(reader, writer, budget):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while budget > 0 and (data := await reader.read(min(budget, 333))):
                writer.write(data)
                budget -= len(data)

    async def connection(reader, writer):
        cuts.append(writer)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", pair.near.address.split(":")[-1])
        await asyncio.gather(forward(reader, far_writer, 10**9), forward(far_reader, writer, 1500))

    async with await asyncio.start_server(connection, "127.0.0.1", 0) as proxy:
        inbox = pair.inbox(f"tcp://127.0.0.1:{proxy.sockets[0].getsockname()[1]}")
        assert await take_rows(inbox) == list(range(300))
        await sending
        for writer in cuts:
            writer.close()
    assert len(cuts) > 3


async def test_with_keys_only_the_listed_peer_gets_the_stream(pair):
    sending = asyncio.ensure_future(send_rows(pair.sender(key="from"), 10))
    outsiders = [pair.inbox(key="stranger"), pair.inbox()]
    await until(lambda: pair.near.refused_peers)
    assert await take_rows(pair.inbox(key="to")) == list(range(10))
    await sending
    assert [len(inbox) for inbox in outsiders] == [0, 0]


async def test_a_peer_with_another_graph_is_told_why_it_is_refused(pair):
    pair.sender()
    inbox = pair.inbox(graph="another")
    await until(lambda: pair.failures)
    assert "worker 'from' says that it runs another graph" in str(pair.failures[0])
    assert not len(inbox)


async def test_a_peer_with_another_wire_version_is_told_why_it_is_refused(pair):
    pair.sender()
    dealer = pair.socket(zmq.DEALER)
    dealer.connect(pair.near.address)
    await dealer.send(pack([wire.VERSION + 1, "whatever", "follows"]))
    assert unpack(await dealer.recv())[2:] == [
        "refused",
        f"worker 'from' says that it speaks wire version {wire.VERSION}, not {wire.VERSION + 1}",
    ]


async def test_a_receiver_that_restarts_without_its_state_is_refused_unless_the_link_may_drop(pair):
    for lossy in (False, True):
        sending = asyncio.ensure_future(send_rows(pair.sender(lossy=lossy), 50))
        await take_rows(pair.inbox(), 20)
        pair.far.receivers["link"].close()
        inbox = pair.inbox()
        if lossy:
            assert (await take_rows(inbox))[-1] == 49
        else:
            await until(lambda: pair.failures)
            assert "only with its --state" in str(pair.failures[0])
        sending.cancel()


async def test_a_receiver_that_restarts_with_the_whole_stream_parts_without_a_failure(pair):
    sending = asyncio.ensure_future(send_rows(pair.sender(), 5))
    await take_rows(pair.inbox())
    await sending
    saved = pair.far.receivers["link"].save()
    pair.far.receivers["link"].close()
    pair.inbox()
    receiver, answers = pair.far.receivers["link"], []
    receiver.restore(saved)
    receiver.kept = Position()  # as it is until the first checkpoint
    sender = pair.near.senders["link"]
    sender.hear = lambda *status, hear=sender.hear: answers.append(hear(*status))
    await until(lambda: len(answers) > 2)
    receiver.kept = receiver.position
    await until(lambda: receiver.said_bye)
    assert not pair.failures


BAD_FRAMES = [
    [b""],
    [b"\xc1"],
    [b"x" * 100_000],
    [pack([wire.VERSION, 2])],
    [pack({"a": 1}), b"more"],
    [pack([0, 0, "block"])],
]


async def test_a_sender_counts_bad_frames_and_goes_on(pair):
    sending = asyncio.ensure_future(send_rows(pair.sender(), 10))
    dealer = pair.socket(zmq.DEALER)
    dealer.connect(pair.near.address)
    for frames in BAD_FRAMES[:5]:
        await dealer.send_multipart(frames)
    await until(lambda: pair.near.bad_frames == 5)
    assert await take_rows(pair.inbox()) == list(range(10))
    await sending


async def test_a_receiver_counts_bad_frames_and_goes_on(pair):
    router = pair.socket(zmq.ROUTER)
    inbox = pair.inbox(f"tcp://127.0.0.1:{router.bind_to_random_port('tcp://127.0.0.1')}")
    peer, status = await router.recv_multipart()
    session = wire.decode_status([status]).session
    header, data = wire.encode(session, 1, Block(0, np.ones((1, 1))))
    uneven = wire.encode(session, 1, Block(0, np.ones((1, 1)), extras={"time": np.zeros(2)}))
    bad = [*BAD_FRAMES, [header, b"short"], [header], uneven]
    for frames in [wire.encode(session, 0, INFO), *bad, [header, data], wire.encode(session, 2, END)]:
        await router.send_multipart([peer, *frames])
    assert await take_rows(inbox) == [1]
    assert pair.far.bad_frames == len(bad)
