"""Checks plain data against a schema: forgiving of spelling, and one clear line about the rest."""

import re
import unicodedata
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pgds_proto.scenario.hints import nearest, shown

Model = TypeVar("Model", bound=BaseModel)


class Refusal(Exception):
    """A bad value at a dotted key. The loader adds which file or option it came from."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.place = place
        self.cause = cause


def joined(place: str, key: object) -> str:
    return f"{place}.{key}" if place else str(key)


def choose(value: object, choices: tuple[Any, ...], place: str) -> Any:
    """The choice that `value` spells, in any case and with any hyphens or spaces."""

    def bare(text: object) -> str:
        return re.sub(r"[\s_/-]", "", unicodedata.normalize("NFKC", str(text))).casefold()

    word = value if isinstance(value, str) else shown(value)
    for choice in choices:
        if bare(choice) == bare(word):
            return choice
    raise Refusal(place, f"{shown(value)} is not known; {nearest(word, map(str, choices))}")


def check_keys(table: dict[str, Any], valid: list[str], place: str) -> None:
    for key in table:
        if key not in valid:
            raise Refusal(joined(place, key[:60]), f"unknown key; {nearest(key, valid)}")


def validate(model: type[Model], data: Any, place: str = "") -> Model:
    try:
        return model.model_validate(_normalised(data, model, place))
    except ValidationError as error:
        raise _refusal(error.errors(include_url=False)[0], place) from None


@cache
def _options(annotation: Any) -> tuple[Any, ...]:
    """The types that an annotation allows, without None and without metadata."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _options(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return tuple(option for part in get_args(annotation) for option in _options(part))
    return () if annotation is NoneType else (annotation,)


def _normalised(value: Any, annotation: Any, place: str) -> Any:
    options = _options(annotation)
    if value is None or not options:
        return value
    kind = options[0]
    if kind in (int, float) and bool not in options:
        if isinstance(value, bool):
            raise Refusal(place, f"must be a number, not {shown(value)}")
        if isinstance(value, str) and re.fullmatch(r"\s*-?(0,\d+|\d+,(\d{1,2}|\d{4,}))\s*", value):
            return value.replace(",", ".")
    elif kind is bool and isinstance(value, str):
        return value.strip()
    elif get_origin(kind) is Literal and len(options) == 1:
        return choose(value, get_args(kind), place)
    elif get_origin(kind) is tuple and isinstance(value, list):
        parts = get_args(kind)
        if parts[-1] is Ellipsis:
            parts = parts[:1] * len(value)
        elif len(parts) != len(value):
            raise Refusal(place, f"must be a list of {len(parts)} values, not {len(value)}")
        items = enumerate(zip(value, parts, strict=True))
        return [_normalised(item, part, joined(place, index)) for index, (item, part) in items]
    elif isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, BaseModel):
        if len(options) > 1:
            kinds = {model.model_fields["kind"].default: model for model in options}
            kind = kinds[choose(value.get("kind"), tuple(kinds), joined(place, "kind"))]
        fields = kind.model_fields
        check_keys(value, list(fields), place)
        values = {
            k: _normalised(v, fields[k].annotation, joined(place, k)) for k, v in value.items()
        }
        # A union's errors would carry its tag as if it were a key, so its member is checked here.
        return validate_member(kind, values, place) if len(options) > 1 else values
    return value


def validate_member(model: type[Model], data: dict[str, Any], place: str) -> Model:
    """For data that needs no tidying."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise _refusal(error.errors(include_url=False)[0], place) from None


_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_EXPECTED = {
    "finite": "a finite number",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list",
    "dict": "a table",
    "model": "a table",
}


def _refusal(error: ErrorDetails, place: str) -> Refusal:
    for key in error["loc"]:
        place = joined(place, key)
    context, given = error.get("ctx", {}), shown(error["input"])
    if error["type"] == "value_error":
        cause = str(context["error"])
        # Checks that span tables name their own place.
        if not place and re.match(r"[\w.]+: ", cause):
            place, cause = cause.split(": ", 1)
        return Refusal(place, cause)
    if error["type"] == "missing":
        return Refusal(place, "is missing")
    if error["type"] == "too_long":
        return Refusal(place, f"has more entries than the limit of {context['max_length']:,}")
    for key, words in _BOUNDS.items():
        if key in context:
            bound = context[key]
            bound = int(bound) if bound == int(bound) else bound
            if error["input"] != error["input"]:
                return Refusal(place, f"must be a finite number, not {given}")
            return Refusal(place, f"must be {words} {bound:,}, not {given}")
    if expected := _EXPECTED.get(error["type"].split("_")[0]):
        return Refusal(place, f"must be {expected}, not {given}")
    return Refusal(place, f"{error['msg'][0].lower()}{error['msg'][1:]}, not {given}")
