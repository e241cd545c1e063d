"""`--help` for a command with many options: the common ones at once, and the others by topic."""

import argparse
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Topic(NamedTuple):
    summary: str
    options: str
    """Their long names, parted by spaces."""
    formats: str = ""
    """Names that lead to this topic too."""


@dataclass(frozen=True)
class Help:
    usage: str = ""
    common: str = ""
    """The options that are shown first. Any that no topic has follow them."""
    topics: Mapping[str, Topic] = field(default_factory=dict)

    def add_to(self, parser: argparse.ArgumentParser) -> None:
        if not self.topics:
            parser.add_argument("-h", "--help", action="help", help="Show this help.")
            return
        parser.usage = f"%(prog)s {self.usage} [options]"
        text = "Show this help, or the options of a topic below."
        parser.add_argument("-h", "--help", action=_Show, nargs="?", metavar="TOPIC", help=text, default=self)

    def page(self, parser: argparse.ArgumentParser, word: str | None) -> str:
        """A word that is no topic gets the first page: it is a file, or a format that has no options."""
        if word == "all":
            return "\n".join([self._first_page(parser), *(self.page(parser, name) for name in self.topics)])
        for name, topic in self.topics.items():
            if word in (name, *topic.formats.split()):
                return _section(parser, f"{name}: {topic.summary}", topic.options.split())
        return f"{self._first_page(parser)}\n{self._contents(parser)}"

    def _first_page(self, parser: argparse.ArgumentParser) -> str:
        placed = {name for topic in self.topics.values() for name in topic.options.split()}
        rest = [name for name in _actions(parser) if name not in placed]
        options = _section(parser, "common options", [*self.common.split(), *rest])
        return f"{parser.format_usage()}\n{parser.description}\n\n{options}"

    def _contents(self, parser: argparse.ArgumentParser) -> str:
        summaries = {name: topic.summary for name, topic in self.topics.items()} | {"all": "every option"}
        lines = "".join(f"  {name:<12}{summary}\n" for name, summary in summaries.items())
        return f"more options, with `{parser.prog} --help TOPIC`:\n{lines}"


class _Show(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, arguments: Any, word: Any, *_: Any) -> None:
        print(self.default.page(parser, word), end="")
        parser.exit()


def _actions(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    """By their first long name, or for a positional one by what stands for it in the usage."""
    return {
        next((name for name in one.option_strings if name.startswith("--")), str(one.metavar)): one
        for one in parser._actions
    }


def _section(parser: argparse.ArgumentParser, title: str, names: Iterable[str]) -> str:
    formatter, actions = argparse.HelpFormatter(parser.prog), _actions(parser)
    formatter.start_section(title)
    formatter.add_arguments([actions[name] for name in dict.fromkeys(names)])
    formatter.end_section()
    return formatter.format_help()
