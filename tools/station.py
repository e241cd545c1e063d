"""The part of `faults.py` that puts a live station through the events of a bad year, and counts its rows.

A logger over TCP and a sensor over MQTT number their rows, and go on whether or not anybody listens. Each
value follows from its row's number and its column's name. So the outputs show any row that is lost,
repeated or under another name.
"""

import contextlib
import csv
import getpass
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter

HOST = "127.0.0.1"
PATIENCE = 90
ROWS_A_SECOND = 100
GRAPH = """
version: 1
nodes:
  logger:  {type: read, path: "tcp://HOST:LOGGER", columns: [c1, c2], worker: front}
  held:    {type: hampel, input: logger, window: 9, worker: back}
  table:   {type: write, input: held, path: logger/rows.csv, rotate: 5min, worker: back}
  log:     {type: event_log, input: held, path: logger/events.jsonl, rotate: 5min, worker: back}
  sensor:  {type: read, path: "mqtt://HOST:BROKER/mast", columns: [c1, c2], worker: front}
  records: {type: write, input: sensor, path: sensor/rows.csv, worker: front}
  notes:   {type: event_log, input: sensor, path: sensor/events.jsonl, worker: front}
"""
EVENTS = {  # and their weights; a start costs far more processor time than the others
    "graceful restart": 3,
    "killed worker": 1,
    "killed run": 1,
    "moved file": 6,
    "reordered columns": 4,
    "added column": 2,
    "broker restart": 3,
}
MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


def value(number, column):
    return number if column == "time" else number + int(column[1:]) / 1000


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.05)


class Feed(threading.Thread):
    def __init__(self):
        super().__init__(daemon=True)
        self.made = 0
        self.is_on = True

    def run(self):
        while self.is_on:
            self.send(self.made)
            self.made += 1
            time.sleep(1 / ROWS_A_SECOND)


class Logger(Feed):
    """Sends its header at each connection, and hangs up when its columns change."""

    def __init__(self):
        super().__init__()
        self.server = socket.create_server((HOST, 0))
        self.server.setblocking(False)
        self.columns = self._sent = ("time", "c1", "c2")
        self._client = None

    def send(self, number):
        try:
            if self._client and self._sent != self.columns:
                raise ConnectionResetError
            if not self._client:
                self._client, self._sent = self.server.accept()[0], self.columns
                self._client.sendall((",".join(self._sent) + "\n").encode())
            cells = (f"{value(number, name):.{3 * (name != 'time')}f}" for name in self._sent)
            self._client.sendall((",".join(cells) + "\n").encode())
        except OSError:
            if self._client:
                self._client.close()
            self._client = None


class Sensor(Feed):
    """Publishes each row at most once, with its keys in any order, to a broker of its own."""

    def __init__(self, folder, chance):
        import paho.mqtt.client as mqtt

        super().__init__()
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]
        self._config, self._chance = folder / "mosquitto.conf", chance
        self._config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} {HOST}\nallow_anonymous true\n"
        )
        self._broker = None
        self.restart_broker()
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.1, 0.1)
        self._client.connect_async(HOST, self.port)
        self._client.loop_start()

    def restart_broker(self):
        self.stop_broker()
        self._broker = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)

    def stop_broker(self):
        if self._broker:
            self._broker.terminate()
            self._broker.wait()

    def send(self, number):
        names = self._chance.sample(["time", "c1", "c2"], 3)
        self._client.publish("mast", json.dumps({name: round(value(number, name), 3) for name in names}))


