"""Writes declarations into the Lua dissector, as the tables that it walks."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from wire.declaration import PLACEHOLDER, Bits, Layout, layout_of
from wire.messages import BUILT_IN
from wire.wireshark import DISSECTOR

_SECTION = re.compile(r"(?<=Do not edit\.\n).*?(?=-- END declarations)", re.DOTALL)


def dissector_with(own: Iterable[Layout] = (), rounds: Mapping[int, str] | None = None) -> str:
    """The whole script. It knows the built-in messages and `own`."""
    layouts = [*map(layout_of, BUILT_IN), *own]
    rows = "".join(f"  {_lua(_table(each, each.prefix or each.key))},\n" for each in layouts)
    section = f"local DECLARED = {{\n{rows}}}\nlocal OWN_ROUNDS = {_lua(rounds or {})}\n"
    return _SECTION.sub(lambda _: section, DISSECTOR.read_text(encoding="utf-8"), count=1)


def filter_name(prefix: str, name: str, bits: Bits) -> str:
    return bits.filter or f"{prefix}.{name.removesuffix('_code').lower()}"


def _kind(bits: Bits) -> str:
    ends = [bits.quantity(bits.lowest + code) for code in (0, 1, (1 << bits.width) - 1)]
    if bits.curve != "linear" or not all(end.is_integer() for end in ends):
        return "double"
    sign = "int" if ends[0] < 0 else "uint"
    needed = int(max(-ends[0] - 1, ends[-1], 1)).bit_length() + (ends[0] < 0)
    return f"{sign}{-(-needed // 8) * 8}" if needed <= 32 else "double"


def _table(layout: Layout, prefix: str) -> dict[str, Any]:
    starts, rest = {field.name: at for field, at, _ in layout.places}, layout.rest
    fields = []
    for field in layout.fields:
        name, bits, is_rest = field.name, field.bits, field.is_rest and not field.entry
        if bits.key:
            name, bits = f"listed_{bits.key}s", Bits(bits.width, unit="mask")
        elif field.entry:
            continue
        kind = "string" if bits.count else "bytes" if is_rest and not bits.width else _kind(bits)
        scale = {"step": bits.step, "zero": bits.zero, "curve": bits.curve}
        fields.append(
            {"name": name, "filter": filter_name(prefix, name, bits), "kind": kind}
            | {"label": name.removesuffix("_code").replace("_", " ").capitalize()}
            | {"meaning": bits.meaning or None}
            | {"at": starts.get(field.name, 0), "width": bits.width, "lowest": bits.lowest}
            | {"unit": bits.unit or None, "names": bits.names or None, "is_rest": is_rest or None}
            | {
                "count": bits.count or None,
                "is_hex": (bits.unit == "mask" and kind[0] == "u") or None,
            }
            | (scale if bits.is_scaled else {})
        )
    numbers = {field["name"]: number for number, field in enumerate(fields, 1)}
    pieces, brief = PLACEHOLDER.split(layout.brief), []
    for text, name, spec in zip(pieces[::3], [*pieces[1::3], ""], [*pieces[2::3], ""], strict=True):
        brief += [text] if text else []
        if name in numbers:
            before, form, after = re.split(r"(%s|%\.\df)", spec or "%s")
            one, many = ([w.replace("(s)", s) for w in (before, after)] for s in ("", "s"))
            brief.append({"field": numbers[name], "form": form, "one": one, "many": many})
    return {
        "type": layout.type,
        "name": layout.name,
        "key": layout.key,
        "fixed": layout.fixed_bytes,
        "each": rest and rest.item_bytes,
        "has_keys": (rest and bool(rest.bits.key)) or None,
        "fields": fields,
        "brief": brief,
        "entry": rest and rest.entry and _table(rest.entry, prefix),
    }


def _lua(value: Any) -> str:
    if isinstance(value, str):
        # Every doubtful byte is spelled as a number, so that text stays text.
        plain = re.compile(rb"[^\w #%(),.:-]").sub(lambda m: b"\\%03d" % m[0][0], value.encode())
        return f'"{plain.decode()}"'
    if isinstance(value, Mapping):
        keys = {key: key if isinstance(key, str) else f"[{key}]" for key in value}
        return _braces(f"{keys[k]}={_lua(v)}" for k, v in value.items() if v is not None)
    return _braces(map(_lua, value)) if isinstance(value, list) else repr(value).lower()


def _braces(parts: Iterable[str]) -> str:
    return f"{{{', '.join(parts)}}}"
