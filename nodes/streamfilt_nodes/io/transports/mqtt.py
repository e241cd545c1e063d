"""MQTT at quality of service 1, through paho-mqtt: version 5, or 3.1.1 where a broker has no other."""

import os
import select
import ssl
import threading
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

from streamfilt.node import InputError, RunError, import_extra
from streamfilt_nodes.io.transports.address import PASSWORD_VARIABLE, Address
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, POLL_SECONDS, Lost
from streamfilt_nodes.io.transports.retry import CONNECT_SECONDS, FeedInlet, FeedOutlet, cause_of, log, pauses
from streamfilt_nodes.io.transports.skips import Skips
from streamfilt_nodes.io.transports.sockets import check_peer, keep_alive

_AT_LEAST_ONCE = 1
_KEEPALIVE_SECONDS = 30
_SESSION_SECONDS = 7 * 86_400  # how long a broker is asked to keep the messages for a client that is away
_MAX_UNCONFIRMED = 100
_BAD_LOGIN = ("Not authorized", "Bad user name or password")
_GONE = "the broker has gone"


def _tls_context(address: Address) -> ssl.SSLContext:
    settings = address.settings
    try:
        files = f"ca {settings.ca}"
        context = ssl.create_default_context(cafile=settings.ca)
        if settings.cert:
            files = f"cert {settings.cert} with key {settings.key or 'in the same file'}"
            context.load_cert_chain(settings.cert, settings.key, password=b"")  # Never ask at the terminal.
    except OSError as error:
        cause = "it must be PEM, with a key that fits and is not encrypted"
        cause = cause if isinstance(error, ssl.SSLError) else cause_of(error)
        raise InputError(f"{address.url} cannot use {files}: {cause}") from None
    return context


class _Session:
    """One connection. A client is not used again, since paho would send new messages before its backlog."""

    client: Any

    def __init__(self, address: Address, lasting: bool = False) -> None:
        """The broker keeps what is published while a `lasting` session is away."""
        self.arrived = deque[Any]()
        self.is_old = False
        """The broker speaks only 3.1.1."""
        self._address, self._lasting = address, lasting
        self._mqtt = import_extra("paho.mqtt.client", "mqtt")

    def connect(self) -> Iterator[bytes]:
        """Yields `b""` while it waits."""
        for self.is_old in (False, True):
            self._answers = deque[Any]()
            self._open()
            for _ in range(round(CONNECT_SECONDS / POLL_SECONDS)):
                if self.client.loop(POLL_SECONDS) or self._answers:
                    break
                yield b""
            if self._answers and str(self._answers[0]) != "Unsupported protocol version":
                return self.heed_answers()
        hint = "; does it want a client certificate (cert=FILE)?" * (self._address.scheme == "mqtts")
        raise ConnectionError(f"no MQTT broker answers{hint}")

    def _open(self) -> None:
        mqtt, address = self._mqtt, self._address
        settings = {"protocol": mqtt.MQTTv5, "reconnect_on_failure": False}
        session: dict[str, Any] = {}
        if self.is_old:
            settings |= {"protocol": mqtt.MQTTv311, "clean_session": not self._lasting}
        elif self._lasting:
            session = {"clean_start": False, "properties": mqtt.Properties(mqtt.PacketTypes.CONNECT)}
            session["properties"].SessionExpiryInterval = _SESSION_SECONDS
        self.client = client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, address.settings.client_id, **settings
        )
        client.connect_timeout = CONNECT_SECONDS
        client.on_connect = lambda _client, _data, _flags, answer, _more: self._answers.append(answer)
        client.on_subscribe = lambda _client, _data, _id, answers, _more: self._answers.extend(answers)
        client.on_message = lambda _client, _data, message: self.arrived.append(message)
        if address.user:
            client.username_pw_set(address.user, os.environ.get(PASSWORD_VARIABLE))
        if address.scheme == "mqtts":
            client.tls_set_context(_tls_context(address))
        try:
            client.connect(address.host, address.port, _KEEPALIVE_SECONDS, **session)
        except ssl.SSLCertVerificationError as error:
            raise ConnectionError(
                f"the broker's certificate is not trusted: {error.verify_message}"
            ) from None
        if connection := client.socket():
            keep_alive(connection)

    def has_answer(self) -> bool:
        return bool(self._answers)

    def heed_answers(self) -> None:
        while self._answers:
            if str(answer := self._answers.popleft()) in _BAD_LOGIN:
                raise InputError(
                    f"{self._address.url} refuses the login: give the user as in mqtt://USER@HOST/TOPIC, "
                    f"and the password in {PASSWORD_VARIABLE}"
                )
            if answer.is_failure:
                raise ConnectionError(f"the broker refuses: {answer}")

    def check(self) -> str:
        return check_peer(connection) if (connection := self.client.socket()) else _GONE


