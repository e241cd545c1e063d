"""The live page, in real Chromium."""

import io
import re
import socket
import subprocess

import numpy as np
import pytest
from PIL import Image

from commands import PATIENCE, wait_until

expect = pytest.importorskip("playwright.sync_api").expect

SPIKE_INK = (217, 130, 0)  # in the light theme
RAW = "format: raw, dtype: float64, width: 4, kind: samples"


def screen(page):
    return np.array(Image.open(io.BytesIO(page.locator("canvas").screenshot())).convert("RGB")).astype(int)


def shown(page):
    """The first row, the last row and the number of marks, as the screen tells a screen reader."""
    caption = page.locator("canvas").get_attribute("aria-label") or "0 0 0"
    return [int(number) for number in re.findall(r"\d+", caption.replace(",", ""))]


def reading(page):
    return page.inner_text("#cursor")


def point_at(page, across, down):
    """By shares of the screen."""
    box = page.locator("canvas").bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])


def swipe(page, *fingers):
    """Each finger goes from one point of the screen to another, in pixels."""
    page.locator("canvas").scroll_into_view_if_needed()
    box, session = page.locator("canvas").bounding_box(), page.context.new_cdp_session(page)
    for kind, share in [("touchStart", 0), *(("touchMove", k / 4) for k in range(1, 5))]:
        places = [
            np.add([box["x"], box["y"]], start) + share * np.subtract(end, start) for start, end in fingers
        ]
        points = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(places)]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


class Station:
    """Ten channels at a row a second, with known damage. Its first rows are too old to be kept whole."""

    NAMES = ("pressure", "northing", "<b>x</b>", "tank", "flow", *"abcd", "last")
    ROWS, OLD_SPIKE, SPIKE, LAST_SPIKE, STUCK = 70_000, 500, 69_000, 69_200, 69_400

    def __init__(self, start):
        self.run = start(
            "read: {type: read, path: '-'}",
            "clean: {type: clean_samples, input: read}",
            "alarms: {type: limit, input: clean, channels: {tank: {high: 5}}}",
            "out: {type: write, input: alarms, path: out.npy}",
            "means: {type: aggregate, input: read, every: 1min}",
            "one: {type: select, input: read, channels: [a]}",
            "tones: {type: spectrum, input: one, size: 64}",
        )
        values = np.random.default_rng(0).uniform(size=(self.ROWS + 2000, 10))
        values[:, :2] = values[:, :2] / [1, 10] + [101_350, 4_649_776.2]
        values[[self.OLD_SPIKE, self.LAST_SPIKE], [2, 9]] = 50
        values[self.SPIKE, :2] = 101_372.5, 4_649_777.72
        values[self.STUCK :, 4], values[69_600:, 3] = 0.5, values[69_600:, 3] + 9
        values[self.ROWS + 100, 5] = 50
        self.values, self.sent = values.round(3), 0
        self.run.feed(",".join(["time", *self.NAMES]).encode() + b"\n")
        self.send(self.ROWS)
        # The screen first shows more rows of a fast feed.
        wait_until(lambda: not any(node["rate"] for node in self.run.state()["nodes"].values()))

    @staticmethod
    def time(row):
        return str(np.datetime64("2024-03-01T00:00:00") + row).replace("T", " ")

    def send(self, count):
        rows = enumerate(self.values[self.sent : self.sent + count].tolist(), self.sent)
        self.run.feed("".join(f"{self.time(row)},{','.join(map(str, own))}\n" for row, own in rows).encode())
        self.sent += count
        self.run.wait_for_rows(self.sent - 32)

    def open(self, page, place=""):
        page.goto(f"{self.run.url}#{place}")
        wait_until(lambda: shown(page)[1])


@pytest.fixture(scope="module")
def station(shared_run):
    return Station(shared_run)


def choose_event(page, channel, type):
    page.select_option("#event-channel", channel)
    page.select_option("#event-type", type)
    page.locator("#events button").first.click()


def test_a_page_that_opens_late_has_the_past_and_keeps_its_view_through_changes_and_a_reload(page, station):
    station.open(page)
    assert shown(page)[1] - shown(page)[0] == 2400
    page.click("#pause")
    page.click("#zoom-in")
    wait_until(lambda: shown(page)[1] - shown(page)[0] == 1200)
    held = shown(page)[:2]
    page.click("#next")
    page.click("[data-node=clean]")
    expect(page).to_have_url(re.compile("#node=clean&channel=d&row="))
    for _ in range(2):
        expect(page.locator("#channels .name")).to_have_text(["d", "last"])
        wait_until(lambda: shown(page) == [*held, 1])
        expect(page.locator("#pause")).to_have_text("Resume")
        expect(page.locator("#viewed")).to_have_text("clean")
        page.reload()


