"""Waypoints as a table of text, as people and spreadsheets save one."""

import csv
import logging
import math
import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from autonomy.mission.steps import MAX_WAYPOINTS
from sim.errors import InputError
from sim.formats.itinerary import Itinerary, Stop, yaw_of_compass
from sim.formats.text import quoted

MAX_TITLE_LINES = 100

_NAMES = {
    "x": ("x", "east", "easting", "px", "posx", "positionx"),
    "y": ("y", "north", "northing", "py", "posy", "positiony"),
    "z": ("z", "up", "pz", "posz", "positionz", "height", "alt", "altitude"),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "lng", "long", "longitude"),
    "yaw": ("yaw", "psi"),
    "heading": ("heading", "bearing"),
    "wait": ("wait", "hold", "hover", "dwell", "waittime"),
    "speed": ("speed",),
}
_LABELS = (
    "",
    "n",
    "no",
    "nr",
    "id",
    "index",
    "name",
    "label",
    "wp",
    "waypoint",
    "point",
    "note",
    "notes",
    "comment",
)
_LENGTHS = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "°": 1.0}
_UNITS = {
    **dict.fromkeys("xyz", _LENGTHS),
    **dict.fromkeys(("latitude", "longitude"), _DEGREES),
    **dict.fromkeys(("yaw", "heading"), _DEGREES | {"rad": 180 / math.pi}),
    "wait": {"": 1.0, "s": 1.0, "sec": 1.0},
    "speed": {"": 1.0, "m/s": 1.0, "ms": 1.0, "mps": 1.0, "km/h": 1 / 3.6},
}
_UNIT_OF = re.compile(r"(.+?)(?:[ _/]*[(\[](.*)[)\]]|[ _/]+(?:in )?([a-z°/]+|m_s))")
_NUMBER = re.compile(r"[-+]?([0-9]{1,20}([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?')
_COMMENT = re.compile(r"[#%](?![0-9]|N/A|NV\b|[A-Z/0]+[!?])")
"""Neither a row's number nor a spreadsheet's error."""
_REMARK = re.compile(r"(?<=[0-9])\s+#(?=[ a-z]).*")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TOKEN = re.compile(r"[^\s,;|\"()\[\]:#]+")
_SEPARATORS = (";", "\t", "|", ",", " ")
_PADDING = ' \t\xa0",;|'
_ROTORS = ("wait", "x", "y", "z", "yaw_deg")
_HOW = "Add a heading that names the columns, such as x, y, z, yaw_deg, wait"
_logger = logging.getLogger(__name__)

Line = tuple[int, str]


class _Column(NamedTuple):
    name: str
    unit: str


class _Layout(NamedTuple):
    separator: str
    headings: list[str]
    lines: list[Line]
    """Of the data."""


def parse_waypoints(text: str, path: Path) -> Itinerary:
    numbered = enumerate(text.replace("\xa0", " ").replace("−", "-").split("\n"), start=1)
    lines = [(n, line) for n, line in numbered if line.strip(_PADDING)]
    layout = _with_heading(lines) or _without_heading(lines, path)
    if not 0 < len(layout.lines) <= MAX_WAYPOINTS:
        raise InputError(
            f"{path}: has {len(layout.lines):,} waypoints; give 1 to {MAX_WAYPOINTS:,}."
        )
    columns, rows = _columns(layout.headings, path), _rows(layout, path)
    values = _values(columns, rows, [n for n, _ in layout.lines], path)
    count, is_geodetic = len(rows), "latitude" in values
    first, second = ("latitude", "longitude") if is_geodetic else ("x", "y")
    points = list(zip(values[first], values[second], values["z"], strict=True))
    unset: list[float | None] = [None] * count
    yaws = values.get("yaw") or [*map(yaw_of_compass, values.get("heading", []))] or unset
    waits, speeds = values.get("wait", [0.0] * count), values.get("speed") or unset
    stops = [Stop("pass", *each) for each in zip(points, yaws, waits, speeds, strict=True)]
    return Itinerary(stops, points[0][:2] if is_geodetic else None)


def _with_heading(lines: list[Line]) -> _Layout | None:
    """The first line that names two coordinates is the heading. What is above it is a title."""
    for k, (_, line) in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            text = line.lstrip("#% ") if line.lstrip("# ")[:1] != separator else line
            names = {_column(cell).name for cell in _cells(text[:2000], separator)}
            if not (names >= {"x", "y"} or names >= {"latitude", "longitude"}):
                continue
            data = _uncommented(lines[k + 1 :])
            headings, units = _cells(text, separator), _cells(data[0][1], separator) if data else []
            if units and all(_is_unit(cell) for cell in units):
                pairs = zip_longest(headings, (cell.strip("()[]") for cell in units), fillvalue="")
                return _Layout(separator, [f"{name} ({unit})" for name, unit in pairs], data[1:])
            if not data or _has_numbers(data[0][1], separator):
                return _Layout(separator, headings, data)
    return None


def _without_heading(lines: list[Line], path: Path) -> _Layout:
    data = _uncommented(lines)
    starts = [k for k, (_, line) in enumerate(data[:MAX_TITLE_LINES]) if _is_data(line)]
    if not starts:
        raise InputError(f"{path}: holds no waypoints. {_HOW}.")
    data = data[starts[0] :]
    number, first = data[0]
    separator = next((s for s in _SEPARATORS if all(map(_is_number, _cells(first, s)))), None)
    width = len(_cells(first, separator or " "))
    for n, title in (line for line in lines if line[0] < number):
        is_as_wide = separator not in (None, " ") and len(_cells(title, str(separator))) == width
        if _names_other_axes(title) or (is_as_wide and not _COMMENT.match(title)):
            raise InputError(f"{path}, line {n}: {quoted(title)} does not name x, y and z. {_HOW}.")
    if separator and width == 3:
        return _Layout(separator, ["x", "y", "z"], data)
    if separator in (" ", "\t") and width == len(_ROTORS):
        _logger.warning("%s: its columns are taken to be RotorS's: %s.", path, ", ".join(_ROTORS))
        return _Layout(separator, list(_ROTORS), data)
    raise InputError(f"{path}, line {number}: {quoted(first)} is not just x, y and z. {_HOW}.")


def _names_other_axes(title: str) -> bool:
    """Whether a line over a table with no heading hints at other than x, y and z in metres."""
    words = _TOKEN.findall(title.lower()[:500])
    axes = [name for word in words if (name := _column(word).name) in ("x", "y", "z", "latitude")]
    has_other_unit = any(_LENGTHS.get(word, 1.0) != 1 for word in words)
    is_lettered = len(words) >= 3 and all(len(word) == 1 for word in words)
    is_disordered = len(axes) > 1 and axes != ["x", "y", "z"][: len(axes)]
    return has_other_unit or is_disordered or "latitude" in axes or (is_lettered and len(axes) < 3)


def _columns(headings: list[str], path: Path) -> dict[int, _Column]:
    found = dict(enumerate(map(_column, headings)))
    columns = {k: column for k, column in found.items() if column.name in _NAMES}
    names = [column.name for column in columns.values()]
    for k, (name, unit) in columns.items():
        if names.count(name) > 1 or unit not in _UNITS[name]:
            units = ", ".join(filter(None, _UNITS[name]))
            raise InputError(f"{path}: {quoted(headings[k])}: give one {name}, in one of {units}.")
    if "z" not in names:
        raise InputError(f"{path}: has no column z, height or altitude. Add one, in metres.")
    if {"x", "y"} & set(names) and {"latitude", "longitude"} & set(names):
        raise InputError(f"{path}: has both x, y and latitude, longitude. Keep one pair.")
    if "heading" in names and ("latitude" not in names or "yaw" in names):
        raise InputError(
            f"{path}: `heading` may be a compass's or not. Give yaw_deg, anticlockwise from x."
        )
    if unused := [headings[k] for k in found if k not in columns and found[k].name not in _LABELS]:
        _logger.warning("%s: these columns are not used: %s.", path, ", ".join(map(quoted, unused)))
    return columns


def _rows(layout: _Layout, path: Path) -> list[list[str]]:
    width, rows = len(layout.headings), []
    for number, line in layout.lines:
        row = _cells(line, layout.separator)
        if len(row) > width or (layout.separator == " " and len(row) < width):
            mend = "Quote any decimal commas, or use points" if len(row) > width else "Mend it"
            raise InputError(f"{path}, line {number}: has {len(row)} columns, not {width}. {mend}.")
        if any(cell.lower() in ("total", "sum", "average", "mean") for cell in row):
            raise InputError(f"{path}, line {number}: is a total, and no waypoint. Remove it.")
        rows.append(row + [""] * (width - len(row)))
    return rows


def _values(
    columns: dict[int, _Column], rows: list[list[str]], lines: list[int], path: Path
) -> dict[str, list[float]]:
    has_points = any("." in row[k] for row in rows for k in columns)
    values: dict[str, list[float]] = {}
    for k, (name, unit) in columns.items():
        cells = [row[k] or ("0" if name == "wait" else "") for row in rows]
        if name in ("yaw", "heading", "speed"):  # A blank one is the same as the one above.
            for n in range(1, len(cells)):
                cells[n] = cells[n] or cells[n - 1]
            if not any(cells):
                continue
        for line, cell in zip(lines, cells, strict=True):
            if (
                not _is_number(cell)
                or (has_points and "," in cell)
                or (unit in ("mm", "cm") and _THOUSANDS.fullmatch(cell))
            ):
                raise InputError(
                    f"{path}, line {line}: {name} is {quoted(cell) if cell else 'missing'}. Give "
                    "a number, with the same decimal mark throughout and no mark for thousands."
                )
        values[name] = [float(cell.replace(",", ".")) * _UNITS[name][unit] for cell in cells]
        if name == "yaw" and not unit and 0 < max(map(abs, values[name])) < math.tau + 0.01:
            raise InputError(f"{path}: `yaw` may be in radians. Name it yaw_deg or yaw_rad.")
    return values


def _column(heading: str) -> _Column:
    text = heading.lower().strip()[:100]
    match = _UNIT_OF.fullmatch(text)
    readings = [(text, ""), *([(match[1], match[2] or match[3] or "")] if match else [])]
    for word, unit in readings:
        for name, spellings in _NAMES.items():
            if re.sub(r"[ _.-]", "", word) in spellings:
                return _Column(name, unit.strip().replace("_", "/"))
    return _Column(text.strip("#."), "")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _uncommented(lines: list[Line]) -> list[Line]:
    kept = ((n, line) for n, line in lines if not _COMMENT.match(line.lstrip(_PADDING)))
    return [(n, _REMARK.sub("", line) if '"' not in line else line) for n, line in kept]


def _is_unit(cell: str) -> bool:
    return any(cell.strip("()[]").lower() in units for units in _UNITS.values())


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _has_numbers(line: str, separator: str) -> bool:
    return any(map(_is_number, _cells(line, separator)))


def _is_data(line: str) -> bool:
    """A title may hold a number too."""
    words = _TOKEN.findall(line[:2000])
    return sum(map(_is_number, words)) >= min(max(len(words), 2), 3) or (
        len(words) == 3 and sum(map(_is_number, words)) == 2 and "#" in line
    )
