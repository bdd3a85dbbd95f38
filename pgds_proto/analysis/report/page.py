"""What a report is made of, and its HTML."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from pgds_proto.analysis.report.drawing import WIDE_INCHES, as_svg
from pgds_proto.text import printable


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The columns after these hold numbers."""


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    svg: Markup | None
    is_wide: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    lead: str
    tables: Sequence[Table] = field(default_factory=list)
    panels: Sequence[Panel] = field(default_factory=list)
    warnings: Sequence[str] = ()
    """Those that its runs gave."""


def panel(title: str, figure: Figure | None, caption: str, otherwise: str = "") -> Panel:
    """`otherwise` says why there is no figure."""
    if figure is None:
        return Panel(title, otherwise, None)
    return Panel(title, caption, as_svg(figure), figure.get_figwidth() >= WIDE_INCHES)


def render(title: str, sections: Sequence[Section], warnings: Sequence[str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("page.html.jinja")
    return template.render(title=title, sections=sections, warnings=warnings)