def test_an_event_leads_to_its_repair_with_its_time_and_enough_digits(page, station):
    station.open(page)
    for name, row, change in [
        ("northing", station.SPIKE, "4649777.72 → 4649776.2"),
        ("pressure", station.SPIKE, "101372.5 → 101350."),
        ("last", station.LAST_SPIKE, "50 → 0."),
        ("<b>x</b>", station.OLD_SPIKE, "50 → 0."),
    ]:
        choose_event(page, name, "spike")
        expect(page.locator("#events li")).to_have_count(1)
        expect(page.locator("#events li")).to_contain_text(f"{station.time(row)}{row:,}spike{name}: {change}")
        expect(page.locator("#cursor")).to_contain_text(
            f"{station.time(row)} · row {row:,} · {name}: {change}"
        )
        assert shown(page)[:2] == [row - 40, row + 40]
    marked = np.argwhere((screen(page) == SPIKE_INK).all(axis=2))[:, 0] / len(screen(page))
    assert 2 / 8 - 0.03 < marked.min() < marked.max() < 3 / 8, "the mark is in the third lane"
    assert page.locator("b").count() == 0


def test_the_axis_gives_the_time_of_the_data(page, station):
    page.add_init_script(
        "const pen = CanvasRenderingContext2D.prototype, write = pen.fillText; window.written = {};"
        "pen.fillText = function (text, x, ...rest) {"
        "  written[text] = x; write.call(this, text, x, ...rest); };"
    )
    station.open(page, "row=69000&rows=600")
    written = page.evaluate("written")
    assert "2024-03-01" in written
    point_at(page, written["19:10"] / page.locator("canvas").bounding_box()["width"], 0.9)
    expect(page.locator("#cursor")).to_contain_text("2024-03-01 19:10:00 · row 69,000")


def test_a_pause_holds_events_and_loses_no_rows_and_the_cursor_invents_no_value(page, station):
    station.open(page)
    page.select_option("#event-type", "spike")
    page.click("#pause")
    events, rows = page.inner_text("#events"), shown(page)
    station.send(1000)
    expect(page.locator("[data-total=rows]")).to_have_text(f"{station.sent - 32:,}")
    assert (page.inner_text("#events"), shown(page)) == (events, rows)
    page.click("#pause")
    expect(page.locator("#events li").first).to_contain_text("70,100")
    for zooms in (0, 5):
        for _ in range(zooms):
            page.click("#zoom-out")
        wait_until(lambda zooms=zooms: shown(page)[1] > 70_900 and (not zooms or shown(page)[0] == 0))
        for share in (0.35, 0.6, 0.9):
            point_at(page, 0.01, 0.8)
            expect(page.locator("#cursor")).to_be_empty()
            point_at(page, share, 0.8)
            found = wait_until(
                lambda: re.search(r"rows ([\d,]+)–([\d,]+) · b: (\S+) … (\S+)$", reading(page))
            )
            first, last, low, high = (float(text.replace(",", "")) for text in found.groups())
            own = station.values[int(first) : int(last) + 1, 6]
            assert (low, high) == (own.min(), own.max())
    station.open(page, "channel=b&row=3000&rows=100")
    expect(page.locator("#thinning")).to_have_text("bands: extremes of older rows")
    point_at(page, 0.5, 0.8)
    expect(page.locator("#cursor")).to_contain_text(
        re.compile(r"rows 2,9\d\d–[23],\d+ · b: [\d.]+ … [\d.]+$")
    )


def test_zoom_follows_the_pointer(page, station):
    station.open(page)
    point_at(page, 0.4, 0.5)
    row = int(wait_until(lambda: re.search(r"rows ([\d,]+)", reading(page)))[1].replace(",", ""))
    for _ in range(8):
        page.mouse.wheel(0, -100)
    near = wait_until(lambda: re.search(r"row ([\d,]+)", reading(page)))
    assert abs(int(near[1].replace(",", "")) - row) <= 4


