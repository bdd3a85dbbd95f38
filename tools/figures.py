"""Reruns the studies and benchmarks that the docs quote, and writes the results into the docs.

Usage: python -m tools.figures [STUDY...] [--out DIR] [--copy-only] [--topology FILE]...

A page quotes a table between `<!-- study: NAME: Table title -->` and `<!-- end -->`, and a plot by
showing `images/NAME.png`. The text around them is not changed, so read it against the new figures.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pgds_proto.cli.study import Study
from tools.marked import filled, marked_blocks

ROOT = Path(__file__).parents[1]
BENCHMARKS = ["speed", "scale", "commands"]
"""The parts of `tools.benchmark`, whose tables are quoted just as a study's are."""
STUDIES = [*(study.value for study in Study), *BENCHMARKS]
MARKER = "study"


class Quote(NamedTuple):
    page: Path
    study: str
    title: str
    table: str


def _pages(root: Path) -> dict[Path, str]:
    paths = [*root.glob("README.md"), *sorted(root.glob("docs/*.md"))]
    return {path: path.read_text(encoding="utf-8") for path in paths}


def quoted_tables(root: Path = ROOT) -> list[Quote]:
    quotes = []
    for page, text in _pages(root).items():
        try:
            blocks = marked_blocks(text, MARKER)
        except ValueError as error:
            raise SystemExit(f"{page.name}: {error}") from None
        for name, table in blocks:
            study, _, title = name.partition(": ")
            if study not in STUDIES:
                raise SystemExit(f"{page.name}: there is no study named {study}")
            quotes.append(Quote(page, study, title, table))
    return quotes


def quoted_plots(root: Path = ROOT) -> list[str]:
    """The studies whose plots a page shows."""
    text = "".join(_pages(root).values())
    return [study for study in STUDIES if f"images/{study}.png)" in text]


def tables_in(results: Path) -> dict[str, str]:
    """The tables of a study's NAME.md, by title."""
    text = results.read_text(encoding="utf-8")
    return dict(re.findall(r"^## (.+)\n\n((?:\|.*\n)+)", text, re.MULTILINE))


def updated_files(studies: Sequence[str], folder: Path, root: Path) -> dict[Path, bytes]:
    """What the pages and images should hold, given the studies' results in `folder`."""
    pages, files = _pages(root), {}
    for page, study, title, _ in quoted_tables(root):
        if study not in studies:
            continue
        results = folder / f"{study}.md"
        tables = tables_in(results)
        if title not in tables:
            raise SystemExit(f'{page.name} quotes the table "{title}", which is not in {results}')
        pages[page] = filled(pages[page], MARKER, {f"{study}: {title}": tables[title]})
        files[page] = pages[page].encode()
    for study in quoted_plots(root):
        if study in studies:
            files[root / f"docs/images/{study}.png"] = (folder / f"{study}.png").read_bytes()
    return files


def _run_study(study: str, options: argparse.Namespace) -> None:
    command = [sys.executable, "-m", "pgds_proto.cli", "study", study, "--out", str(options.out)]
    if study in BENCHMARKS:
        command = [sys.executable, "-m", "tools.benchmark", study, "--out", str(options.out)]
    if study == Study.FILES:
        command += [f"--topology={file}" for file in options.topology]
    if options.cluster and study not in BENCHMARKS:
        command += ["--cluster", options.cluster]
    if code := subprocess.run(command, check=False).returncode:
        raise SystemExit(code)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m tools.figures", description=__doc__.split("\n")[0])
    add = parser.add_argument
    add("studies", nargs="*", metavar="STUDY", help="by default, all that the docs quote")
    add("--out", type=Path, default=Path("runs/studies"), metavar="DIR", help="the results' folder")
    add("--copy-only", action="store_true", help="run nothing, and take the results in DIR")
    add("--topology", action="append", default=[], metavar="FILE", help="for the study `files`")
    add("--cluster", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    return parser


def _chosen_studies(options: argparse.Namespace, root: Path) -> list[str]:
    used = {quote.study for quote in quoted_tables(root)} | {*quoted_plots(root)}
    quoted = [study for study in STUDIES if study in used]
    for study in options.studies:
        if study not in quoted:
            raise SystemExit(f"the docs quote no study named {study}, only {', '.join(quoted)}")
    if options.studies:
        return list(dict.fromkeys(options.studies))
    has_files = (options.out / "files.md").exists() if options.copy_only else options.topology
    if Study.FILES in quoted and not has_files:
        print("Leaving out the study `files`, which needs --topology", file=sys.stderr)
        quoted.remove(Study.FILES)
    return quoted


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> None:
    options = _parser().parse_args(arguments)
    studies = _chosen_studies(options, root)
    if not options.copy_only:
        for study in studies:
            _run_study(study, options)
    try:
        # All is read before anything is written, so an error leaves the docs as they were.
        files = updated_files(studies, options.out, root)
    except OSError as error:
        raise SystemExit(f"{error.filename}: {error.strerror}") from None
    for path, content in files.items():
        if not path.exists() or path.read_bytes() != content:
            path.write_bytes(content)
            print(f"Updated {path.relative_to(root).as_posix()}")


if __name__ == "__main__":
    main()
