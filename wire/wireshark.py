"""Finds Wireshark's folders, and installs the dissector and a profile into them."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

DISSECTOR = Path(__file__).with_name("pgds.lua")
PROFILE = Path(__file__).with_name("wireshark_profile")
PROFILE_NAME = "PGDS"
_OUR_FIRST_WORDS = b"-- Wireshark dissector for pgds-proto"


class Folders(NamedTuple):
    """Where Wireshark looks for one user's own files."""

    plugins: Path
    config: Path

    @property
    def dissector(self) -> Path:
        return self.plugins / DISSECTOR.name

    @property
    def profile(self) -> Path:
        return self.config / "profiles" / PROFILE_NAME


def personal_folders(platform: str, environ: Mapping[str, str], home: Path) -> Folders:
    """Follows Wireshark's own rules. `platform` is as in `sys.platform`."""
    chosen = environ.get("WIRESHARK_CONFIG_DIR")
    if platform == "win32":
        roaming = Path(environ.get("APPDATA") or home / "AppData" / "Roaming")
        config = Path(chosen or environ.get("WIRESHARK_APPDATA") or roaming / "Wireshark")
        return Folders(config / "plugins", config)
    config = Path(environ.get("XDG_CONFIG_HOME") or home / ".config") / "wireshark"
    # Wireshark reads the old folder only while the new one is absent, so creating the new one
    # would hide all of the user's settings.
    if not config.is_dir() and (home / ".wireshark").is_dir():
        config = home / ".wireshark"
    return Folders(home / ".local/lib/wireshark/plugins", Path(chosen) if chosen else config)


def installed_dissectors(folders: Folders) -> list[Path]:
    """Wireshark also loads scripts from subfolders, and from beside its settings."""
    roots = dict.fromkeys((folders.plugins, folders.config / "plugins"))
    return [path for root in roots for path in sorted(root.rglob(DISSECTOR.name)) if path.is_file()]


def is_current(copy: Path) -> bool:
    return copy.read_bytes() == DISSECTOR.read_bytes()


def install(folders: Folders) -> list[tuple[str, Path]]:
    """Says what was done to each file: installed, updated, unchanged or kept.

    The dissector is ours to replace. Wireshark saves the user's edits into the profile, so a file
    that is there already is kept. Raises FileExistsError if another script has our file name.
    """
    done = []
    for target in installed_dissectors(folders) or [folders.dissector]:
        if not target.exists():
            done.append(("installed", _copy(DISSECTOR, target)))
        elif is_current(target):
            done.append(("unchanged", target))
        elif target.read_bytes().startswith(_OUR_FIRST_WORDS):
            done.append(("updated", _copy(DISSECTOR, target)))
        else:
            raise FileExistsError(f"{target}: another script has this name; move it away first")
    for source in sorted(PROFILE.iterdir()):
        target = folders.profile / source.name
        done.append(("kept", target) if target.exists() else ("installed", _copy(source, target)))
    return done


def _copy(source: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    # A link may lead into someone's checkout, which is not ours to write to.
    target.unlink(missing_ok=True)
    return Path(shutil.copyfile(source, target))


def find_program(platform: str, environ: Mapping[str, str], home: Path) -> str | None:
    """The installers for macOS and Windows leave Wireshark off the PATH."""
    usual: list[Path] = []
    if platform == "darwin":
        inside = "Applications/Wireshark.app/Contents/MacOS/Wireshark"
        usual = [home / inside, Path("/") / inside]
    elif platform == "win32":
        usual = [Path(environ.get("PROGRAMFILES", "C:/Program Files"), "Wireshark/Wireshark.exe")]
    on_path = shutil.which("wireshark", path=environ.get("PATH"))
    return on_path or next((str(path) for path in usual if path.is_file()), None)


def open_arguments(folders: Folders, capture: Path, own: Path | None = None) -> list[str]:
    """Arguments for wireshark or tshark. `own` is a dissector that knows the run's messages."""
    arguments = ["-r", str(capture.absolute())]
    if own or not installed_dissectors(folders):
        arguments += ["-X", f"lua_script:{own or DISSECTOR}"]
    if folders.profile.is_dir():
        arguments += ["-C", PROFILE_NAME]
    return arguments
