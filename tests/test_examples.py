"""The shipped example graphs find what was put into their data, and the documented graphs run."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import streamfilt as library
from commands import streamfilt

PAGE = Path(__file__).parents[1] / "docs/test-stand.md"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def alarms(name):
        library.run(name, overrides={"log.path": "log.jsonl"})
        events = map(json.loads, Path("log.jsonl").read_text().splitlines())
        return [(event["type"], event["channel"], event["time"]) for event in events]

    return alarms


def test_the_test_stand_measures_the_shaking_through_hum_and_spikes(run):
    assert run("test_stand") == [("alarm", "g_rms", 17), ("clear", "g_rms", 21)]
    time = np.arange(30_000).reshape(30, -1) / 1000
    size = 9.8 * (0.3 + 1.5 * np.exp(-(((time - 18) / 3) ** 2)))
    truth = size * np.hypot(np.sin(14 * np.pi * time), 0.6 * np.sin(14 * np.pi * time + 1))
    found = pd.read_csv("test_stand.csv").filter(like="g_rms").to_numpy().ravel()
    np.testing.assert_allclose(found[1:], np.sqrt((truth**2).mean(axis=1))[1:], rtol=0.02)


def test_the_packet_feed_alarms_in_the_eclipse_alone(run):
    events = run("packet_limits")
    assert [event[:2] for event in events] == [
        (kind, channel) for kind in ("alarm", "clear") for channel in ("BUS_VOLTAGE", "BATTERY_TEMP")
    ]
    assert all(2600 < time < 3900 for *_, time in events)


def test_the_radio_is_rid_of_its_streaks_and_keeps_its_weak_beacon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    library.run("radio_waterfall")
    pictures = (np.asarray(Image.open(f"radio_{name}.png"), float) for name in ("received", "waterfall"))
    before, after = pictures
    assert np.ptp(before[:, :100].mean(axis=1)) > 100 > 4 * np.ptp(after[:, :100].mean(axis=1))
    assert after[:, 128].mean() > after[:, :100].mean() + 40


def test_the_documented_command_runs_the_test_stand_on_a_real_log(data, tmp_path):
    command = re.search(r"streamfilt (run test_stand --set feed.type.*?)```", PAGE.read_text(), re.DOTALL)[1]
    (tmp_path / "imu_xio.csv").symlink_to(data / "series/imu_xio.csv")
    streamfilt(*shlex.split(command.replace("\\\n", " ")), cwd=tmp_path)
    log = pd.read_csv(data / "series/imu_xio.csv")
    squares = (9.8**2 * log.iloc[:, 4:6] ** 2).sum(axis=1).groupby(log.iloc[:, 0] // 1).mean()
    found = pd.read_csv(tmp_path / "test_stand.csv").filter(like="g_rms").to_numpy().ravel()
    assert len(found) == len(squares)
    assert np.median(abs(found - np.sqrt(squares))) < 0.05
