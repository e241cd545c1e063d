"""Pieces of HTML. Arguments called `html` are markup already, and all other text is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape


def tag(name: str, *html: str, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{''.join(html)}</{name}>"


def text(name: str, words: str, style: str = "") -> str:
    return tag(name, escape(words), style=style)


def count(name: str, number: int) -> str:
    return text(name, f"{number:,}", "" if number else "zero")


def section(title: str, html: str, remark_html: str = "") -> str:
    header = tag("header", text("h2", title), tag("span", remark_html, style="legend"))
    return tag("section", header, tag("div", html), style="panel")


def readouts(counts: Mapping[str, int]) -> str:
    cells = (tag("div", text("dt", title), count("dd", number)) for title, number in counts.items())
    return tag("dl", *cells, style="readouts panel")


def table(titles: Sequence[str], rows: Iterable[Sequence[str | int]]) -> str:
    def cell(value: str | int) -> str:
        return text("td", value) if isinstance(value, str) else count("td", value)

    head = tag("tr", *(text("th", title) for title in titles))
    body = (tag("tr", *map(cell, row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body))
