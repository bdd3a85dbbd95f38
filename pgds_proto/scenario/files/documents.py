"""TOML, JSON and XML, within the limits on nesting and size."""

import json
import re
import tomllib
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from pgds_proto.errors import InputError
from pgds_proto.scenario.limits import MAX_FILE_ITEMS, MAX_NESTING

# tomllib needs memory in the square of a dotted key's length.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_NESTING}}}", re.MULTILINE)


def too_deep(label: object) -> InputError:
    return InputError(f"{label}: the nesting is deeper than the limit of {MAX_NESTING}")


def check_items(count: int, what: str, label: object) -> None:
    if count > MAX_FILE_ITEMS:
        raise InputError(f"{label}: the file has more {what} than the limit of {MAX_FILE_ITEMS:,}")


def parse_toml(text: str, label: object) -> dict[str, Any]:
    check_items(text.count("\n"), "lines", label)
    check_items(text.count(","), "values", label)
    if _DEEP_KEY.search(text):
        raise too_deep(label)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep(label) from None
    except ValueError as error:
        raise InputError(f"{label}: {_explain_toml(str(error), text)}") from None


def _explain_toml(message: str, text: str) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message, re.DOTALL)
    if not found:
        return f"not valid TOML: {message[:200]}"
    line = text.split("\n", int(found[2]))[int(found[2]) - 1][:1000]
    hint = ""
    if re.search(r"[“”‘’„]", line):
        hint = "; use straight quotes"
    elif re.search(r"=\s*-?\d+,\d", line):
        hint = "; write numbers with a decimal point and no commas"
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        hint = "; write true and false in lower case"
    elif re.search(r'"[^"]*\\', line):
        hint = "; write a path with / or in single quotes"
    elif re.search(r"=\s*(?!true|false)[^\W\d]", line):
        hint = "; put text in quotes"
    return f"line {found[2]}, column {found[3]}: not valid TOML: {found[1][:200]}{hint}"


def parse_json(text: str, label: object) -> Any:
    check_items(text.count(",") + text.count("[") + text.count("{"), "values", label)
    try:
        document = json.loads(text)
    except RecursionError:
        raise too_deep(label) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{label}: {place}: not valid JSON: {error.msg}") from None
    except ValueError:
        raise InputError(f"{label}: a number has too many digits") from None
    level = [document]
    for _ in range(MAX_NESTING + 1):
        level = [node for node in level if isinstance(node, dict | list)]
        if not level:
            return document
        level = [x for node in level for x in (node.values() if isinstance(node, dict) else node)]
    raise too_deep(label)


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace's prefix."""
    attributes: dict[str, str]
    line: int
    children: list["Element"]
    text: str = ""

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]


def parse_xml(text: str, label: object) -> Element:
    """Unlike ElementTree's, these elements know their lines."""
    check_items(text.count("<") - text.count("</"), "elements", label)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    opened = [Element("", {}, 0, [])]
    # XML allows nothing above its declaration.
    skipped = text[: len(text) - len(text.lstrip())].count("\n")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        if len(opened) > MAX_NESTING:
            raise too_deep(label)
        element = Element(
            tag.rpartition(":")[2], attributes, skipped + parser.CurrentLineNumber, []
        )
        opened[-1].children.append(element)
        opened.append(element)

    def add_text(piece: str) -> None:
        if not opened[-1].children:
            opened[-1].text += piece

    def refuse_entity(*_: object) -> None:
        line = skipped + parser.CurrentLineNumber
        raise InputError(f"{label}: line {line}: XML entity declarations are not allowed")

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: opened.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler = add_text, refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(
            f"{label}: line {skipped + error.lineno}: not valid XML: {cause}"
        ) from None
    return opened[0].children[0]
