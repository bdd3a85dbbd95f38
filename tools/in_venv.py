"""Runs a command from the checkout's .venv, which it makes and brings up to date first.

Usage: python tools/in_venv.py EXTRAS COMMAND [ARGUMENT]...

The launch scripts of every platform call this. It needs only the standard library.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
IS_WINDOWS = os.name == "nt"
SCRIPTS = "Scripts" if IS_WINDOWS else "bin"
OLDEST_PYTHON = (3, 11)
BAD_INPUT = 2


class SetupError(Exception):
    pass


def find(name: str) -> "str | None":  # Quoted, so that an old Python gets as far as our message.
    return shutil.which(str(VENV / SCRIPTS / (name + ".exe" * IS_WINDOWS)))


def make() -> None:
    if sys.version_info < OLDEST_PYTHON:
        needed, found = (".".join(map(str, v[:2])) for v in (OLDEST_PYTHON, sys.version_info))
        raise SetupError(
            f"Python {needed} or later is needed, not {found}; name one in the variable PYTHON"
        )
    for stamp in VENV.glob("installed-*"):
        stamp.unlink()
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)], stdout=sys.stderr):
        raise SetupError(f"could not make {VENV}; on Debian and Ubuntu, install python3-venv")


def install(extras: str) -> None:
    # An editable install names the checkout's path, so a checkout that has moved needs a new one.
    inputs = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    wanted = hashlib.sha256(b"\0".join([os.fsencode(ROOT), *inputs])).hexdigest().encode()
    stamp = VENV / f"installed-{extras}"
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {VENV} ...", file=sys.stderr, flush=True)
    pip = [str(find("python")), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    project = ["--constraint", "constraints.txt", "--editable", f".[{extras}]" if extras else "."]
    if subprocess.call([*pip, *project], cwd=ROOT, stdout=sys.stderr):
        raise SetupError(f"pip could not install into {VENV}; its own message is above")
    stamp.write_bytes(wanted)


def main(arguments: "list[str]") -> int:
    if len(arguments) < 2:
        raise SetupError("expected EXTRAS COMMAND [ARGUMENT]..., such as: test pytest")
    extras, name, *rest = arguments
    if not (find("python") and find("pip")):
        make()
    install(extras)
    os.environ["PATH"] = os.pathsep.join([str(VENV / SCRIPTS), *os.get_exec_path()])
    # Ours comes first: Windows would find this folder's pgds.cmd, which calls this again.
    program = find(name) or shutil.which(name)
    if program is None:
        raise SetupError(f"{name}: there is no such command in {VENV}, or on the PATH")
    if not IS_WINDOWS:
        os.execv(program, [program, *rest])
    # Windows has no real exec. Ctrl-C reaches the command too, which must have time to tidy up.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call([program, *rest])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except SetupError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
