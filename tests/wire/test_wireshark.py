"""`pgds wireshark`, with real tshark under a temporary home."""

import sys
from pathlib import Path

import pytest

from tests.wire import support
from wire import wireshark
from wire.wireshark import DISSECTOR, Folders, personal_folders

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX homes and scripts")


@pytest.fixture
def home(tmp_path):
    (tmp_path / "my home").mkdir()
    return tmp_path / "my home"


@pytest.fixture
def capture(tmp_path):
    frame = (support.radio(slot=77), support.raw_of(support.VALID[1]))
    return support.write_frames(tmp_path / "a b.pcapng", [frame])


@pytest.fixture
def command(pgds, home, tmp_path):
    """Runs `pgds wireshark` with nothing on the PATH but what a test puts in bin/."""
    environ = support.isolated(home) | {"PATH": str(tmp_path / "bin")}
    return lambda *arguments: pgds("wireshark", *arguments, env=environ)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_path(command):
    assert Path(command("path").stdout.rstrip("\n")).read_bytes() == DISSECTOR.read_bytes()


@pytest.mark.parametrize("config", [".config/wireshark", ".wireshark"])
def test_install_works_and_leaves_the_users_settings_in_force(
    program, command, home, capture, config
):
    (home / config).mkdir(parents=True)
    (home / config / "preferences").write_text('gui.column.format: "Mine", "%p"\n')
    before = files_in(home)
    assert command("install").returncode == 0
    assert before.items() < files_in(home).items()
    tshark = program("tshark")
    assert support.run_tshark(tshark, home, "-r", capture).strip() == "PGDS"
    line = support.run_tshark(tshark, home, "-r", capture, "-C", "PGDS").split()
    assert [word for word in line if word != "→"][:7] == ["1", "77", "data", "1", "2", "17", "11"]


def test_the_profiles_rules_and_buttons_are_valid_filters(program, home, capture):
    wireshark.install(personal_folders("linux", {}, home))
    buttons = (wireshark.PROFILE / "dfilter_buttons").read_text().splitlines()[1:]
    rules = (wireshark.PROFILE / "colorfilters").read_text().splitlines()[1:]
    filters = [line.split('","')[2] for line in buttons] + [line.split("@")[2] for line in rules]
    arguments = ["-r", capture, "-C", "PGDS", "--color", "-Y", " || ".join(filters)]
    arguments += ["-T", "fields", "-e", "frame.coloring_rule.name"]
    assert support.run_tshark(program("tshark"), home, *arguments) == "Data\n"


def test_a_second_install_updates_the_dissector_and_keeps_edits_to_the_profile(home):
    folders = personal_folders("linux", {}, home)
    wireshark.install(folders)
    folders.dissector.write_bytes(DISSECTOR.read_bytes() + b"-- an older release\n")
    (folders.profile / "colorfilters").write_text("# mine\n")
    assert ("updated", folders.dissector) in wireshark.install(folders)
    assert folders.dissector.read_bytes() == DISSECTOR.read_bytes()
    assert (folders.profile / "colorfilters").read_text() == "# mine\n"


def test_someone_elses_script_of_the_same_name_is_left_alone(command, home):
    theirs = personal_folders("linux", {}, home).dissector
    theirs.parent.mkdir(parents=True)
    theirs.write_text("-- mine\n")
    done = command("install")
    assert (done.returncode, theirs.read_text()) == (2, "-- mine\n")
    assert f"{theirs}: another script" in done.stderr


@pytest.mark.parametrize("where", [None, "installed", ".config/wireshark/plugins/mine"])
def test_open_loads_the_dissector_exactly_once(program, command, home, capture, tmp_path, where):
    # tshark takes the same options as the window does, and reports a second loading.
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "wireshark").symlink_to(program("tshark"))
    if where == "installed":
        wireshark.install(personal_folders("linux", {}, home))
    elif where:
        (home / where).mkdir(parents=True)
        (home / where / "pgds.lua").write_bytes(DISSECTOR.read_bytes())
    done = command("open", capture.name)
    assert done.returncode == 0
    assert "Data(5#258" in done.stdout
    assert "Lua" not in done.stderr


@pytest.mark.skipif(sys.platform == "darwin", reason="Wireshark is found off the PATH there")
def test_open_without_wireshark(command, capture):
    done = command("open", capture)
    assert done.returncode == 2
    assert done.stderr.startswith("error: Wireshark is not installed")


def test_open_without_a_capture(command):
    done = command("open", "absent.pcapng")
    assert (done.returncode, done.stderr) == (
        2,
        "error: absent.pcapng: No such file or directory\n",
    )


@pytest.mark.parametrize(
    ("platform", "environ", "plugins", "config"),
    [
        ("darwin", {}, "/h/.local/lib/wireshark/plugins", "/h/.config/wireshark"),
        ("linux", {"XDG_CONFIG_HOME": "/x"}, "/h/.local/lib/wireshark/plugins", "/x/wireshark"),
        ("linux", {"WIRESHARK_CONFIG_DIR": "/w"}, "/h/.local/lib/wireshark/plugins", "/w"),
        ("win32", {"APPDATA": "/a"}, "/a/Wireshark/plugins", "/a/Wireshark"),
    ],
)
def test_folders_by_platform(platform, environ, plugins, config):
    assert personal_folders(platform, environ, Path("/h")) == Folders(Path(plugins), Path(config))


@pytest.mark.parametrize(
    ("platform", "inside"),
    [
        ("darwin", "Applications/Wireshark.app/Contents/MacOS/Wireshark"),
        ("win32", "Wireshark/Wireshark.exe"),
    ],
)
def test_wireshark_is_found_where_its_installer_puts_it(home, platform, inside):
    (home / inside).parent.mkdir(parents=True)
    (home / inside).touch()
    environ = {"PATH": "", "PROGRAMFILES": str(home)}
    assert wireshark.find_program(platform, environ, home) == str(home / inside)
