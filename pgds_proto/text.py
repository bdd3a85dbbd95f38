"""Text for messages and files, in which a user's words act as nothing but text."""

import os
import shlex
import subprocess


def printable(text: str) -> str:
    """Spells out control characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def spreadsheet_safe(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from reading a CSV cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def shell_word(path: object) -> str:
    """For a command that we suggest, quoted as this system's shell needs."""
    text = str(path)
    text = f"./{text}" if text.startswith("-") else text
    return printable(subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text))
