"""The live page, in real Chromium."""

import io
import re
import socket
import subprocess

import numpy as np
import pytest
from PIL import Image

from commands import wait_until

expect = pytest.importorskip("playwright.sync_api").expect

SPIKE_INK = (217, 130, 0)  # in the light theme
RAW = "format: raw, dtype: float64, width: 4, kind: samples"


def screen(page):
    return np.array(Image.open(io.BytesIO(page.locator("canvas").screenshot())).convert("RGB")).astype(int)


def shown(page):
    """The first row, the last row and the number of marks, as the screen tells a screen reader."""
    caption = page.locator("canvas").get_attribute("aria-label") or "0 0 0"
    return [int(number) for number in re.findall(r"\d+", caption.replace(",", ""))]


def open_and_wait_for_samplers(page, run, prime):
    """A sampler opens once the stream has begun, so rows are sent until some are seen."""
    page.goto(run.url)
    wait_until(lambda: prime() or shown(page)[1])


def test_the_waterfall_of_the_demo_advances_with_damaged_rows_marked(page, monitored):
    # With no end, since compiling may take any time.
    run, asked = monitored("run", "demo", "--set", "scene.rows=null", "--set", "scene.pace=60"), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(run.url)
    wait_until(lambda: shown(page)[2])
    last, picture = shown(page)[1], screen(page)
    wait_until(lambda: shown(page)[1] > last + 30)
    assert (screen(page) != picture).any()
    red, _, blue = np.moveaxis(screen(page)[:, 80:], 2, 0)
    thirds = [part.any() for part in np.array_split(blue > red + 60, 3, axis=1)]
    assert thirds == [False, True, False], "only the middle panel has the blue of line flags"
    expect(page.locator("#graph tbody th")).to_have_text(["worker satellite", "worker ground"])
    expect(page.locator("#events")).to_contain_text("columns")
    expect(page.locator("#readings")).to_contain_text("noise level")
    assert all(url.startswith(f"http://127.0.0.1:{run.port}/") for url in asked)

    page.click("#pause")
    held, rows = shown(page)[1], run.state()["totals"]["rows"]
    run.wait_for_rows(rows + 60)
    assert shown(page)[1] < rows + 30
    page.click("#pause")
    wait_until(lambda: shown(page)[1] > held + 60)

    page.click("[data-node=scene]")
    expect(page.locator("#viewed")).to_have_text("scene")
    wait_until(lambda: shown(page)[1])
    assert shown(page)[2] == 0, "the scene has no damage yet"
    run.finish(interrupt=True)
    expect(page.locator("#notice")).to_have_text("The run was stopped.")


def test_a_spike_is_marked_and_a_channel_name_is_shown_as_typed(page, monitored):
    run, noise = monitored("denoise", "-", "-o", "out.csv"), np.random.default_rng(0)

    def send(count, spike=0):
        values = noise.uniform(size=(count, 2))
        values[count // 2, 0] += spike
        run.feed("".join(f"{a:.4f},{b:.4f}\n" for a, b in values).encode())

    def spike_pixels():
        return np.argwhere((screen(page) == SPIKE_INK).all(axis=2))

    run.feed(b"<b>x</b>,y\n")
    send(500)
    open_and_wait_for_samplers(page, run, lambda: send(2))
    assert not len(spike_pixels())
    send(200, spike=50)
    wait_until(lambda: shown(page)[2])
    assert 0 < spike_pixels()[:, 0].max() < len(screen(page)) / 2, "the mark is in the upper lane"
    expect(page.locator("#channels .name")).to_have_text(["<b>x</b>", "y"])
    expect(page.locator("#events")).to_contain_text("channel <b>x</b>")
    assert page.locator("b").count() == 0

    page.click("#pause")
    first, last, _ = shown(page)
    page.click("#zoom-in")
    wait_until(lambda: shown(page)[1] - shown(page)[0] < 0.6 * (last - first))
    run.finish()
    expect(page.locator("#notice")).to_have_text("The run has ended.")


def test_a_change_takes_effect_from_the_row_that_the_page_states(page, monitored, graph_file, tmp_path):
    path = graph_file(
        "ones: {type: signal, level: 1, amplitude: 0, rows: null, block: 10, pace: 200}",
        "hiss: {type: gaussian_noise, input: ones, sigma: 0, worker: far}",
        "out: {type: write, input: hiss, path: out.npy}",
    )
    run = monitored("run", path)
    run.wait_for_rows()
    page.goto(run.url)
    page.fill("#parameter-sigma", "lots")
    page.press("#parameter-sigma", "Enter")
    expect(page.locator("#answer")).to_contain_text("sigma must be a number")
    page.fill("#parameter-sigma", "3")
    page.press("#parameter-sigma", "Enter")
    expect(page.locator("#answer")).to_contain_text("sigma is 3 from row")
    row = int(page.inner_text("#answer").split()[-1].strip(".").replace(",", ""))
    expect(page.locator("#events li")).to_have_text([f"{row:,}changehisssigma 3"])
    run.finish(interrupt=True)
    out = np.load(tmp_path / "out.npy").ravel()
    assert np.array_equal(out != 1, np.arange(len(out)) >= row)


def test_the_page_says_when_the_connection_is_lost(page, monitored, graph_file):
    run = monitored("run", graph_file("a: {type: signal, rows: null, pace: 100}"))
    page.goto(run.url)
    expect(page.locator("#status")).to_have_text("Live")
    run.process.kill()
    expect(page.locator("#status")).to_have_text("Connection lost")


def test_a_stalled_browser_leaves_output_and_memory_unchanged(page, monitored, graph_file, tmp_path):
    path = graph_file(
        f"feed: {{type: read, path: '-', {RAW}}}",
        "scale: {type: convert, input: feed, gain: 2}",
        "out: {type: write, input: scale, path: out.raw}",
    )
    run, sent = monitored("run", path), []
    piece = np.random.default_rng(0).normal(size=(1 << 15, 4))  # 1 MiB

    def send(pieces):
        for _ in range(pieces):
            run.feed(piece.tobytes())
            sent.append(piece)
        run.wait_for_rows(len(sent) * len(piece))

    def megabytes():
        return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(run.process.pid)])) / 1024

    open_and_wait_for_samplers(page, run, lambda: send(1))
    send(32)
    before = megabytes()
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")
    # A browser can stall in mid-answer too: this client asks again and again, and reads nothing.
    with socket.create_connection(("127.0.0.1", run.port)) as deaf:
        deaf.sendall(b"GET /api/state?node=scale HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
        send(200)
        assert megabytes() < before + 50, "the 200 MiB that went by must not be kept"
        assert run.state()["totals"]["dropped"] == 0
        run.finish()
    out = np.memmap(tmp_path / "out.raw", np.float64, "r").reshape(len(sent), *piece.shape)
    assert all(np.array_equal(part, 2 * piece) for part in out)
    (tmp_path / "out.raw").unlink()


def test_the_report_needs_no_other_file_and_shows_names_as_typed(page, monitored, tmp_path):
    values = np.random.default_rng(0).uniform(size=300)
    values[150] = 50
    run, asked = monitored("denoise", "-", "-o", "out.csv", "--report", "report.html"), []
    run.feed("\n".join(["<b>x</b>", *(f"{value:.4f}" for value in values)]).encode())
    run.finish()
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert asked == [page.url]
    assert page.locator("figcaption b").all_inner_texts() == ["<b>x</b>"] * 2
    assert page.locator("td").first.inner_text() == "<b>x</b>"
    assert "row 150: 50 →" in page.inner_text(".close-ups figcaption")
