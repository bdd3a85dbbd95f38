"""Where an HTML page goes."""

from pathlib import Path

from pgds_proto.errors import InputError


def page_path(path: Path, default_name: str) -> Path:
    if path.is_dir():
        return path / default_name
    # A slip of the shell's completion must not put the page over a run's own file.
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path}: expected a folder, or a name that ends in .html")
    return path
