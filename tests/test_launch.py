"""The set-up script behind every platform's launch scripts, in a small project of its own."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tools import in_venv
from tools.lowest import lowest

ROOT = Path(__file__).parents[1]
LAUNCHER = "in-venv.cmd" if os.name == "nt" else "in-venv"
# It stands in for pip, so that the tests need no network.
PIP = """
import pathlib, sys
with open("installs.txt", "a") as log:
    print(sys.argv[-1], file=log)
print("pip's chatter")
sys.exit(pathlib.Path("offline").exists())
"""


@pytest.fixture
def checkout(tmp_path):
    root = tmp_path / "a clone"
    (root / "tools").mkdir(parents=True)
    for name in ("in_venv.py", LAUNCHER):
        shutil.copy(ROOT / "tools" / name, root / "tools")
    for name, text in {"pyproject.toml": "", "constraints.txt": "", "pip.py": PIP}.items():
        (root / name).write_text(text)
    return root


@pytest.fixture
def ready(checkout):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", checkout / ".venv"], check=True)
    (checkout / ".venv" / in_venv.SCRIPTS / ("pip" + ".exe" * in_venv.IS_WINDOWS)).touch(0o755)
    return checkout


def launch(root, *arguments, **environ):
    command = [root / "tools" / LAUNCHER, *arguments]
    options = {"cwd": root.parent, "env": os.environ | environ}
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def test_it_installs_when_needed_and_leaves_output_and_exit_code_to_the_command(ready):
    (ready.parent / "job.py").write_text("import sys; print(sys.prefix); sys.exit(7)")
    for extras, constraints in [("", ""), ("", ""), ("test", ""), ("test", "trio==1")]:
        (ready / "constraints.txt").write_text(constraints)
        done = launch(ready, extras, "python", "job.py")
        assert done.returncode == 7, done.stderr
        assert Path(done.stdout.strip()).samefile(ready / ".venv")
    assert (ready / "installs.txt").read_text().split() == [".", ".[test]", ".[test]"]


def test_a_failed_install_is_named_and_tried_again(ready):
    (ready / "offline").touch()
    done = launch(ready, "", "python", "-V")
    assert (done.returncode, done.stdout) == (2, "")
    assert "error: pip could not install" in done.stderr
    (ready / "offline").unlink()
    assert launch(ready, "", "python", "-V").stdout.startswith("Python")


def test_a_missing_python_is_named(checkout):
    done = launch(checkout, "", "python", "-V", PYTHON="no-such-python")
    assert done.returncode == 2
    assert "no-such-python" in done.stderr


def test_the_oldest_python_is_the_projects(monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    major, minor = project["requires-python"].removeprefix(">=").split(".")
    monkeypatch.setattr(sys, "version_info", (int(major), int(minor) - 1))
    with pytest.raises(in_venv.SetupError, match=f"Python {major}.{minor} or later"):
        in_venv.make()


def test_a_lower_bound_becomes_a_pin():
    assert lowest("dask[distributed]>=2024.8,<3000") == "dask[distributed]==2024.8"
    with pytest.raises(SystemExit, match="trio needs one lower bound"):
        lowest("trio")
