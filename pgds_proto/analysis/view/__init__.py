"""One HTML file, with nothing to fetch, that replays a run."""

import warnings
from pathlib import Path

from pgds_proto.analysis import folder as files
from pgds_proto.analysis.folder import Location
from pgds_proto.analysis.page_file import page_path
from pgds_proto.analysis.view.content import gather
from pgds_proto.analysis.view.page import render
from pgds_proto.files import VIEW, write_whole
from wire.reader import Warn


def write_view(
    run: Location,
    *,
    out: Location | None = None,
    slots: range | None = None,
    warn: Warn | None = None,
) -> Path:
    """Returns the path, `view.html` in the run's folder by default. Warnings go on the page too."""
    folder = files.run_folder(run)
    path = page_path(folder if out is None else Path(out), VIEW)
    notes: list[str] = []

    def note(message: str) -> None:
        notes.append(message)
        (warn or warnings.warn)(message)

    content = gather(folder, slots, note)
    write_whole(path, render(folder.resolve().name, content, notes))
    return path
