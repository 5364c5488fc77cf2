import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """Keep compiled kernels out of the user's cache. Parallel workers inherit the folder."""
    if "CIRCUITWK_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="circuitwk-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["CIRCUITWK_CACHE"] = folder.name


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's models, which are not part of this project."""
    folder = os.environ.get("CIRCUITWK_OUTSIDE_MODELS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CIRCUITWK_OUTSIDE_MODELS does not name a folder")
    return Path(folder)
