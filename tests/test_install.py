"""The package works outside the checkout. It is installed alone; its dependencies are borrowed."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from pgds_proto import load_scenario, run
from tests.emulator.support import outputs

ROOT = Path(__file__).parents[1]
SOURCES = ["pyproject.toml", "README.md", "LICENSE", "pgds_proto", "wire"]


def call(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def copy_sources(to):
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, to / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, to)


def as_wheel(source, _program):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    return next((source / "dist").glob("*.whl"))


def as_git_url(source, program):
    git = [program("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        call(*git, *arguments)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_an_installed_copy_runs_and_has_all_its_files(tmp_path, program, package):
    source, site, elsewhere = (tmp_path / name for name in ("source", "site", "elsewhere"))
    source.mkdir()
    elsewhere.mkdir()
    copy_sources(source)
    wanted = {
        path.relative_to(source)
        for name in ("pgds_proto", "wire")
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    call(*pip, "--no-compile", "--target", site, package(source, program))
    shutil.rmtree(source)
    assert not [path for path in wanted if not (site / path).exists()]

    # -S skips .pth files, so the checkout's editable install cannot stand in for a missing file.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    options = {"cwd": elsewhere, "env": {**os.environ, "PYTHONPATH": paths}}
    pgds = [sys.executable, "-S", site / "bin" / ("pgds.exe" if os.name == "nt" else "pgds")]
    summary = json.loads(call(*pgds, "run", "--set", "slots=80", "--json", **options))
    here = run(load_scenario("wideband", {"slots": 80}), tmp_path / "here", warn=lambda _: None)
    assert summary == here.summary
    assert outputs(elsewhere / "runs" / "wideband-1") == outputs(here.folder)
    dissector = Path(call(*pgds, "wireshark", "path", **options).strip())
    assert dissector.is_file()
    assert dissector.is_relative_to(site)
