"""Installs the lowest versions that pyproject.toml allows, apart, and runs `tools.smoke` on them.

Usage: python -m tools.lowest

What those versions depend on is left to pip, as it is for a user. Old versions have no wheels for
new Pythons, so use the oldest Python that the project supports.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from tools.in_venv import ROOT, SCRIPTS


def lowest(text: str) -> str:
    requirement = Requirement(text)
    bounds = [each.version for each in requirement.specifier if each.operator == ">="]
    if len(bounds) != 1:
        raise SystemExit(f"error: pyproject.toml: {text} needs one lower bound, written with >=")
    requirement.specifier = SpecifierSet(f"=={bounds[0]}")
    return str(requirement)


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    pins = [*map(lowest, project["dependencies"] + extras["cluster"] + extras["tables"])]
    print("Installing", *pins, flush=True)
    # Nothing may come from another environment, and a module is compiled only once.
    environ = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX")
    }
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder)
        python = str(Path(folder, SCRIPTS, "python.exe" if os.name == "nt" else "python"))
        pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet"]
        options = ["--no-compile", "--only-binary=:all:", "--disable-pip-version-check"]
        if subprocess.call([*pip, *options, *pins, f"{ROOT}[cluster,tables]"], env=environ):
            version = sys.version.split()[0]
            raise SystemExit(f"error: the lowest versions do not install on Python {version}")
        return subprocess.call([python, "-m", "tools.smoke"], cwd=ROOT, env=environ)


if __name__ == "__main__":
    sys.exit(main())
