"""One HTML file, with nothing to fetch, on a run, two runs or a sweep."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from pgds_proto.analysis.folder import Location
from pgds_proto.analysis.page_file import page_path
from pgds_proto.analysis.report.drawing import report_style
from pgds_proto.analysis.report.page import Section, render
from pgds_proto.analysis.report.run import load_run
from pgds_proto.analysis.report.run_sections import comparison_section, run_section
from pgds_proto.analysis.report.sweep import load_sweep
from pgds_proto.analysis.report.sweep_section import sweep_section
from pgds_proto.errors import InputError
from pgds_proto.files import MANIFEST, REPORT, SUMMARY, write_whole
from wire.reader import Warn


def write_report(
    folder: Location,
    other: Location | None = None,
    *,
    out: Location | None = None,
    map_slots: range | None = None,
    warn: Warn | None = None,
) -> Path:
    """Returns the path, `report.html` in `folder` by default. Warnings go on the page too."""
    folders = [Path(each) for each in (folder, other) if each is not None]
    for each in folders:
        _check_folder(each, is_alone=other is None)
    path = page_path(Path(folder if out is None else out), REPORT)
    notes: list[str] = []

    def note(message: str) -> None:
        notes.append(message)
        (warn or warnings.warn)(message)

    labels = _labels(folders)
    with report_style():
        sections = _sections(folders, labels, map_slots, note)
    write_whole(path, render(f"PGDS report: {' against '.join(labels)}", sections, notes))
    return path


def _sections(
    folders: Sequence[Path], labels: Sequence[str], map_slots: range | None, warn: Warn
) -> list[Section]:
    if (folders[0] / MANIFEST).exists():
        if map_slots is not None:
            raise InputError(f"--slots: {folders[0]} is a sweep, which has no captures to map")
        return [sweep_section(labels[0], load_sweep(folders[0], warn))]
    runs = [load_run(f, name, map_slots, warn) for f, name in zip(folders, labels, strict=True)]
    comparison = [comparison_section(*runs)] if len(runs) > 1 else []
    return [*comparison, *map(run_section, runs)]


def _check_folder(folder: Path, *, is_alone: bool) -> None:
    if not folder.is_dir():
        cause = "not a folder; give the run's folder" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    if (folder / MANIFEST).exists():
        if not is_alone:
            raise InputError(f"{folder}: a sweep is reported alone; two folders must be two runs")
    elif not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: has no {SUMMARY} or {MANIFEST}, so it holds no finished run")


def _labels(folders: Sequence[Path]) -> list[str]:
    """As much of the paths' ends as tells them apart."""
    paths = [folder.resolve().parts for folder in folders]
    for depth in range(1, max(map(len, paths)) + 1):
        labels = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(labels)) == len(labels):
            return labels
    raise InputError(f"{folders[-1]}: is given twice; name two different runs")
