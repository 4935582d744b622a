"""Text tables with a time stamp at the head of each row: TUM trajectories and EuRoC's CSV files."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from statistics import median_high

import numpy as np

from autonomy.arrays import Floats, Ints
from sim.errors import InputError
from sim.formats.text import quoted, read_text

MAX_BYTES = 250_000_000
MAX_MAGNITUDE = 1e9
"""No position or reading comes near this; a number that lost its decimal point does."""
MAX_STAMP_NS = 2**62
QUATERNION_TOLERANCE = 0.01
"""How far from 1 the length of a rounded unit quaternion may be."""

_CALENDAR_NS = 10**15
"""Larger stamps (12 days) count from an epoch, and are too long for a spreadsheet to show."""
_COARSEST_DIGIT = 4
"""The last digit of a stamp in scientific notation may be worth at most 10⁴ ns."""
_AMPLE_DIGITS = 8
"""A plain number that still has this many digits lost nothing measurable if it was cut off."""
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?\Z")
_AXIS_HEADING = re.compile(r"([a-z])\w*?([wxyz])\b")
_COMPASS_HEADING = re.compile(r"(?<![a-z])(lat|lon|east|north|up|down)")
_PADDING = ' \t\xa0",;|'


@dataclass(frozen=True)
class Table:
    path: Path
    lines: list[int]
    """The line of the file that each row is on."""
    stamps_ns: Ints
    """Strictly rising."""
    cells: list[list[str]]
    """Each row after its stamp. All are equally long."""

    def numbers(self, width: int) -> Floats:
        """The first `width` cells of each row as finite numbers, (rows, width)."""
        cells = [cell for row in self.cells for cell in row[:width]]
        if not any("." in cell for cell in cells):
            cells = [cell.replace(",", ".") for cell in cells]
        values = np.array([_float_or_nan(cell) for cell in cells]).reshape(-1, width)
        for row, column in np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))[:1]:
            raise self.error(
                row,
                f"column {column + 2} holds {quoted(self.cells[row][column])}, where a finite "
                f"number such as -0.25 is needed (at most {MAX_MAGNITUDE:g}). "
                "Mend it or remove the line",
            )
        return values

    def unit_quaternions(self, q: Floats) -> Floats:
        """Quaternions (rows, 4) at unit length. Those that already are keep their bits."""
        length = np.linalg.norm(q, axis=1)
        for row in np.flatnonzero(np.abs(length - 1) > QUATERNION_TOLERANCE)[:1]:
            raise self.error(
                row, f"the quaternion has length {length[row]:.4g}, not 1. Check the column order"
            )
        return np.where(np.abs(length - 1)[:, None] < 1e-12, q, q / length[:, None])

    def error(self, row: int | np.integer, problem: str) -> InputError:
        return _error(self.path, self.lines[row], problem)


def read_table(path: Path, layouts: Sequence[Sequence[str]], stamp_power: int) -> Table:
    """Read a table that has the columns of one of `layouts` after its stamp.

    A stamp counts units of 10^`stamp_power` ns. Columns are parted by commas, semicolons, tabs or
    spaces. Comments, headings and empty rows are skipped.
    """
    text = read_text(path, MAX_BYTES)
    headings, numbered = _data_lines(text)
    lines = [number for number, _ in numbered]
    rows = _split(path, numbered)
    for line, heading in headings:
        _check_column_order(path, line, heading, layouts[0])
    if rows:
        _check_widths(path, lines, rows, layouts)
        if lines[-1] == text.count("\n") + 1:
            _check_last_cell(path, lines[-1], [row[-1] for row in rows])
    stamps_ns = _stamps(path, lines, [row[0] for row in rows], stamp_power)
    return Table(path, lines, stamps_ns, [row[1:] for row in rows])


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As EuRoC's: each row is a stamp in nanoseconds, and then `columns`. No bit is lost."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(["#timestamp [ns]", *columns]) + "\n")
        file.writelines(",".join(map(str, row)) + "\n" for row in rows)


def _data_lines(text: str) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """The numbered lines above the data, and those of the data."""
    headings: list[tuple[int, str]] = []
    data: list[tuple[int, str]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.strip(_PADDING)
        if not content:
            continue
        if not data and (content[0] == "#" or _is_heading(content)):
            headings.append((number, content))
        elif content[0] != "#":
            data.append((number, line.strip(" ")))
    return headings, data


def _is_heading(content: str) -> bool:
    words = re.split(f"[{_PADDING}]+", content)
    numbers = sum(bool(_NUMBER.match(word)) for word in words)
    return content[0].isalpha() and 2 * numbers <= len(words) and not content.endswith(".png")


def _split(path: Path, numbered: list[tuple[int, str]]) -> list[list[str]]:
    delimiter = _delimiter(numbered[0][1]) if numbered else None
    rows = []
    for number, line in numbered:
        if delimiter is None:
            cells = line.split()
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise _error(path, number, f"{error}. Is it the right file?") from None
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    return rows


def _delimiter(line: str) -> str | None:
    """What parts the columns of a row; None for any white space."""
    for delimiter in ";|":
        if delimiter in line:
            return delimiter
    words = line.split()
    if "," in line and (len(words) == 1 or not all(_is_whole_cell(word) for word in words)):
        return ","
    return "\t" if '"' in line and "\t" in line else None


def _is_whole_cell(word: str) -> bool:
    return word.count(",") <= 1 and word.strip(",") == word


def _check_column_order(path: Path, line: int, heading: str, layout: Sequence[str]) -> None:
    """Refuse a heading that names the expected columns in another order."""
    expected = _AXIS_HEADING.findall(" ".join(layout).lower())
    names = re.findall(r"\w+", re.sub(r"\[.*?\]", "", heading[:2000].lower()))
    found = [m.groups() for name in names if (m := _AXIS_HEADING.match(name))]
    found = [axis for axis in found if axis in expected]
    compass, given = (_COMPASS_HEADING.findall(" ".join(n).lower()) for n in (layout, names))
    other_way = compass and given != [word for word in compass if word in given]
    if other_way or (found != expected and sorted(found) == sorted(expected)):
        raise _error(path, line, f"put the columns in the order timestamp, {', '.join(layout)}")


def _check_widths(
    path: Path, lines: list[int], rows: list[list[str]], layouts: Sequence[Sequence[str]]
) -> None:
    width = len(rows[0])
    if width not in (len(layout) + 1 for layout in layouts):
        counts = " or ".join(str(len(layout) + 1) for layout in layouts)
        raise _error(
            path,
            lines[0],
            f"has {width} columns, where {counts} are needed: timestamp, {', '.join(layouts[0])}",
        )
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width:
            cut_off = line == lines[-1] and len(row) < width
            mend = "The file looks cut off: remove this line" if cut_off else "Mend or remove it"
            raise _error(path, line, f"has {len(row)} columns, not {width}. {mend}")


def _check_last_cell(path: Path, line: int, column: list[str]) -> None:
    """In a file with no final line break, refuse a last number with fewer digits than is usual."""
    last = column[-1].lstrip("+-")
    if not _NUMBER.match(last):
        return
    short = len(last) < median_high(len(cell.lstrip("+-")) for cell in column)
    if any("e" in cell.lower() for cell in column):
        suspect = short or bool(re.search(r"[eE][-+][0-9]\Z", last))
    else:
        suspect = short and sum(map(str.isdigit, last)) < _AMPLE_DIGITS
    if suspect:
        raise _error(
            path,
            line,
            f"the file looks cut off after {quoted(column[-1])}. Remove this line or, "
            "if it is whole, end it with a line break",
        )


def _stamps(path: Path, lines: list[int], cells: list[str], power: int) -> Ints:
    exact = []
    for line, cell in zip(lines, cells, strict=True):
        if len(cell) > 60 or not _NUMBER.match(cell):
            raise _error(path, line, f"{quoted(cell)} is not a time stamp. Mend or remove the line")
        stamp = Decimal(cell.replace(",", ".")).scaleb(power)
        if abs(stamp) > MAX_STAMP_NS or (power == 0 and stamp % 1):
            unit = "seconds" if power else "whole nanoseconds"
            raise _error(path, line, f"the stamp {quoted(cell)} must be in {unit}")
        exact.append(stamp)
    _check_not_rounded(path, lines, cells, exact)
    stamps_ns = np.array([round(stamp) for stamp in exact], dtype=np.int64)
    for row in np.flatnonzero(stamps_ns[1:] <= stamps_ns[:-1])[:1] + 1:
        relation = "repeats" if stamps_ns[row] == stamps_ns[row - 1] else "is earlier than"
        raise _error(
            path,
            lines[row],
            f"the stamp {cells[row]} {relation} that of line {lines[row - 1]}. "
            "Stamps must rise: sort the rows and remove repeats",
        )
    return stamps_ns


def _check_not_rounded(path: Path, lines: list[int], cells: list[str], ns: list[Decimal]) -> None:
    rows = [i for i, cell in enumerate(cells) if "e" in cell.lower() and ns[i] > _CALENDAR_NS]
    if rows and all(int(ns[i].as_tuple().exponent) > _COARSEST_DIGIT for i in rows):
        raise _error(
            path,
            lines[rows[0]],
            f"the stamp {cells[rows[0]]} has lost its last digits, as happens when a spreadsheet "
            "saves the file. Use the original file",
        )


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell.replace("−", "-"))
    except ValueError:
        return np.nan


def _error(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}{'' if problem.endswith('?') else '.'}")
