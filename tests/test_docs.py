"""The manual's examples and links."""

import importlib
import re
from pathlib import Path

import pytest

from streamfilt.testing import check_node

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}


def test_the_names_that_are_listed_as_stable_are_the_public_ones():
    table = (ROOT / "docs/python.md").read_text().partition("| Module | Names |")[2]
    listed = {}
    for module, names in re.findall(r"^\| (?:`(\S+)` )?\| (`.*?) \|", table, re.MULTILINE):
        if module:
            current = listed[module] = set()
        current.update(re.findall(r"`(\w+)`", names))
    modules = ("streamfilt", "streamfilt.node", "streamfilt.testing")
    assert listed == {module: set(importlib.import_module(module).__all__) for module in modules}


def test_the_python_examples_run_and_mend_their_spike():
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)), names)
    assert names["result"].data[400] < 1.1
    assert names["mended"].data[400] < 1.1
    assert names["summary"].nodes["score"].rows == 10_000


def test_the_example_for_frames_runs_and_mends_its_spike():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/frames.md").read_text(), re.DOTALL)[1], names)
    assert names["clean"].temp.iloc[400] == names["both"].clean.iloc[400] < 21.1


@pytest.mark.parametrize("name", ["scale", "peak_to_peak", "Scale", "Peak"])
def test_the_example_nodes_conform_on_integers(name):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/writing-nodes.md").read_text(), re.DOTALL)
    names = {"__name__": "example"}
    exec(next(block for block in blocks if f" {name}(" in block), names)
    check_node(names[name](), kinds=["samples"], dtypes=["uint8"])
