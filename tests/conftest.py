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
