"""Print pip constraints that hold each dependency at its floor.

Usage: python tools/floors.py
"""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

FOR_DEVELOPERS = ("bench", "test", "train-lines", "train-samples")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name not in FOR_DEVELOPERS]
for need in map(Requirement, [need for needs in (project["dependencies"], *extras) for need in needs]):
    if floors := [limit.version for limit in need.specifier if limit.operator == ">="]:
        print(f"{need.name}=={floors[0]}")
    elif need.name != project["name"]:
        sys.exit(f"{need.name} has no floor in pyproject.toml")
