"""Tables of numbers as MATLAB, NumPy and spreadsheets save them."""

import csv
import json
import re
import unicodedata
from itertools import islice

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array
from tvis_cli.model.spec import LARGEST_KERNEL

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I | re.ASCII)
# A spreadsheet's #N/A or #DIV/0! is a bad cell, and a % after a number is no comment either.
_COMMENT = re.compile(r"(^\s*(%|//)|(^|\s)#(?!N/A|NV\b|[A-Z/0]+[!?])).*")
_COLUMN = re.compile(r"[VX]\d+")  # as R names them
_LONGEST_ROW = 100 * LARGEST_KERNEL  # characters
_QUOTED = "commas outside quotes"
_ROW = re.compile(r"(?:^|(?<=[\r\n]))[ \t,;|\"'\[]*[-+.]*\d[^\r\n]*")


def _lines(text: str) -> list[tuple[int, str]]:
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = re.sub(r"(?<=\d)\ufffd", " ", text)  # a Windows code page's no-break space
    lines = [_COMMENT.sub("", line).strip("\x1a\ufeff ") for line in text.splitlines()]
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip(",;\t\"' []|")]


def _is_title(line: str) -> bool:
    """Mostly words. A row of numbers with one bad cell must be reported, not passed over."""
    words = re.findall(r"[^\s,;|\"'\[\]]+", line)
    numbers = [bool(_NUMBER.fullmatch(word)) for word in words]
    return not numbers[0] and 2 * sum(numbers) <= len(words)


def _separator(lines: list[str]) -> str:
    """A pattern for what divides the cells. Commas that do not are decimal commas."""
    text = "\n".join(line.rstrip(";") for line in lines)
    for mark in ";|":
        if mark in text:
            return re.escape(mark)
    if re.search(r'"\s*,\s*"|"[^",]*,[^",]*",|,"', text):
        return _QUOTED
    # A blank between two numbers, with no comma beside it, can only be dividing them.
    if "," not in text or re.search(r"[^,\s][ \t]+[^,\s]", text):
        return r" *\t *" if "\t" in text and not re.search(r"\S +\S", text) else r"\s+"
    return ","


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip(",;|\t ")
    is_quoted = separator == _QUOTED
    cells = (
        next(csv.reader([line], skipinitialspace=True)) if is_quoted else re.split(separator, line)
    )
    return [cell.strip().strip("\"'") for cell in cells]


def _refuse_excess(text: str) -> None:
    """A quick look at the first row and the number of rows, since parsing takes long."""
    rows = (match[0] for match in _ROW.finditer(text))
    first = _COMMENT.sub("", next(rows, "")[:_LONGEST_ROW]).strip(" []")
    is_wide = first and sum(map(bool, _cells(first, _separator([first])))) > LARGEST_KERNEL
    if is_wide or any(islice(rows, LARGEST_KERNEL, None)):
        raise InputError(
            f"the kernel is over the limit of {LARGEST_KERNEL} a side; "
            "crop it around the blurred point"
        )


def _value(cell: str, line: int) -> float:
    plain = cell.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        what = f"'{cell[:20]}' is not a number" if cell else "a cell is empty"
        raise InputError(f"on line {line}, {what}; give a full table of plain numbers")
    return float(plain)


def _is_count(cells: list[str]) -> bool:
    return cells in ([str(first + n) for n in range(len(cells))] for first in (0, 1))


def _has_row_names(rows: list[list[str]], header: list[str]) -> bool:
    """R and pandas leave the corner of the header empty, or leave it out."""
    has_corner = header[:1] == [""] and len(header) == len(rows[0]) > 1
    lacks_corner = len(header) == len(rows[0]) - 1 and all(
        _COLUMN.fullmatch(name) for name in header
    )
    return (has_corner or lacks_corner) and _is_count([row[0] for row in rows])


def _refuse_numbering(rows: list[list[str]], has_title: bool) -> None:
    """A line that counts may be a small kernel's own, if the rest are whole numbers too."""
    if len({len(row) for row in rows}) > 1 or min(len(rows), len(rows[0])) < 2:
        return
    if not all(_NUMBER.fullmatch(cell.replace(",", ".")) for row in rows for cell in row):
        return  # which gets a plainer complaint
    columns = [list(column) for column in zip(*rows, strict=True)]
    sides = {"column": columns} if has_title else {"row": rows, "column": columns}
    for name, (first, *others) in sides.items():
        is_whole = all(cell.isdigit() for line in others for cell in line)
        leaves_a_square = len(others) == len(first) > 2
        if _is_count(first) and (leaves_a_square or len(first) > 3 or not is_whole):
            raise InputError(
                f"its first {name} looks like {'row' if name == 'column' else 'column'} numbers; "
                "save the table without a header or index"
            )


def parse_table(data: bytes) -> Array:
    text = data.decode(json.detect_encoding(data), "replace")  # UTF-8, UTF-16 or UTF-32
    _refuse_excess(text)
    lines = _lines(text)
    title = ""
    while lines and _is_title(lines[0][1]):
        title = lines.pop(0)[1]
    if not lines:
        raise InputError("holds no numbers; give a text table, an image or a .npy array")
    bare = [re.sub(r"\]\s*,|[\[\]]", "", line).strip(" ") for _, line in lines]
    separator = _separator(bare)
    rows = [_cells(line, separator) for line in bare]
    # The table may start in a later column.
    indent = min(next((at for at, cell in enumerate(row) if cell), len(row) - 1) for row in rows)
    rows = [row[indent:] for row in rows]
    if rows[1:] and rows[0][:1] == [""] and _is_count(rows[0][1:]):  # pandas' header
        title, rows, lines = bare[0], rows[1:], lines[1:]
    if _has_row_names(rows, _cells(title, separator)):
        rows = [row[1:] for row in rows]
    else:
        _refuse_numbering(rows, has_title=bool(title))
    _refuse_ambiguity(rows, separator)
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"line {number} has {len(row)} values but line {lines[0][0]} has "
                f"{len(rows[0])}; give every row the same number"
            )
    return np.array(
        [
            [_value(cell, number) for cell in row]
            for (number, _), row in zip(lines, rows, strict=True)
        ]
    )


def _refuse_ambiguity(rows: list[list[str]], separator: str) -> None:
    cells = [cell for row in rows for cell in row]
    whole_numbers = all(cell.isdigit() for cell in cells)
    if any("," in cell for cell in cells) and any("." in cell for cell in cells):
        raise InputError(
            "it mixes '.' and ',' inside numbers; save it without thousands separators"
        )
    with_commas = [cell for cell in cells if "," in cell]
    look_grouped = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for cell in with_commas)
    if look_grouped and 0 < len(with_commas) < len(cells):
        raise InputError(
            f"'{with_commas[0]}' may be a decimal or a thousand; "
            "save it with decimal points and without thousands separators"
        )
    dotted = [cell for cell in cells if "." in cell]
    largest_whole = max((float(cell) for cell in cells if cell.isdecimal()), default=0)
    if dotted and all(
        re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", c) and float(c) < largest_whole for c in dotted
    ):
        raise InputError(
            f"'{dotted[0]}' may be a decimal or a thousand; "
            "save it without thousands separators, or as .npy"
        )
    two_columns = separator == "," and len(rows[0]) == 2
    if two_columns and whole_numbers and all(row[0] == "0" for row in rows):
        raise InputError("this may be one column with decimal commas; save it with decimal points")