class MqttInlet(FeedInlet):
    messages = True
    _met_retained = False

    def has_more(self) -> bool:
        """Bytes that wait may be no message, but then the next chunk is an empty one, and comes at once."""
        connection = self._client and self._client.socket()
        return bool(connection and select.select([connection], [], [], 0)[0])

    def _session(self) -> Iterator[bytes | Lost]:
        session, self._client = _Session(self._address, lasting=bool(self._address.settings.client_id)), None
        yield from session.connect()
        self._client = client = session.client
        try:
            client.subscribe(self._address.path, _AT_LEAST_ONCE)
            with Skips(self.name) as skips:
                while not client.loop(POLL_SECONDS) or session.arrived:
                    if session.has_answer():
                        session.heed_answers()
                        log.info("%s: connected", self.name)
                        self._health.connected(session.check)
                    yield from self._open(session.arrived.popleft(), skips) if session.arrived else [b""]
            raise ConnectionError(_GONE)
        finally:
            client.disconnect()

    def _open(self, message: Any, skips: Skips) -> Iterator[bytes | Lost]:
        if message.retain:  # The broker repeats it for each new subscription, however old it is.
            if not self._met_retained:
                log.info("%s: the retained message of %s is old, and is left out", self.name, message.topic)
            self._met_retained = True
            yield b""
        elif len(message.payload) > MAX_MESSAGE_BYTES:
            cause = f"a message is over the limit of {MAX_MESSAGE_BYTES:,} bytes"
            skips.report(f"topic {message.topic}", f"{cause}; skipped")
            yield Lost(cause)
        else:
            yield message.payload


class MqttOutlet(FeedOutlet):
    """A thread of its own reconnects, and sends again, in order, whatever the broker has not confirmed."""

    messages = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._unconfirmed: deque[bytes] = deque()
        self._refusal = ""
        self._news = threading.Condition()  # of both
        self._sending = threading.Lock()  # Never taken by paho's thread, which holds paho's own locks.
        self._closed, self._broken = threading.Event(), threading.Event()
        self._persist(self._connect)
        if self._session.is_old:
            log.warning("%s: a broker of MQTT 3.1.1 does not say if it discards messages", self.name)
        threading.Thread(target=self._keep_connected, daemon=True).start()

    def _connect(self) -> None:
        session = _Session(self._address)
        list(session.connect())
        with self._sending:
            if self._closed.is_set():
                session.client.disconnect()
                return
            self._session, self._broken = session, threading.Event()
            session.client.on_publish = lambda _client, _data, _id, answer, _more: self._confirm(answer)
            session.client.on_disconnect = partial(lambda broken, *_: broken.set(), self._broken)
            backlog = tuple(self._unconfirmed)
            session.client.loop_start()
            for message in backlog:
                self._publish(message)

    def _keep_connected(self) -> None:
        while self._broken.wait() and not self._closed.is_set():
            self._session.client.loop_stop()
            self._health.disconnected(_GONE)
            log.warning("%s: %s; trying again", self.name, _GONE)
            for pause in pauses():
                if self._closed.wait(pause):
                    return
                try:
                    self._connect()
                except (OSError, InputError) as error:
                    self._health.disconnected(cause_of(error) if isinstance(error, OSError) else str(error))
                else:
                    self._health.connected(self._check)
                    break

    def _check(self) -> str:
        return self._refusal or self._session.check()

    def send(self, data: bytes) -> None:
        self._check_size(data)
        self._wait_until_fewer(_MAX_UNCONFIRMED)
        with self._sending:
            self._unconfirmed.append(data)
            if not self._broken.is_set():
                self._publish(data)

    def _publish(self, data: bytes) -> None:
        self._session.client.publish(self._address.path, data, _AT_LEAST_ONCE)

    def close(self) -> None:
        try:
            self._wait_until_fewer(1)
        finally:
            self.abort()

    def abort(self) -> None:
        with self._sending:
            self._closed.set()
            self._session.client.disconnect()
            self._broken.set()

    def _confirm(self, answer: Any) -> None:
        """A broker confirms messages in the order in which it got them."""
        with self._news:
            if answer.is_failure:
                self._refusal = f"the broker refuses the messages: {answer}"
            self._unconfirmed.popleft()
            self._news.notify()

    def _wait_until_fewer(self, messages: int) -> None:
        with self._news:
            seconds = min(self._timeout, threading.TIMEOUT_MAX)
            if not self._news.wait_for(lambda: self._refusal or len(self._unconfirmed) < messages, seconds):
                raise self._give_up(
                    f"the broker has not confirmed the last {len(self._unconfirmed)} message(s)"
                )
        if self._refusal:
            raise RunError(f"cannot write {self.name}: {self._refusal}")
