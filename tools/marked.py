"""Blocks of a page that a tool writes: from `<!-- KIND: NAME -->` to `<!-- end -->`."""

import re
from collections.abc import Mapping


def _block(kind: str) -> re.Pattern[str]:
    # A body holds no marker, so a block that has lost its end cannot swallow the text after it.
    return re.compile(
        rf"^(<!-- {kind}: ([^\n]+) -->\n)((?:(?!<!--).)*)(<!-- end -->)", re.DOTALL | re.MULTILINE
    )


def marked_blocks(page: str, kind: str) -> list[tuple[str, str]]:
    """Each block's name and body. Raises ValueError if a marker starts no whole block."""
    blocks = _block(kind)
    if stray := re.search(rf"^<!--\s*{kind}:.*", blocks.sub("", page), re.MULTILINE):
        raise ValueError(f"{stray[0]} is malformed, or has no <!-- end -->")
    return [(match[2], match[3]) for match in blocks.finditer(page)]


def filled(page: str, kind: str, bodies: Mapping[str, str]) -> str:
    """A block that `bodies` does not name stays as it is."""

    def fill(match: re.Match[str]) -> str:
        body = f"{bodies[match[2]]}\n" if match[2] in bodies else match[3]
        return f"{match[1]}{body}{match[4]}"

    return _block(kind).sub(fill, page)
