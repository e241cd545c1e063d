"""`--help` shows the common options, and the others by topic."""

import argparse
import importlib
import re

import pytest

from streamfilt.cli.main import COMMANDS, parse
from streamfilt_nodes.io.formats.catalog import FORMATS


@pytest.fixture
def shown(capsys):
    def help_of(*words):
        with pytest.raises(SystemExit, match="0"):
            parse(list(words))
        return capsys.readouterr().out

    return help_of


def options_in(text):
    return set(re.findall(r"^  (?:-\w.*?, )?(--[\w-]+)", text, re.MULTILINE))


def test_denoise_shows_few_options_and_names_the_topics(shown):
    text = shown("denoise", "--help")
    assert {"--output", "--smooth", "--state"} <= options_in(text)
    assert len(options_in(text)) <= 15
    assert re.search(r"^  tables +CSV", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("word", "option"), [("tables", "--separator"), ("csv", "--separator"), ("fits", "--variable")]
)
def test_a_topic_or_a_format_shows_its_own_options(shown, word, option):
    options = options_in(shown("denoise", "--help", word))
    assert option in options
    assert "--apid" not in options


def test_a_word_that_is_no_topic_gets_the_first_page(shown):
    assert shown("denoise", "--help", "in.csv") == shown("denoise", "in.csv", "-h") == shown("denoise", "-h")


def test_an_option_that_names_a_format_is_shown_for_that_format(shown):
    everything = shown("denoise", "--help", "all")
    for option, named in re.findall(r"^  (--[\w-]+)(?: \S+)?\s+For ([^:]+):", everything, re.MULTILINE):
        for name in FORMATS.keys() & re.findall(r"\w+", named):
            assert option in options_in(shown("denoise", "--help", name))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_shown_somewhere(shown, command):
    module, parser = importlib.import_module(f"streamfilt.cli.{command}"), argparse.ArgumentParser()
    module.configure(parser)
    assert options_in(parser.format_help()) <= options_in(shown(command, "--help", "all"))
