"""Brings what is made from the message declarations up to date: the dissector and the spec.

Usage: python -m tools.generate
"""

from pathlib import Path

from tools.marked import filled, marked_blocks
from wire.declaration import Bits, Field, Layout, layout_of
from wire.lua import dissector_with, filter_name
from wire.messages import BUILT_IN, kind_of
from wire.wireshark import DISSECTOR

SPEC = Path(__file__).parents[1] / "docs" / "protocol.md"
ROW_BITS = 32


def diagram(layout: Layout) -> list[str]:
    """As in an RFC: two characters a bit, and 32 bits a row."""
    cells, reached = [], 0
    for field, at, width in layout.places:
        cells += [("rsv", at - reached)] if at > reached else []
        name = _name(field).removesuffix("_code")
        cells.append((name if len(name) < 2 * width else name.partition("_")[0], width))
        reached = at + width
    cells += [("rsv", -reached % 8)] if reached % 8 else []
    rows: list[str] = []
    at = 0
    for name, width in cells:
        while width:
            part = min(width, ROW_BITS - at % ROW_BITS)
            rows += [] if at % ROW_BITS else ["|"]
            rows[-1] += f"{name[: 2 * part - 1]:^{2 * part - 1}}|"
            at, width = at + part, width - part
    lines = []
    for above, row in zip(["", *rows], [*rows, ""], strict=True):
        lines += ["+-" * (max(len(above), len(row)) // 2) + "+", row]
    return lines[:-1] if rows else []


def _name(field: Field) -> str:
    return f"listed_{field.bits.key}s" if field.bits.key else field.name


def _stands_for(bits: Bits) -> str:
    code = f"(*c* − {bits.zero:g})" if bits.zero else "*c*"
    step = bits.step
    scaled = code if step == 1 else f"{step:g}{code}" if step > 1 else f"{code}/{1 / step:g}"
    formula = {"linear": scaled, "log2": f"2^({scaled})", "sqrt": f"({scaled})²"}[bits.curve]
    formula = f"*c* + {bits.lowest}" if bits.lowest else formula if bits.is_scaled else ""
    named = ", ".join(f"{code} is {name}" for code, name in bits.names.items())
    return f"{formula} {bits.unit} {named}".strip()


def _rows(layout: Layout, prefix: str) -> list[str]:
    rows = []
    for field in layout.fields:
        bits, name = field.bits, _name(field)
        if bits.key:
            bits = Bits(bits.width, f"Bit k: an entry follows whose `{bits.key}` is k", "mask")
        if bits.width or field.holds == "bytes":
            times = (
                f"{bits.count} × " if bits.count else "*n* × " * (field.is_rest and not field.entry)
            )
            cells = (name, f"{times}{bits.width or 8}", bits.meaning, _stands_for(bits))
            rows.append(f"| {' | '.join(cells)} | `pgds.{filter_name(prefix, name, bits)}` |")
        rows += _rows(field.entry, prefix) if field.entry else []
    return rows


def section(layout: Layout) -> str:
    lines, rest = diagram(layout), layout.rest
    if rest and rest.entry:
        lines += [f"{'then, ' * bool(lines)}for each entry:", *diagram(rest.entry)]
    elif rest:
        lines.append(f"then {rest.name}, to the end of the body")
    text = f"### {layout.name}, `0x{layout.type:02X}`\n\n{layout.meaning}\n"
    if not lines:
        return text
    table = ["| Field | Bits | Meaning | Code *c* stands for | Filter |", "|---" * 5 + "|"]
    table += _rows(layout, layout.prefix or layout.key)
    return "\n".join([text, "```", *lines, "```", "", *table, ""])


def registry() -> str:
    rows = ["| Type | Message | Kind | Body, in bytes |", "|---" * 4 + "|"]
    for declared in BUILT_IN:
        layout = layout_of(declared)
        parts = [str(layout.fixed_bytes)] if layout.fixed_bytes or not layout.rest else []
        if rest := layout.rest:
            count = f" for each listed {rest.bits.key}" if rest.bits.key else "*n*"
            parts.append(f"{rest.item_bytes if rest.item_bytes > 1 else ''}{count}")
        cells = (f"`0x{declared.TYPE:02X}`", layout.name, kind_of(declared.TYPE), " + ".join(parts))
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows) + "\n"


def generated() -> dict[Path, str]:
    parts = {each.__name__: section(layout_of(each)) for each in BUILT_IN}
    parts["registry"] = registry()
    spec = SPEC.read_text(encoding="utf-8")
    if missing := parts.keys() - {name for name, _ in marked_blocks(spec, "generated")}:
        raise SystemExit(f"{SPEC.name} has no place marked for {', '.join(sorted(missing))}")
    return {DISSECTOR: dissector_with(), SPEC: filled(spec, "generated", parts)}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
