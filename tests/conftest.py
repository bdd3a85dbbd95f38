import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from pgds_proto.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def cached_bytecode(tmp_path_factory):
    """Where Python may not cache bytecode, each new process would spend seconds compiling."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.dont_write_bytecode:
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.mktemp("bytecode")))
        yield


@pytest.fixture(scope="session")
def program():
    """Finds a system program. A missing one skips the test, except in CI, where it fails."""

    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def reference_data():
    """Finds a file of other people's data, which is kept beside the checkout and may be absent."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is not beside the checkout")
        return path

    return find


@pytest.fixture
def pgds(tmp_path):
    """Runs the command in its own process, in the test's folder."""

    def call(*arguments, **options):
        command = [sys.executable, "-m", "pgds_proto.cli", *map(str, arguments)]
        options.setdefault("cwd", tmp_path)
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return call


@pytest.fixture
def pgds_here(monkeypatch, capsys):
    """Runs the command in this process, which is quicker. Gives its exit code and its output."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["pgds", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    on_termination = signal.getsignal(signal.SIGTERM)
    yield call
    signal.signal(signal.SIGTERM, on_termination)  # `pgds sweep` sets its own.