def test_suspect_values_long_faults_alarms_and_a_slower_branch_are_shown(page, station):
    station.open(page)
    expect(page.locator("#alarms")).to_contain_text(f"Alarm since {station.time(69_600)} · tank: 9.")
    expect(page.locator("#faults")).to_contain_text("flow: stuck")
    expect(page.locator("[data-total=suspect]")).not_to_have_text("0")
    choose_event(page, "flow", "suspect")
    expect(page.locator("#cursor")).to_contain_text("flow: 0.5 (suspect)")
    page.click("[data-node=means]")
    expect(page.locator("#pause")).to_have_text("Resume")
    wait_until(lambda: 1100 < shown(page)[1] < 1200)
    page.press("canvas", "+")
    page.press("canvas", "ArrowLeft")
    expect(page.locator("#cursor")).to_contain_text(
        re.compile(r"2024-03-01 1\d:\d\d:00 · row [\d,]+ · pressure.*: 101350\.\d")
    )


def test_a_spectrum_is_a_waterfall_with_the_times_of_its_samples(page, station):
    station.open(page, "node=tones")
    point_at(page, 0.8, 0.5)
    expect(page.locator("#cursor")).to_contain_text(re.compile(r"2024-03-01 1\d:.* · column \d+: -?\d"))


def test_the_keyboard_reaches_events_and_values_and_keeps_its_place_after_a_change(page, station):
    station.open(page, "node=clean")
    page.select_option("#event-channel", "northing")
    page.press("#event-type", "Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#cursor")).to_contain_text("row 69,000 · northing")
    page.press("#pause", "Tab")
    expect(page.locator("canvas")).to_be_focused()
    for key in ("ArrowRight", "ArrowDown"):
        page.keyboard.press(key)
    expect(page.locator("#cursor")).to_contain_text(f"row 69,001 · <b>x</b>: {station.values[69_001, 2]:g}")
    page.keyboard.press("PageUp")
    wait_until(lambda: shown(page)[:2] == [68_920, 69_000])

    expect(page.locator("form:has(#parameter-look_ahead)")).to_contain_text("fixed")
    page.fill("#parameter-sensitivity", "99")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("10")
    expect(page.locator("#parameter-sensitivity")).to_have_value("1")
    page.fill("#parameter-sensitivity", "0.90")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("from row")
    station.send(100)
    expect(page.locator("#parameter-sensitivity")).to_have_value("0.9")  # The form has been made anew.
    expect(page.locator("#parameter-sensitivity")).to_be_focused()


def test_on_a_phone_a_tap_reads_a_value_and_fingers_pan_and_zoom(phone, station):
    station.open(phone)
    phone.locator("canvas").tap()
    expect(phone.locator("#cursor")).to_contain_text(re.compile(r"2024-03-01 .* · (tank|flow): "))
    first, last, _ = shown(phone)
    swipe(phone, ((100, 200), (250, 200)))
    wait_until(lambda: shown(phone)[1] < last - 500)
    swipe(phone, ((170, 200), (90, 200)), ((210, 200), (300, 200)))
    wait_until(lambda: shown(phone)[1] - shown(phone)[0] < (last - first) / 2)
    controls = phone.locator("button:visible, select, input")
    assert min(controls.evaluate_all("all => all.map(one => one.offsetHeight)")) >= 44
    wide = phone.locator("html, #log > div, #events span")
    assert not any(wide.evaluate_all("all => all.map(one => one.scrollWidth > one.clientWidth)"))


def test_named_series_a_feed_that_falls_silent_and_dies_and_the_end_of_the_run(page, monitored):
    values = np.random.default_rng(0).uniform(size=(300, 10)) + 10 * np.arange(10)
    values[200, 9] = 500
    lines = (
        f"air,site=s{k} t={values[row, k]:.2f} {1_700_000_000 + row}000000000\n"
        for row, k in np.ndindex(300, 10)
    )
    with socket.create_server(("127.0.0.1", 0)) as sender:
        address = f"tcp://127.0.0.1:{sender.getsockname()[1]}"
        run = monitored("denoise", address, "--format", "influx", "-o", "out.lp")
        page.goto(run.url)
        sender.settimeout(PATIENCE)
        with sender.accept()[0] as link:
            link.sendall("".join(lines).encode())
            expect(page.locator("#status")).to_have_text(re.compile(r"No rows for \d+ s"))
            sender.close()
    expect(page.locator("#status")).to_have_text("Disconnected")
    expect(page.locator("#notice")).to_contain_text("'read' is disconnected")
    expect(page.locator("#channels .name")).to_contain_text([f"site=s{k}" for k in range(8)])

    run.finish(interrupt=True)
    expect(page.locator("#status")).to_have_text("Ended")
    expect(page.locator("[data-total=rate]")).to_have_text("0")
    page.select_option("#event-type", "spike")
    page.locator("#events button", has_text="site=s9").click()
    expect(page.locator("#cursor")).to_contain_text(
        re.compile(r"22:16:40 UTC · row 2,009 · .*s9.*: 500 → 90")
    )
    page.click("[data-node=read]")
    expect(page.locator("#cursor")).to_contain_text(re.compile(r"s9.*: 500$"))


