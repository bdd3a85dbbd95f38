"""The settings under `[topology]` that override what a reader would skip or guess."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pgds_proto.scenario.files.cells import heading
from pgds_proto.settings import Settings


def _listed(value: object) -> object:
    """On a command line, `a,b` is easier to write than a TOML list."""
    if isinstance(value, str | int):
        value = str(value).split(",")
    return [str(item).strip() for item in value] if isinstance(value, list) else value


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and abs(value) < 1 << 63 else value


Words = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Word = Annotated[str, BeforeValidator(_as_text)]
Coordinates = Literal["m", "km", "cm", "mm", "ft", "mi", "lat-lon", "lon-lat"]


class ReadOptions(Settings):
    """None leaves the choice to the reader."""

    graph: Word | None = None
    bad_entries: Literal["skip", "refuse"] | None = None
    header: Words | None = Field(None, min_length=2, max_length=1000)
    rename: dict[str, str] = Field(default_factory=dict)
    keep_wired: bool = False
    keep_broken: bool = False
    skip_types: Words = ()
    link_ends: Literal["id", "index", "index-from-1"] | None = None
    two_way: bool = False
    metric: Literal["etx", "tq", "inverse-tq", "delivery", "loss", "none"] | None = None
    etx_scale: float | None = Field(None, ge=1e-9, le=1e9)
    ratio_scale: float | None = Field(None, ge=1e-9, le=1e9)
    coordinates: Coordinates | None = None
    keep_origin: bool = False
    absent: Literal["parked", "silent"] | None = None

    @property
    def new_headings(self) -> dict[str, str]:
        return {heading(old): heading(new) for old, new in self.rename.items()}
