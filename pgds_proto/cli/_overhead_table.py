"""The table of overhead by kind, which `pgds run` and `pgds overhead` share."""

import math
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from wire.tally import NOT_SIGNALLING


def share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else "-"


def print_overhead(console: Console, document: dict[str, Any]) -> None:
    """Prints a document that has the keys of `Tally.as_json()`."""
    sizes, airtime, overhead = document["bytes"], document["airtime"], document["overhead"]
    signalling = [kind for kind in sizes if kind not in NOT_SIGNALLING]
    all_bytes, whole = sum(sizes.values()), math.fsum(airtime["by_kind"].values())

    table = Table(title="Overhead", title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("kind")
    for heading in ("bytes", "of all bytes", "of airtime used"):
        table.add_column(heading, justify="right")

    def add_row(label: str, kinds: list[str]) -> None:
        size = sum(sizes[kind] for kind in kinds)
        used = math.fsum(airtime["by_kind"].get(kind, 0.0) for kind in kinds)
        table.add_row(label, f"{size:,}", share(size, all_bytes), share(used, whole))

    for kind in NOT_SIGNALLING:
        add_row(kind, [kind])
    add_row("signalling", signalling)
    for kind in signalling:
        add_row(f"  {kind}", [kind])
    add_row(f"{document['frames']:,} frames", list(sizes))
    console.print(table)
    layout, signalling_airtime = airtime["layout"], overhead["signalling_airtime"]
    for line in (
        f"Bytes:    {overhead['bytes']:.1%} are not payload.",
        f"Layout:   {layout:.1%} of all airtime is closed to data, whether used or idle.",
        f"Messages: {airtime['messages']:.1%} of the airtime used is signalling, in any round.",
        f"Airtime:  {signalling_airtime:.1%} goes to signalling: the layout's {layout:.1%}, and "
        f"{signalling_airtime - layout:.1%} for messages in",
        f"          the data round. It is {overhead['airtime']:.1%} with headers.",
    ):
        console.print(line, soft_wrap=True)
    if extra_bytes := overhead.get("extra_frame_bytes"):
        cause, keys = "What if", "extra_frame_bytes"
        if "resources" in document:
            cause, keys = "Charges", "nr.tag_bytes and any extra_frame_bytes"
        console.print(
            f"{cause}: each frame was charged {extra_bytes:+,} bytes ({keys}). Airtime "
            f"includes that; with it, {overhead['charged_bytes']:.1%} of bytes are not payload."
        )
    if resources := document.get("resources"):
        console.print()
        console.print(_resource_table(resources))


def _resource_table(resources: dict[str, Any]) -> Table:
    first, total = resources["first_slot"], resources["total"]
    title = f"Resource elements, slots {first:,} to {first + resources['slots'] - 1:,}"
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("use")
    for heading in ("elements", "of the band"):
        table.add_column(heading, justify="right")
    for use, count in (resources["elements"] | {"all": total}).items():
        table.add_row(use.replace("_", " "), f"{count:,}", share(count, total))
    return table
