"""The `pgds` command. Each module here is one command, and imports heavy packages only when run."""

import errno
import importlib
import io
import os
import pkgutil
import stat
import sys
from typing import Annotated

import typer

from pgds_proto.cli._terminal import fail
from pgds_proto.errors import InputError
from wire.errors import BadCapture


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"pgds-proto {version('pgds-proto')}")
        raise typer.Exit


def _global_options(
    _version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Typer reads the options from this signature."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Emulate a wireless mesh that runs PGDS, and study the frames that it sends.",
        callback=_global_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # A name that the terminal's encoding lacks must not end the command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()()
    except (InputError, BadCapture) as error:
        fail(str(error))
    except OSError as error:
        if not _is_broken_pipe(error):
            fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        # The reader has gone, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_broken_pipe(error: OSError) -> bool:
    if isinstance(error, BrokenPipeError):
        return True
    # Windows calls a write to such a pipe an invalid argument.
    is_piped = os.name == "nt" and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return is_piped and error.errno == errno.EINVAL and not error.filename