class Station:
    def __init__(self, folder, chance):
        self.folder, self.chance = folder, chance
        self.feeds = {"logger": Logger(), "sensor": Sensor(folder, type(chance)(0))}
        self.moves = itertools.count()
        self.process = None
        ports = {"LOGGER": self.feeds["logger"].server.getsockname()[1], "BROKER": self.feeds["sensor"].port}
        graph = GRAPH.replace("HOST", HOST)
        for name, port in ports.items():
            graph = graph.replace(name, str(port))
        (folder / "graph.yaml").write_text(graph)
        for name, feed in self.feeds.items():
            (folder / name).mkdir()
            feed.start()

    def start(self):
        command = [sys.executable, "-m", "streamfilt", "run", "graph.yaml", "--state", "state"]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, cwd=self.folder, stderr=log)

    def stop(self):
        self.process.send_signal(self.chance.choice([signal.SIGTERM, signal.SIGINT]))
        if status := self.process.wait(PATIENCE):
            raise RuntimeError(f"a stop gave the status {status}")

    def kill(self, whole):
        found = subprocess.run(["pgrep", "-P", str(self.process.pid)], capture_output=True, text=True)
        workers = [int(pid) for pid in found.stdout.split()]
        if whole:
            self.process.kill()
            self.process.wait()
        for pid in workers if whole else [self.chance.choice(workers)]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def newest(self, feed, pattern="rows*.csv"):
        return max((self.folder / feed).glob(pattern), key=lambda path: path.stat().st_mtime_ns, default=None)

    def move(self):
        feed, pattern = self.chance.choice([*self.feeds]), self.chance.choice(["rows*.csv"] * 3 + ["events*"])
        if path := self.newest(feed, pattern):
            path.rename(path.with_name(f"moved-{next(self.moves):04}{path.suffix}"))

    def suffer(self, event):
        logger = self.feeds["logger"]
        if event in ("graceful restart", "killed run"):
            self.stop() if event == "graceful restart" else self.kill(whole=True)
            if self.chance.random() < 0.3:
                self.move()
            self.start()
        elif event == "killed worker":
            self.kill(whole=False)
        elif event == "moved file":
            self.move()
        elif event == "reordered columns":
            orders = (
                tuple(self.chance.sample(logger.columns, len(logger.columns))) for _ in itertools.count()
            )
            logger.columns = next(order for order in orders if order != logger.columns)
        elif event == "added column":
            logger.columns = (*logger.columns, f"c{len(logger.columns)}")
        else:
            self.feeds["sensor"].restart_broker()

    def await_rows(self):
        """Until a row of each feed that is yet to be made has been stored."""
        for name, feed in self.feeds.items():
            wanted = feed.made + 5
            wait_for(lambda name=name, wanted=wanted: self.last_stored(name) > wanted, f"rows of the {name}")

    def last_stored(self, feed):
        if self.process.poll() is not None:
            raise RuntimeError(f"the run ended with the status {self.process.returncode}")
        with contextlib.suppress(OSError, ValueError, AttributeError):
            header, *_, last, _ = self.newest(feed).read_text().split("\n")
            return int(last.split(",")[header.split(",").index("time")])
        return -1

    def close(self):
        for feed in self.feeds.values():
            feed.is_on = False
        self.feeds["sensor"].stop_broker()
        if self.process:
            self.process.kill()


def account(folder):
    """Count the rows of one feed, and list all that is wrong with them."""
    stored, faults = Counter(), []
    for path in folder.glob("*.csv"):
        for row in csv.DictReader(path.read_text().splitlines()):
            stored[number := int(row["time"])] += 1
            if any(
                name is None or not cell or abs(float(cell) - value(number, name)) > 1e-6
                for name, cell in row.items()
            ):
                faults.append(f"{path.name} has the wrong row {row}")
    faults += [f"row {number} is stored {count} times" for number, count in stored.items() if count > 1]
    events = [json.loads(line) for path in folder.glob("*.jsonl") for line in path.read_text().splitlines()]
    # A step in time would show any loss, even one within streamfilt, so it does not count as a report.
    gaps = {event["row"] for event in events if event["type"] == "gap" and "seconds" not in event}
    numbers, missed = sorted(stored), 0
    for row, (earlier, later) in enumerate(itertools.pairwise(numbers), 1):
        missed += later - earlier - 1
        if later > earlier + 1 and row not in gaps:
            faults.append(
                f"rows {earlier + 1} to {later - 1} are missing, and there is no gap event at {row}"
            )
    files = len([*folder.glob("*.csv")])
    return f"{len(numbers):,} rows once each in {files} files; {missed:,} missed, all at gap events", faults


def run_station(folder, chance, count):
    """Return what is wrong, after `count` events."""
    if not MOSQUITTO:
        return ["this needs the Mosquitto broker: apt-get install mosquitto"]
    # Every kind comes once before any comes again by chance.
    events = [*EVENTS, *chance.choices([*EVENTS], [*EVENTS.values()], k=count)][:count]
    with contextlib.closing(Station(folder, chance)) as station:
        try:
            station.start()
            station.await_rows()
            for number, event in enumerate(events, 1):
                print(f"{number}: {event}", flush=True)
                station.suffer(event)
                station.await_rows()
            station.stop()
        except (RuntimeError, TimeoutError) as error:
            return [str(error)]
    print(f"{count} events: {dict(Counter(events))}")
    faults = []
    for name in station.feeds:
        summary, found = account(folder / name)
        faults += [f"{name}: {fault}" for fault in found]
        print(f"{name}: {len(found)} faults" if found else f"{name}: {summary}")
    return faults
