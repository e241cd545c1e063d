import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded and quick. The first example may have to wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real files, which are not part of the project."""
    folder = Path(os.environ.get("STREAMFILT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("needs the real sample files: set STREAMFILT_DATA to their folder")
    return folder.resolve()


@pytest.fixture
def plugin(tmp_path_factory, monkeypatch):
    """Makes the nodes of `trial_nodes` known to the commands that a test starts."""
    site = tmp_path_factory.mktemp("site")
    (site / "trial-0.dist-info").mkdir()
    (site / "trial-0.dist-info/METADATA").write_text("Name: trial\nVersion: 0\n")
    (site / "trial-0.dist-info/entry_points.txt").write_text("[streamfilt.nodes]\ntrial = trial_nodes\n")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(site), str(Path(__file__).parent)]))


@pytest.fixture
def graph_file(tmp_path):
    """Writes a graph file from the lines of its `nodes`."""

    def write(*nodes, name="graph.yaml", head=""):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"version: 1\n{head}nodes:\n" + "".join(f"  {line}\n" for line in nodes))
        return path

    return write
