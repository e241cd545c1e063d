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
        ("nodes", "Convert", "16 channels"),
    ],
)
def test_a_chosen_row_is_measured_printed_and_saved(section, row, figure, tmp_path):
    done = benchmark(section, row, "--json", tmp_path / "figures.json")
    assert done.returncode == 0, done.stderr
    assert f"\n| {row} | " in done.stdout
    figures = json.loads((tmp_path / "figures.json").read_text())
    assert list(figures[section]) == [row]
    assert figures[section][row][figure] > 0


def test_a_measured_row_goes_into_the_page_and_the_others_stay(tmp_path):
    head = "| Node | Lines | 1 channel | 16 channels | 16 channels, a row a call |\n" + "| --- " * 5 + "|\n"
    rest = "| Median | 1 | 2 | 3 | 4 |\n<!-- end -->\nafter\n"
    (page := tmp_path / "page.md").write_text(f"before\n<!-- nodes -->\n{head}| Gone | 5 |\n{rest}")
    done = benchmark("nodes", "select", "--write", page)
    row = next(line for line in done.stdout.splitlines() if line.startswith("| Select |"))
    assert page.read_text() == f"before\n<!-- nodes -->\n{head}{rest}".replace("<!-- end", f"{row}\n<!-- end")


def test_words_that_choose_no_row_are_an_error():
    done = benchmark("no such row")
    assert done.returncode == 2
    assert "no row holds" in done.stderr
