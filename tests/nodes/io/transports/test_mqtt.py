import getpass
import json
import logging
import os
import shutil
import signal
import socket
import subprocess
import threading

import pytest

from commands import free_port, started, wait_until
from feeds import LOOPBACK, await_message, finish, receiving, relay
from streamfilt.node import InputError, RunError
from streamfilt_nodes.io.transports.address import channel_of, is_heard
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.io.transports.catalog import open_inlet, open_outlet

pytest.importorskip("paho.mqtt")
MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs the Mosquitto broker: apt-get install mosquitto")


class Broker:
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._process = None

    def start(self, settings="allow_anonymous true"):
        self._config.write_text(f"user {getpass.getuser()}\nlistener {self.port} {LOOPBACK}\n{settings}\n")
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(self._answers)

    def _answers(self):
        assert self._process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()


@pytest.fixture
def broker(tmp_path, caplog):
    caplog.set_level(logging.INFO, "streamfilt")
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


def await_subscriptions(caplog, count=1):
    wait_until(lambda: caplog.text.count(": connected") >= count)


def publish(url, *messages):
    outlet = open_outlet(url)
    for message in messages:
        outlet.send(message)
    outlet.close()


def test_json_goes_from_one_topic_to_another(broker, tmp_path, caplog):
    broker.start()
    with (
        receiving(f"{broker.url}/clean") as next_chunk,
        relay(tmp_path, {"path": f"{broker.url}/raw/#"}, {"path": f"{broker.url}/clean"}) as process,
    ):
        await_message(process, "connected")
        await_subscriptions(caplog)
        publish(f"{broker.url}/raw/tank", *(b'{"level": %d}' % level for level in range(300)))
        assert [json.loads(next_chunk())["level"] for _ in range(300)] == list(range(300))
        finish(process, signal.SIGTERM)


def test_a_source_outlives_its_broker_and_marks_the_gap(broker, caplog):
    broker.start()
    with receiving(f"{broker.url}/a") as next_chunk:
        await_subscriptions(caplog)
        publish(f"{broker.url}/a", b"before")
        assert next_chunk() == b"before"
        broker.stop()
        assert isinstance(next_chunk(), Lost)
        broker.start()
        await_subscriptions(caplog, 2)
        publish(f"{broker.url}/a", b"after")
        assert next_chunk() == b"after"


def test_a_sink_keeps_what_it_could_not_send_until_the_broker_is_back(broker, tmp_path, caplog):
    broker.start()
    outlet = open_outlet(f"{broker.url}/a")
    broker.stop()
    wait_until(lambda: "the broker has gone" in caplog.text)
    outlet.send(b"kept")
    broker.start(f"allow_anonymous true\nlog_type all\nlog_dest file {tmp_path}/log")
    outlet.close()
    broker.stop()
    assert "'a', ... (4 bytes)" in (tmp_path / "log").read_text()


def test_a_sink_says_how_many_messages_were_not_confirmed(broker):
    broker.start()
    outlet = open_outlet(f"{broker.url}/a?timeout=0.2")
    broker.stop()
    outlet.send(b"x")
    with pytest.raises(RunError, match="not confirmed the last 1 message"):
        outlet.close()


def test_the_password_comes_from_the_environment(broker, tmp_path, monkeypatch, caplog):
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "me", "hunter2"], check=True)
    broker.start(f"password_file {tmp_path}/users")
    url = f"mqtt://me@{LOOPBACK}:{broker.port}/a"
    with pytest.raises(InputError, match="refuses the login"):
        list(open_inlet(url, threading.Event()).chunks())
    monkeypatch.setenv("STREAMFILT_MQTT_PASSWORD", "hunter2")
    publish(url, b"x")
    assert "hunter2" not in caplog.text


