"""The `pgds` command before any subcommand."""

import os
import tomllib
from pathlib import Path


def test_the_version_is_the_projects(pgds):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    done = pgds("--version")
    assert (done.returncode, done.stdout) == (0, f"pgds-proto {project['version']}\n")


def test_help_imports_no_heavy_package(pgds):
    done = pgds("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "Emulate a wireless mesh" in done.stdout
    assert "typer" in imported
    assert not imported & {"scapy", "scipy", "matplotlib"}
