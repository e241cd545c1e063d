"""The benchmark runs, and reports what it measured. How fast anything is, is not tested."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[1] / "tools/benchmark.py"


def benchmark(*arguments):
    command = [sys.executable, BENCHMARK, "--scale", "0.01", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("section", "row", "figure"),
    [
        ("kernels", "Median of 11, float64", "ratio"),
        ("engine", "Link, blocks of 65,536", "ratio"),
        ("scaling", "npy", "time"),
        ("nodes", "Convert", "16 ch., 64"),
    ],
)
def test_a_chosen_row_is_measured_printed_and_saved(section, row, figure, tmp_path):
    done = benchmark(section, row, "--json", tmp_path / "figures.json")
    assert done.returncode == 0, done.stderr
    assert f"\n| {row} | " in done.stdout
    figures = json.loads((tmp_path / "figures.json").read_text())
    assert list(figures[section]) == [row]
    assert figures[section][row][figure] > 0


def test_words_that_choose_no_row_are_an_error():
    done = benchmark("no such row")
    assert done.returncode == 2
    assert "no row holds" in done.stderr