def make_certificate(tmp_path):
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test"
    )
    subprocess.run(
        ["openssl", *request.split(), "-addext", f"subjectAltName=IP:{LOOPBACK}"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    return tmp_path / "cert", tmp_path / "key"


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_tls_checks_the_certificate_of_the_broker(broker, tmp_path, monkeypatch):
    make_certificate(tmp_path)
    broker.start(f"allow_anonymous true\ncertfile {tmp_path}/cert\nkeyfile {tmp_path}/key")
    url = f"mqtts://{LOOPBACK}:{broker.port}/a"
    with pytest.raises(RunError, match="not trusted"):
        publish(url + "?timeout=0.01", b"x")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
    publish(url, b"x")


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_a_broker_that_wants_a_client_certificate_gets_one(broker, tmp_path):
    cert, key = make_certificate(tmp_path)
    broker.start(
        f"allow_anonymous true\ncertfile {cert}\nkeyfile {key}\ncafile {cert}\nrequire_certificate true"
    )
    url = f"mqtts://{LOOPBACK}:{broker.port}/a?timeout=1&ca={cert}"
    with pytest.raises(RunError):
        publish(url, b"x")
    with pytest.raises(InputError, match=r"cannot use cert .* must be PEM"):
        publish(f"{url}&cert={cert}", b"x")
    publish(f"{url}&cert={cert}&key={key}", b"x")


def test_messages_that_a_broker_denies_fail_the_run(broker, tmp_path):
    (tmp_path / "acl").write_text("topic read a\n")
    broker.start(f"allow_anonymous true\nacl_file {tmp_path}/acl")
    outlet = open_outlet(f"{broker.url}/a")
    outlet.send(b"x")
    with pytest.raises(RunError, match="refuses the messages: Not authorized"):
        outlet.close()


def test_a_client_id_keeps_what_comes_meanwhile_in_order_across_a_restart_of_the_broker(
    broker, tmp_path, caplog
):
    settings = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    broker.start(settings)
    with receiving(url := f"{broker.url}/a?client_id=station"):
        await_subscriptions(caplog)
    outlet, sent = open_outlet(f"{broker.url}/a"), []
    broker.stop()
    wait_until(lambda: "the broker has gone" in caplog.text)
    starting = threading.Thread(target=broker.start, args=(settings,))
    for number in range(400):
        if number == 50:
            starting.start()
        sent.append(b"%d" % number)
        outlet.send(sent[-1])
    outlet.close()
    starting.join()
    with receiving(url) as next_chunk:
        assert [next_chunk() for _ in sent] == sent


def test_a_retained_message_is_no_row(broker, caplog):
    from paho.mqtt.publish import single

    broker.start()
    single("a", b"old", qos=1, retain=True, hostname=LOOPBACK, port=broker.port)
    with receiving(f"{broker.url}/a") as next_chunk:
        wait_until(lambda: "retained message of a is old" in caplog.text)
        single("a", b"new", qos=1, retain=True, hostname=LOOPBACK, port=broker.port)
        assert next_chunk() == b"new"


def test_a_broker_of_the_older_protocol_is_used_with_a_warning(caplog):
    def serve():
        for answer in (b"\x20\x02\x00\x01", b"\x20\x02\x00\x00"):  # CONNACK: a wrong version, then accepted
            with server.accept()[0] as client:
                versions.append(client.recv(100)[8])
                client.sendall(answer)
                client.recv(100)

    with socket.create_server((LOOPBACK, 0)) as server:
        versions = []
        threading.Thread(target=serve, daemon=True).start()
        open_outlet(f"mqtt://{LOOPBACK}:{server.getsockname()[1]}/a").close()
    assert versions == [5, 4]
    assert "does not say if it discards" in caplog.text


def test_a_shared_subscription_does_not_hide_a_loop():
    read = channel_of("mqtt://127.0.0.1/$share/group/tank/#", writing=False)
    assert is_heard(channel_of("mqtt://127.0.0.1/tank/clean", writing=True), read)
    assert not is_heard(channel_of("mqtt://127.0.0.1/group/clean", writing=True), read)


RIG = """
version: 1
nodes:
  feed:    {type: read, path: "tcp://127.0.0.1:5000"}
  weather: {type: read, path: "mqtt://127.0.0.1/mast"}
  accel:   {type: select, input: feed, channels: {ax: "X (g)", ay: "Y (g)"}}
  si:      {type: calibrate, input: accel, polynomials: {ax: [0.02, 9.81], ay: [0, 9.79]}}
  clean:   {type: denoise, input: si}
  quiet:   {type: notch, input: clean, frequency: 50}
  size:    {type: formula, input: quiet, channels: {g: "sqrt(ax**2 + ay**2)"}}
  slow:    {type: aggregate, input: size, every: 1s, take: [rms, max]}
  both:    {type: merge, input: {main: slow, other: weather}, tolerance: 10s}
  alarm:   {type: limit, input: both, channels: {g_rms: {high: 12}}}
  store:   {type: write, input: alarm, path: rig.parquet, rotate: 1h}
"""


def test_a_rig_on_tcp_and_a_mast_on_mqtt_make_one_table(broker, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    broker.start()
    (tmp_path / "rig.yaml").write_text(RIG)
    with socket.create_server((LOOPBACK, 0)) as logger:
        feed = f"tcp://{LOOPBACK}:{logger.getsockname()[1]}?once"
        places = (f"--set=feed.path={feed}", f"--set=weather.path={broker.url}/mast")
        with started("run", "rig.yaml", *places, cwd=tmp_path) as process:
            await_message(process, "mqtt.*connected")
            publish(
                f"{broker.url}/mast",
                *(b'{"time": "2026-03-01T12:00:%02dZ", "wind": %d}' % (k, k) for k in (0, 2, 9)),
            )
            rows = (f"2026-03-01T12:00:{k / 200:06.3f}Z,{1 + k // 400},0\n" for k in range(800))
            with logger.accept()[0] as line:
                line.sendall(("time,X (g),Y (g)\n" + "".join(rows)).encode())
                line.shutdown(socket.SHUT_WR)
                wait_until(lambda: any(tmp_path.glob("*rig*2026*")))
                finish(process, signal.SIGTERM)
    (path,) = tmp_path.glob("rig*.parquet")
    table = parquet.read_table(path).to_pydict()
    assert table["g_rms"] == pytest.approx([9.83, 9.83, 19.64, 19.64], rel=0.01)
    assert table["wind"] == [0, 0, 2, 2]
