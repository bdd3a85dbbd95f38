"""Compiles a declaration into a push/pull pair. Straight-line code is several times faster than
walking the layout for each message."""

from collections.abc import Callable, Sequence
from functools import cache
from operator import index
from typing import Any, NamedTuple, NoReturn, get_args, get_type_hints

from wire.declaration import Entry, Layout, layout_of
from wire.errors import MalformedFrame


class Body(NamedTuple):
    push: Callable[[Any], bytes]
    """Raises ValueError if a field does not fit its width."""
    pull: Callable[[bytes], Any]
    """Raises MalformedFrame."""


def _misfit(place: str, value: object, lowest: int, width: int) -> NoReturn:
    highest = lowest + (1 << width) - 1
    raise ValueError(f"{place} is {value}, and {width} bits hold only {lowest} to {highest}")


def _packed(place: str, numbers: Sequence[int], lowest: int, width: int, count: int) -> int:
    if len(numbers) != count:
        raise ValueError(f"{place} must have {count} numbers, not {len(numbers)}")
    word = 0
    for number in reversed(numbers):
        if (code := index(number) - lowest) >> width:
            _misfit(place, number, lowest, width)
        word = word << width | code
    return word


def _bitmap(place: str, keys: list[int], width: int) -> int:
    if keys != sorted(set(keys)) or any(key not in range(width) for key in keys):
        raise ValueError(f"{place} must list keys from 0 to {width - 1} once each, in rising order")
    return sum([1 << key for key in keys])


def _plus(number: int) -> str:
    return f" + {number}" if number else ""


def _pushing(layout: Layout) -> str:
    """An expression for the fixed part of `m`, as bytes."""
    terms = []
    for field, at, width in layout.places:
        bits, place, value = field.bits, repr(f"{layout.name}.{field.name}"), f"m.{field.name}"
        if bits.key:
            code = f"bitmap({place}, [each.{bits.key} for each in {value}], {width})"
        elif bits.count:
            code = f"packed({place}, {value}, {bits.lowest}, {bits.width}, {bits.count})"
        else:
            misfit = f"misfit({place}, {value}, {bits.lowest}, {width})"
            code = f"({misfit} if (c := index({value}){_plus(-bits.lowest)}) >> {width} else c)"
        terms.append(f"{code} << {8 * layout.fixed_bytes - at - width}")
    return f"({' | '.join(terms)}).to_bytes({layout.fixed_bytes})" if terms else 'b""'


def _pulling(layout: Layout, word: str) -> dict[str, str]:
    """By field of the fixed part, an expression that takes it out of `word`."""
    values = {}
    for field, at, width in layout.places:
        bits, shift = field.bits, 8 * layout.fixed_bytes - at - width
        shifts = range(shift, shift + width, bits.width)
        codes = [
            f"({word} >> {each} & {(1 << bits.width) - 1}){_plus(bits.lowest)}" for each in shifts
        ]
        values[field.name] = f"({', '.join(codes)},)" if bits.count else codes[0]
    return values


@cache
def body_of(declared: type[Entry]) -> Body:
    """`layout_of` has checked every name and number that goes into the code."""
    layout = layout_of(declared)
    fixed, rest, values = layout.fixed_bytes, layout.rest, _pulling(layout, "word")
    scope: dict[str, Any] = {"Declared": declared, "Malformed": MalformedFrame, "index": index}
    scope |= {"misfit": _misfit, "packed": _packed, "bitmap": _bitmap, "number": int.from_bytes}
    push, is_wrong, prelude = _pushing(layout), f"size != {fixed}", ""
    if rest:
        name, each, lowest = rest.name, rest.item_bytes, rest.bits.lowest
        is_wrong = f"size < {fixed} or (size - {fixed}) % {each}"
        words = f"for at in range({fixed}, size, {each}) for e in [number(body[at : at + {each}])]"
        if rest.entry:
            entry = scope["Item"] = get_args(get_type_hints(declared)[name])[0]
            parts = _pulling(rest.entry, "e")
            if rest.bits.key:
                prelude = (
                    f"keys = [k for k in range({rest.bits.width}) if ({values[name]}) >> k & 1]"
                )
                is_wrong = f"size != {fixed} + {each} * len(keys)"
                parts[rest.bits.key] = f"keys[(at - {fixed}) // {each}]"
            item = f"Item({', '.join(parts[part] for part in entry.__struct_fields__)})"
            values[name] = f"tuple([{item} {words}])"
            push += f" + b''.join([{_pushing(rest.entry)} for m in rest])"
        elif rest.holds == "tuple":
            values[name] = f"tuple([e{_plus(lowest)} {words}])"
            code = f"packed('{layout.name}.{name}', [n], {lowest}, {8 * each}, 1)"
            push += f" + b''.join([{code}.to_bytes({each}) for n in rest])"
        else:
            values[name], push = f"body[{fixed}:]", f"{push} + rest"
    source = f"""
def push(m):
    rest = {f"m.{rest.name}" if rest else None}
    return {push}

def pull(body):
    size, word = len(body), {f"number(body[:{fixed}])" if fixed else 0}
    {prelude}
    if {is_wrong}:
        raise Malformed(f"{layout.key} cannot have a body of {{size}} bytes")
    return Declared({", ".join(values[name] for name in declared.__struct_fields__)})
"""
    exec(compile(source, f"<codec of {layout.name}>", "exec"), scope)
    return Body(scope["push"], scope["pull"])
