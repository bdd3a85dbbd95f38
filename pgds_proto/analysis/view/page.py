"""Puts the run, the scripts and the style into one file."""

import base64
import gzip
import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import msgspec
from markupsafe import Markup

from pgds_proto.text import printable

_START = 'import "view/main.js";'


def render(name: str, content: Mapping[str, Any], notes: Sequence[str]) -> str:
    here = files(__package__ or "")

    def text(*path: str) -> str:
        return here.joinpath(*path).read_text(encoding="utf-8")

    # An import map lets the modules import each other inside one file, with no build step.
    modules = {
        f"view/{each}": _as_url(f"{text('scripts', each)}//# sourceURL=view/{each}\n")
        for each in sorted(file.name for file in here.joinpath("scripts").iterdir())
        if each.endswith(".js")
    }
    scripts = {
        "import_map": json.dumps({"imports": modules}),
        "d3": f"/*\n{text('vendor', 'd3.LICENSE')}*/\n{text('vendor', 'd3.min.js')}",
        "start": _START,
    }
    template: jinja2.Template = jinja2.Template(
        text("page.html.jinja"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return template.render(
        name=printable(name),
        notes=map(printable, notes),
        style=Markup(text("style.css")),
        scripts={key: Markup(script) for key, script in scripts.items()},
        hashes=[_base64(hashlib.sha256(each.encode()).digest()) for each in scripts.values()],
        # The fields are much of the data, and the first picture does not need them.
        run=_packed({key: part for key, part in content.items() if key != "fields"}),
        fields=_packed(content["fields"]),
    )


def _packed(data: object) -> str:
    return _base64(gzip.compress(msgspec.json.encode(data), compresslevel=6, mtime=0))


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def _as_url(script: str) -> str:
    return f"data:text/javascript;charset=utf-8;base64,{_base64(script.encode())}"
