"""MQTT 3.1.1 at quality of service 1, through paho-mqtt."""

import os
import select
import ssl
import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

from streamfilt.node import InputError, import_extra
from streamfilt_nodes.io.transports.address import PASSWORD_VARIABLE, Address
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, POLL_SECONDS, Lost
from streamfilt_nodes.io.transports.retry import CONNECT_SECONDS, FeedInlet, FeedOutlet, log
from streamfilt_nodes.io.transports.skips import Skips

_AT_LEAST_ONCE = 1
_KEEPALIVE_SECONDS = 30
_MAX_UNCONFIRMED = 100
_BAD_LOGIN = ("Not authorized", "Bad user name or password")


class _Session:
    """A client, and what the broker has said to it."""

    def __init__(self, address: Address) -> None:
        mqtt = import_extra("paho.mqtt.client", "mqtt")
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.connect_timeout = CONNECT_SECONDS
        self.client.on_connect = lambda _client, _data, _flags, answer, _more: self.answers.append(answer)
        self.client.on_subscribe = lambda _client, _data, _id, answers, _more: self.answers.extend(answers)
        self.answers: deque[Any] = deque(maxlen=1)
        self._address = address
        if address.user:
            self.client.username_pw_set(address.user, os.environ.get(PASSWORD_VARIABLE))
        if address.scheme == "mqtts":
            self.client.tls_set_context(ssl.create_default_context())

    def connect(self) -> Iterator[bytes]:
        """Yields `b""` while it waits."""
        try:
            self.client.connect(self._address.host, self._address.port, _KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            raise ConnectionError(
                f"the broker's certificate is not trusted: {error.verify_message}"
            ) from None
        yield from self.await_answer()

    def await_answer(self) -> Iterator[bytes]:
        for _ in range(round(CONNECT_SECONDS / POLL_SECONDS)):
            failed = self.client.loop(POLL_SECONDS)
            if self.answers:
                return self._accept(self.answers.pop())
            if failed:
                break
            yield b""
        raise ConnectionError("no MQTT broker answers")

    def _accept(self, answer: Any) -> None:
        if str(answer) in _BAD_LOGIN:
            raise InputError(
                f"{self._address.url} refuses the login: give the user as in mqtt://USER@HOST/TOPIC, "
                f"and the password in {PASSWORD_VARIABLE}"
            )
        if answer.is_failure:
            raise ConnectionError(f"the broker refuses: {answer}")


class MqttInlet(FeedInlet):
    messages = True
    _resumed = False

    def has_more(self) -> bool:
        """Bytes that wait may be no message, but then the next chunk is an empty one, and comes at once."""
        connection = self._client.socket()
        return bool(connection and select.select([connection], [], [], 0)[0])

    def _session(self) -> Iterator[bytes | Lost]:
        session, arrived = _Session(self._address), deque[Any]()
        self._client = session.client
        session.client.on_message = lambda _client, _data, message: arrived.append(message)
        try:
            yield from session.connect()
            session.client.subscribe(self._address.path, _AT_LEAST_ONCE)
            yield from session.await_answer()
            log.info("%s: connected", self.name)
            with Skips(self.name) as skips:
                while not session.client.loop(POLL_SECONDS) or arrived:
                    yield from self._open(arrived.popleft(), skips) if arrived else [b""]
            self._resumed = True
            raise ConnectionError("the broker has gone")
        finally:
            session.client.disconnect()

    def _open(self, message: Any, skips: Skips) -> Iterator[bytes | Lost]:
        if len(message.payload) > MAX_MESSAGE_BYTES:
            cause = f"a message is over the limit of {MAX_MESSAGE_BYTES:,} bytes"
            skips.report(f"topic {message.topic}", f"{cause}; skipped")
            yield Lost(cause)
        elif not (message.retain and self._resumed):  # The broker repeats it for each new subscription.
            yield message.payload


class MqttOutlet(FeedOutlet):
    """The client's own thread reconnects, and sends again whatever the broker has not confirmed."""

    messages = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._unconfirmed = 0
        self._confirmation = threading.Condition()
        session = _Session(address)
        self._persist(lambda: list(session.connect()))
        self._client = session.client
        self._client.on_publish = lambda *_: self._count(-1)
        self._client.on_disconnect = lambda *_: log.warning(
            "%s: the broker has gone; trying again", self.name
        )
        self._client.reconnect_delay_set(1, round(CONNECT_SECONDS))
        self._client.loop_start()

    def send(self, data: bytes) -> None:
        self._check_size(data)
        self._wait_until_fewer(_MAX_UNCONFIRMED)
        self._count(1)
        self._client.publish(self._address.path, data, _AT_LEAST_ONCE)

    def close(self) -> None:
        try:
            self._wait_until_fewer(1)
        finally:
            self.abort()

    def abort(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def _count(self, change: int) -> None:
        with self._confirmation:
            self._unconfirmed += change
            self._confirmation.notify()

    def _wait_until_fewer(self, messages: int) -> None:
        with self._confirmation:
            seconds = min(self._timeout, threading.TIMEOUT_MAX)
            if not self._confirmation.wait_for(lambda: self._unconfirmed < messages, seconds):
                raise self._give_up(f"the broker has not confirmed the last {self._unconfirmed} message(s)")
