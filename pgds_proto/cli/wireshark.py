"""`pgds wireshark`: the dissector's path, its installation, and opening a capture with it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._terminal import warn
from pgds_proto.errors import InputError
from pgds_proto.text import printable
from wire import wireshark


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Use Wireshark on a capture.", no_args_is_help=True)
    group.command()(path)
    group.command()(install)
    group.command("open")(open_capture)
    app.add_typer(group, name="wireshark")


def _folders() -> wireshark.Folders:
    return wireshark.personal_folders(sys.platform, os.environ, Path.home())


def path() -> None:
    """Print the path of the Lua dissector."""
    print(wireshark.DISSECTOR)


def install() -> None:
    """Install the dissector, and a profile with columns, colour rules and filter buttons."""
    for action, target in wireshark.install(_folders()):
        print(f"{action:<9} {printable(str(target))}")
    print(
        f"Restart Wireshark and choose the profile {wireshark.PROFILE_NAME}, "
        "or run: pgds wireshark open CAPTURE"
    )


def open_capture(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
) -> None:
    """Open a capture in Wireshark with the dissector, installed or not."""
    from pgds_proto.analysis.folder import find_capture
    from wire.lua import dissector_with
    from wire.plugins_file import read_plugins
    from wire.reader import read_capture

    capture = find_capture(capture)
    plugins = read_plugins(capture)
    # Reading from a pipe would take away bytes that Wireshark needs.
    if not capture.is_fifo():
        next(read_capture(capture, warn), None)
    program = wireshark.find_program(sys.platform, os.environ, Path.home())
    if program is None:
        raise InputError(
            "Wireshark is not installed, or not on the PATH. Get it from your package manager or "
            "https://www.wireshark.org/download.html"
        )
    folders = _folders()
    for copy in wireshark.installed_dissectors(folders):
        if not wireshark.is_current(copy):
            warn(f"{copy} differs from this release's dissector; run: pgds wireshark install")
    with tempfile.TemporaryDirectory() as folder:
        # Made afresh, since the script in someone else's folder could do anything.
        own = Path(folder, "dissector.lua") if plugins.messages or plugins.rounds else None
        if own:
            own.write_text(dissector_with(plugins.messages, plugins.rounds), encoding="utf-8")
        status = subprocess.call([program, *wireshark.open_arguments(folders, capture, own)])
    if status:
        raise InputError(f"{capture}: Wireshark stopped with status {status}")
