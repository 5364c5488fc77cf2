import json
import os
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from circuitwk.cli import main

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


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `circuitwk` with the given arguments, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CIRCUITWK_DEBUG", "1")

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["circuitwk", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