def test_the_waterfall_of_the_demo_advances_with_damaged_rows_marked(page, phone, monitored):
    # With no end, since compiling may take any time.
    run, asked = monitored("run", "demo", "--set", "scene.rows=null", "--set", "scene.pace=60"), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(run.url)
    wait_until(lambda: shown(page)[2])
    last, picture = shown(page)[1], screen(page)
    wait_until(lambda: shown(page)[1] > last + 30)
    assert (screen(page) != picture).any()
    red, _, blue = np.moveaxis(screen(page)[:, 84:], 2, 0)
    thirds = [part[:, 4:-4].any() for part in np.array_split(blue > red + 60, 3, axis=1)]
    assert thirds == [False, True, False], "only the middle panel has the blue of line flags"
    expect(page.locator("#graph tbody th")).to_have_text(["worker satellite", "worker ground"])
    expect(page.locator("#events")).to_contain_text("columns")
    expect(page.locator("#readings")).to_contain_text("noise level")
    assert all(url.startswith(f"http://127.0.0.1:{run.port}/") for url in asked)

    page.click("#pause")
    expect(page).to_have_url(re.compile("&row="))
    held = shown(page)[1]
    run.wait_for_rows(held + 60)
    assert shown(page)[1] == held
    page.click("#pause")
    wait_until(lambda: shown(page)[1] > held + 60)

    page.click("#pause")
    event = page.locator("#events button").nth(1)
    row = event.locator(".row").inner_text()
    event.click()
    expect(page.locator("#cursor")).to_contain_text(re.compile(f"row {row} · column .*line"))

    phone.goto(run.url)
    wait_until(lambda: shown(phone)[1])
    phone.locator("canvas").tap(
        position={"x": 200, "y": phone.locator("canvas").bounding_box()["height"] - 20}
    )
    expect(phone.locator("#cursor")).to_contain_text("column")
    phone.tap("#zoom-in")
    phone.tap("#zoom-in")
    last, scrolled = shown(phone)[1], phone.evaluate("scrollY")
    swipe(phone, ((200, 100), (200, 250)))
    wait_until(lambda: shown(phone)[1] < last - 20)
    assert phone.evaluate("scrollY") >= scrolled, "the picture moves, and not the page"
    phone.goto("about:blank")

    page.click("[data-node=scene]")
    expect(page.locator("#viewed")).to_have_text("scene")
    wait_until(lambda: shown(page)[1])
    assert shown(page)[2] == 0, "the scene has no damage yet"
    run.finish(interrupt=True)
    expect(page.locator("#notice")).to_have_text("The run was stopped.")
    assert set(page.locator("[data-node] td:nth-child(2), [data-total=rate]").all_inner_texts()) == {"0"}
    assert not page.locator("#nodes .alarm:visible, .bottleneck").count()
    page.click("[data-node=hiss]")
    expect(page.locator("#viewed")).to_have_text("hiss")
    wait_until(lambda: shown(page)[1])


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
    expect(page.locator("#events li")).to_contain_text([f"{row:,}changehiss: sigma 3"])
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

    send(48)
    page.goto(run.url)
    wait_until(lambda: shown(page)[1])
    before = megabytes()
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")
    # A browser can stall in mid-answer too: this client asks again and again, and reads nothing.
    with socket.create_connection(("127.0.0.1", run.port)) as deaf:
        deaf.sendall(b"GET /api/rows?node=scale&stop=999999999 HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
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
    assert page.locator("section").first.locator("h2").text_content() == "Verdict"
    assert page.inner_text(".command") == "streamfilt denoise - -o out.csv --report report.html --monitor 0"
