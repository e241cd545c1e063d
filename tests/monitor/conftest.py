import contextlib
import http.client
import json
import shutil
import signal
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from commands import PATIENCE, read_line, started, wait_until

# Without these, Chromium calls its maker's servers.
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Monitored:
    """A running command, and a client of its monitor."""

    def __init__(self, process):
        self.process = process
        while not (line := read_line(process.stderr).decode()).startswith("monitor: "):
            assert not line.startswith("error"), line
        self.url = line.split()[-1]
        self.port, self.token = urlsplit(self.url).port, parse_qs(urlsplit(self.url).query)["token"][0]
        self.bearer = {"Authorization": f"Bearer {self.token}"}

    def request(self, path, body=None, **headers):
        """The status and the text of the answer."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as link:
            link.request("GET" if body is None else "POST", path, body, headers)
            answer = link.getresponse()
            return answer.status, answer.read().decode()

    def state(self, **query):
        return json.loads(self.request(f"/api/state?{urlencode(query)}")[1])

    def wait_for_rows(self, count=1):
        wait_until(lambda: self.state()["totals"]["rows"] >= count)

    def change(self, node, **parameters):
        return self.request(
            "/api/change", json.dumps({"node": node, "parameters": parameters}), **self.bearer
        )

    def feed(self, data):
        view = memoryview(data)
        while view:
            view = view[self.process.stdin.write(view) :]

    def finish(self, interrupt=False):
        """End the input, or press Ctrl-C. Returns what is left on standard output."""
        if interrupt:
            self.process.send_signal(signal.SIGINT)
        out, errors = self.process.communicate(timeout=PATIENCE)
        assert self.process.returncode == 0, errors.decode()
        return out


@pytest.fixture
def monitored(tmp_path):
    """Starts a command with `--monitor`, in the test's folder."""
    pytest.importorskip("aiohttp")
    with contextlib.ExitStack() as stack:
        yield lambda *words: Monitored(stack.enter_context(started(*words, "--monitor", 0, cwd=tmp_path)))


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps a loop running, so it must be gone before another module's async tests start."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on PATH")
    playwright.expect.set_options(timeout=1000 * PATIENCE)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=OFFLINE)


@contextlib.contextmanager
def tab(browser, **options):
    """One in which no script may fail. With motion reduced, it draws only when rows come."""
    faults = []
    page = browser.new_page(reduced_motion="reduce", **options)
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: faults.append(error.stack))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def page(browser):
    with tab(browser, viewport={"width": 1280, "height": 800}) as page:
        yield page


@pytest.fixture
def phone(browser):
    with tab(browser, viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True) as page:
        yield page


@pytest.fixture(scope="module")
def shared_run(tmp_path_factory):
    """Starts a graph, given by its nodes, that the tests of a module share."""
    pytest.importorskip("aiohttp")
    with contextlib.ExitStack() as stack:

        def start(*nodes):
            path = tmp_path_factory.mktemp("shared") / "graph.yaml"
            path.write_text("version: 1\nnodes:\n" + "".join(f"  {node}\n" for node in nodes))
            return Monitored(stack.enter_context(started("run", path, "--monitor", 0, cwd=path.parent)))

        yield start
