"""Puts figures into the speed page, between `<!-- SECTION -->` and `<!-- end -->`."""

import re

from bench.machine import TOOLS

PAGE = TOOLS.parent / "docs/speed.md"


def row(cells):
    return f"| {' | '.join(cells)} |"


def head(section):
    return [row(section.headings), row(["---"] * len(section.headings))]


def updated(page, title, section, results):
    """Rows that were not measured, or were skipped, keep the figures that they have."""
    place = re.search(rf"<!-- {title} -->\n(.*?)<!-- end -->", page, re.DOTALL)
    if not place:
        raise SystemExit(f"the page has no place for the table '{title}'")
    old = place[1].splitlines()
    rows = {line.split("|")[1].strip(): line for line in old[2:]} if old[:2] == head(section) else {}
    for name, result in results.items():
        if "skipped" not in result:
            rows[name] = row([name, *section.cells(result)])
    lines = [*head(section), *(rows[name] for name in section.names if name in rows)]
    return page[: place.start(1)] + "".join(f"{line}\n" for line in lines) + page[place.end(1) :]
