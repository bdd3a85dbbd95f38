"""Wording that helps a user put a value right."""

from collections.abc import Iterable
from difflib import get_close_matches

from pgds_proto.text import printable

_LISTED = 8


def shown(value: object) -> str:
    """A user's value, short enough and plain enough for a one-line message."""
    if isinstance(value, dict | list | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    text = printable(text if len(text) <= 60 else f"{text[:57]}...")
    return f"'{text}'" if isinstance(value, str) else text


def nearest(word: str, valid: Iterable[str]) -> str:
    """Ends a refusal with the likeliest valid name or, failing that, with some of them."""
    names = {name.casefold(): name for name in valid}
    word = word[:100].casefold()
    # A name without its unit is the commonest slip, and too short for difflib to match.
    close = [name for name in names if name.startswith(f"{word}_")]
    close = close or get_close_matches(word, names, n=1, cutoff=0.6)
    if close:
        return f"did you mean {shown(names[close[0]])}?"
    listed = [printable(name) for name in names.values()]
    if len(listed) > 2 * _LISTED:
        listed[_LISTED:-1] = ["..."]
    return f"choose from {', '.join(listed)}"
