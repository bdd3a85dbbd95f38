"""The look that all figures share, and their way into the page."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgds_proto.text import printable

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a5195", "#8c8c00")
"""The first six are from Okabe and Ito's palette for colour-blind readers."""
INK, GREY, PALE = "#222222", "#8a8f98", "#dfe2e7"
WIDE_INCHES, HALF_INCHES = 11.0, 5.4
MAX_LABEL_CHARACTERS = 36

_STYLE = {
    # Names come from users' files: a dollar sign in one must not start a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "pgds",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def report_style() -> Iterator[None]:
    """Figures must be both made and saved inside this."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def label(text: str, most_characters: int = MAX_LABEL_CHARACTERS) -> str:
    """Cuts the middle out of a long name, since its ends are what tell it from its like."""
    text, half = printable(text), most_characters // 2
    return text if len(text) <= most_characters else f"{text[: half - 1]}…{text[-half:]}"


def new_axes(x_label: str, y_label: str, height_inches: float = 3.1) -> tuple[Figure, Axes]:
    figure = Figure((HALF_INCHES, height_inches))
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    return figure, axes


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]], columns: int = 4) -> None:
    """Entries are passed by hand, because matplotlib would hide a name that starts with `_`."""
    if not entries:
        return
    longest = max(len(label(text)) for _, text in entries)
    columns = max(min(columns, int(15 * figure.get_figwidth()) // (longest + 7)), 1)
    handles = [handle for handle, _ in entries]
    legend = figure.legend(handles, ["-"] * len(handles), loc="outside lower center", ncols=columns)
    for shown, (_, text) in zip(legend.get_texts(), entries, strict=True):
        shown.set_text(label(text))


def as_svg(figure: Figure) -> Markup:
    """Safe to put in a page as it is: matplotlib escapes the text that it writes."""
    stream = io.StringIO()
    figure.savefig(
        stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    text = stream.getvalue()
    return Markup(text[text.index("<svg") :])
