"""CSV tables: finds the header below any title, the delimiter and the decimal mark."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.cells import heading
from pgds_proto.scenario.files.documents import check_items
from pgds_proto.scenario.hints import shown

_TITLE_LINES = 100
_MAX_COLUMNS = 1000
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(?:0,\d+|\d+,(?:\d{1,2}|\d{4,})|\d{4,},\d+)(?![\d.,])")


@dataclass(frozen=True)
class Table:
    label: str
    text: str
    """From the header's line on."""
    header_line: int
    delimiter: str
    titles: list[str]
    """The header's cells as they were written."""
    columns: list[str]
    decimal_mark: str | None

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """(line number, column → trimmed cell), without empty rows and comments."""
        lines = (match[0] for match in re.finditer(r".*\n|.+", self.text))
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        width, line = len(self.columns), self.header_line
        try:
            for row in islice(reader, 1, None):
                line = self.header_line + reader.line_num - 1
                cells = [cell.strip() for cell in row]
                if not any(cells) or cells == self.titles or _is_comment(cells):
                    continue
                if any(cells[width:]):
                    raise InputError(
                        f"{self.label}: line {line}: {len(cells)} cells under {width} headings; "
                        f"put quotes round a value that holds {shown(self.delimiter)}"
                    )
                if "\n" in "".join(cells) and self.text.count('"') % 2:
                    raise csv.Error("a quote is never closed")
                cells += [""] * (width - len(cells))
                yield line, dict(zip(self.columns, cells, strict=False))
        except csv.Error as error:
            raise InputError(f"{self.label}: after line {line}: not valid CSV: {error}") from None


def _is_comment(cells: list[str]) -> bool:
    # A node may well be called #1.
    return cells[0].startswith("#") and (cells[0][1:2] in " #" or not any(cells[1:]))


def is_total(cell: str) -> bool:
    return cell.lower() in ("total", "sum", "average", "mean")


def first_of(columns: Collection[str], names: Collection[str]) -> str | None:
    return next((name for name in names if name in columns), None)


def find_table(
    text: str,
    label: str,
    is_header: Callable[[list[str]], bool],
    new_headings: Mapping[str, str] | None = None,
) -> Table | None:
    """The table under the first line that `is_header` accepts, if there is one."""
    check_items(text.count("\n"), "rows", label)
    for line, match in enumerate(islice(re.finditer(r".*\n|.+", text), _TITLE_LINES), start=1):
        header = match[0].rstrip("\n")
        if len(header) > 20_000:
            continue
        delimiters = [mark for mark in ",;\t|" if mark in header]
        for delimiter in sorted(delimiters, key=header.count, reverse=True) or [";", " "]:
            if delimiter == " ":
                header = header.strip()
            cells = next(csv.reader([header], delimiter=delimiter, skipinitialspace=True), [])
            titles = [cell.strip() for cell in cells]
            columns = [(new_headings or {}).get(name, name) for name in map(heading, titles)]
            # Split at spaces, a title such as "Links from a to b" would pass for a header.
            if delimiter == " " and not _rows_match(text, match.end(), len(columns)):
                continue
            if len(columns) <= _MAX_COLUMNS and is_header(columns):
                for title, column in zip(titles, columns, strict=True):
                    if column and columns.count(column) > 1:
                        raise InputError(f"{label}: line {line}: two columns are {shown(title)}")
                body = text[match.start() :]
                mark = find_decimal_mark(body, delimiter)
                return Table(label, body, line, delimiter, titles, columns, mark)
    return None


def _rows_match(text: str, start: int, width: int) -> bool:
    rows = text[start : start + 2000].strip().split("\n")[:2]
    return all(len(row.split()) == width and not re.search(r"[,;|]", row) for row in rows)


def find_decimal_mark(text: str, delimiter: str) -> str | None:
    if delimiter == ",":
        return "," if re.search(rf'"-?{_DECIMAL_COMMA.pattern}"', text) else None
    european = (
        delimiter == ";" and ";" in text and not re.search(r"(?<![\d.])\d+\.\d+(?![\d.])", text)
    )
    return "," if european or _DECIMAL_COMMA.search(text) else None
