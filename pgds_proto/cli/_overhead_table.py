"""The table of overhead by kind, which `pgds run` and `pgds overhead` share."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from wire.sums import add_floats

_NOT_SIGNALLING = ("payload", "header")


def share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else "-"


def print_overhead(console: Console, document: dict[str, Any]) -> None:
    """Prints a document that has the keys of `Tally.as_json()`."""
    sizes, elements, overhead = document["bytes"], document["elements"], document["overhead"]
    signalling = [kind for kind in sizes if kind not in _NOT_SIGNALLING]
    all_bytes, all_elements = sum(sizes.values()), add_floats(elements.values())

    table = Table(title="Overhead", title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("kind")
    for heading in ("bytes", "of all bytes", "of airtime used"):
        table.add_column(heading, justify="right")

    def add_row(label: str, kinds: list[str]) -> None:
        size = sum(sizes[kind] for kind in kinds)
        used = add_floats(elements.get(kind, 0.0) for kind in kinds)
        table.add_row(label, f"{size:,}", share(size, all_bytes), share(used, all_elements))

    for kind in _NOT_SIGNALLING:
        add_row(kind, [kind])
    add_row("signalling", signalling)
    for kind in signalling:
        add_row(f"  {kind}", [kind])
    add_row(f"{document['frames']:,} frames", list(sizes))
    console.print(table)
    console.print(f"Bytes:   {overhead['bytes']:.1%} are not payload.")
    console.print(
        f"Airtime: {overhead['signalling_airtime']:.1%} goes to signalling "
        f"({overhead['closed_share']:.1%} closed to data); {overhead['airtime']:.1%} with headers."
    )
    if extra_bytes := overhead.get("extra_frame_bytes"):
        console.print(
            f"What if: each frame was charged {extra_bytes:+,} bytes (extra_frame_bytes). Airtime "
            f"includes that; with it, {overhead['charged_bytes']:.1%} of bytes are not payload."
        )
