"""The graphs and the tool that rebuild the papers' results."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import streamfilt
from oracles import landscape


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("hyperbolic_mean", 7),
        ("gaussian_mean", 5),
        ("adaptive_median", 5),
        ("fractal_restore", 6),
        ("interval_mean", 0.04),
    ],
)
def test_each_papers_graph_runs_by_name_and_cleans_its_stream(name, most):
    assert streamfilt.run(name).metrics["after"]["rmse"] < most


def test_the_tables_of_all_five_papers_are_rebuilt_from_a_folder(tmp_path):
    Image.fromarray(landscape((32, 32)).astype(np.uint8)).save(tmp_path / "picture.png")
    tool = Path(__file__).parents[1] / "tools" / "reproduce.py"
    text = subprocess.run([sys.executable, tool, tmp_path], capture_output=True, check=True).stdout.decode()
    assert text.count("\n## ") == 5
    assert "nan" not in text
    cell = next(line for line in text.splitlines() if line.startswith("| Picture")).split("|")[2]
    printed, ours = map(float, cell.split("/"))
    assert ours == pytest.approx(printed, rel=0.1)
