"""The lines of a CARMEN log, as CARMEN's own writelog.c and readlog.c lay them out."""

import gzip
import io
import json
import logging
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32
from sim.errors import InputError
from sim.formats.table import MAX_MAGNITUDE, MAX_STAMP_NS
from sim.formats.text import quoted, unreadable

MAX_BYTES = 250_000_000
"""After unpacking."""
MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_SCANS = 200_000
MAX_BEAMS = 10_000
MAX_RANGE = 80.0
"""m. SICK's scanners write their codes for no return above this."""

SCAN_KINDS = ("ROBOTLASER1", "FLASER", "RAWLASER1")
"""A log may hold each scan of the front laser in all three forms. The first that it has is read."""

_STEPS_DEG = {180: 1, 181: 1, 360: 0.5, 361: 0.5, 400: 0.25, 401: 0.25, 540: 0.5, 541: 0.5}
"""FLASER states no angles. These counts are SICK's, with and without the last beam."""
_MAX_RANGE_KEY, _STEP_KEY = "robot_front_laser_max", "laser_front_laser_resolution"
_MOUNT_KEYS = (
    "robot_frontlaser_offset",
    "robot_frontlaser_side_offset",
    "robot_frontlaser_angular_offset",
)
_CLOSING = 3
"""Words that end every line: the message's stamp, the host and the logger's stamp."""
_POSES = 6
_SAFETY = (5, 4)
"""Words after ROBOTLASER1's poses. Early logs lack the last."""
_LINE = re.compile(rf"^[^\S\n]*+({'|'.join(SCAN_KINDS)}|ODOM|PARAM)(?!\w).*", re.MULTILINE)
_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 20

_logger = logging.getLogger(__name__)


class Scan(NamedTuple):
    line: int
    stamp_ns: int
    first_angle: float
    angle_step: float
    max_range: float
    ranges: Floats32
    """As written, with any codes for no return."""
    laser_pose: Floats
    """(3,) x, y and yaw; zeros where the line has none."""
    robot_pose: Floats


class Lines(NamedTuple):
    scans: list[Scan]
    """At least one."""
    odometry: list[tuple[int, list[float]]]
    """The stamp and the x, y and yaw of each ODOM line."""
    mount: Floats
    """(3,) the laser's x, y and yaw on the robot, as PARAM lines state them."""


class _Malformed(Exception):
    """What is wrong with a line, and the mend."""


def read_lines(path: Path) -> Lines:
    """What the log says of the front laser and the wheels. Lines of other kinds are skipped."""
    found = _sorted_by_kind(path, _read_text(path))
    kind = next((kind for kind in SCAN_KINDS if found[kind]), None)
    if kind is None:
        raise InputError(
            f"{path}: has no line that begins with {', '.join(SCAN_KINDS[:-1])} or "
            f"{SCAN_KINDS[-1]}. Give a CARMEN log, a run made with --record, or a folder with mav0."
        )
    if len(found[kind]) > MAX_SCANS:
        raise InputError(f"{path}: has more than the limit of {MAX_SCANS} scans. Split the log.")
    params: dict[str, float] = {}
    for line, text in found["PARAM"]:
        with _at(path, line):
            params |= _param(text.split())
    scans, odometry = [], []
    for line, text in found[kind]:
        with _at(path, line):
            words = text.split()
            scans.append(_flaser(line, words, params) if kind == "FLASER" else _laser(line, words))
    for line, text in found["ODOM"]:
        with _at(path, line):
            odometry.append(_odom(text.split()))
    return Lines(scans, odometry, np.array([params.get(key, 0.0) for key in _MOUNT_KEYS]))


def _read_text(path: Path) -> str:
    """Bytes that are not text do no harm in a comment or a host's name, so they are let through."""
    raw = bytearray()
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(_GZIP_MAGIC)
            stream: io.BufferedIOBase = gzip.GzipFile(fileobj=file) if packed else file
            while len(raw) <= MAX_BYTES and (chunk := stream.read1(_CHUNK_BYTES)):
                raw += chunk
    except EOFError:
        _logger.warning("%s is cut off: it is read as far as it goes.", path)
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file ({error}). Copy it afresh.") from None
    except OSError as error:
        raise unreadable(path, error) from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MAX_BYTES / 1e6:g} MB. Split it.")
    text = raw.decode(json.detect_encoding(bytes(raw[:4])), "replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _sorted_by_kind(path: Path, text: str) -> dict[str, list[tuple[int, str]]]:
    """The numbered lines of each kind that is read, without a last one that was cut off."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: has more than the limit of {MAX_LINES} lines. Split the log.")
    found: dict[str, list[tuple[int, str]]] = {k: [] for k in (*SCAN_KINDS, "ODOM", "PARAM")}
    line, place = 1, 0
    for match in _LINE.finditer(text):
        line, place = line + text.count("\n", place, match.start()), match.start()
        if match.end() - place > MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {line}: is longer than the limit of {MAX_LINE_LENGTH} characters. "
                "Give each message a line of its own."
            )
        alike = found[match[1]]
        unended = match.end() == len(text)
        if unended and alike and len(match[0].split()) < len(alike[-1][1].split()):
            _logger.warning("%s, line %d: is cut off, and is left out.", path, line)
        else:
            alike.append((line, match[0]))
    return found


def _flaser(line: int, words: list[str], params: dict[str, float]) -> Scan:
    """FLASER count ranges… laser_pose robot_pose"""
    count = _beam_count(words, 1)
    _check_length(words, [2 + count + _POSES + _CLOSING], f"FLASER with {count} beams")
    if step_deg := _STEPS_DEG.get(count, params.get(_STEP_KEY)):
        step = math.radians(step_deg)
        first = -step * (count // 2)
    else:
        first, step = -math.pi / 2, math.pi / (count - 1)
    _check_fan(count, step)
    ranges, poses = _ranges(words[2 : 2 + count]), _numbers(words[2 + count : -_CLOSING])
    max_range = params.get(_MAX_RANGE_KEY, MAX_RANGE)
    return Scan(line, _stamp_ns(words), first, step, max_range, ranges, poses[:3], poses[3:])


def _laser(line: int, words: list[str]) -> Scan:
    """RAWLASER1 type first_angle fan step max_range accuracy mode count ranges… count remissions…

    ROBOTLASER1 goes on with the laser's pose, the robot's, and its speeds and safety distances.
    """
    count, on_robot = _beam_count(words, 8), words[0] == "ROBOTLASER1"
    endings = [_POSES + safety + _CLOSING for safety in _SAFETY] if on_robot else [_CLOSING]
    rest = 9 + count
    if len(words) != rest + min(endings):  # The earliest logs have no count of remissions.
        rest += 1 + (_count(words, rest, "remissions") if rest < len(words) else 0)
    _check_length(words, [rest + ending for ending in endings], f"{words[0]} with {count} beams")
    first, _, step, max_range, accuracy = _numbers(words[2:7]).tolist()
    _check_fan(count, step)
    if max_range <= accuracy:
        raise _Malformed(f"the maximum range is {max_range:g} m. Give the laser's own")
    poses = _numbers(words[rest : rest + _POSES]) if on_robot else np.zeros(_POSES)
    ranges, max_range = _ranges(words[9 : 9 + count]), max_range - max(accuracy, 0.0)
    return Scan(line, _stamp_ns(words), first, step, max_range, ranges, poses[:3], poses[3:])


def _odom(words: list[str]) -> tuple[int, list[float]]:
    """ODOM x y yaw speed rate acceleration"""
    _check_length(words, [7 + _CLOSING], "ODOM")
    return _stamp_ns(words), _numbers(words[1:4]).tolist()


def _param(words: list[str]) -> dict[str, float]:
    """PARAM name value"""
    if len(words) < 3 or words[1] not in (_MAX_RANGE_KEY, _STEP_KEY, *_MOUNT_KEYS):
        return {}
    value = float(_numbers(words[2:3])[0])
    if value <= 0 and words[1] not in _MOUNT_KEYS:
        raise _Malformed(f"{words[1]} is {value:g}. It should be above 0")
    return {words[1]: value}


def _beam_count(words: list[str], index: int) -> int:
    count = _count(words, index, "beams")
    if not 2 <= count <= MAX_BEAMS:
        raise _Malformed(f"a scan should have 2 to {MAX_BEAMS} beams, not {count}. Remove the line")
    return count


def _count(words: list[str], index: int, things: str) -> int:
    word = words[index] if index < len(words) else ""
    if not re.fullmatch("[0-9]{1,9}", word):
        raise _Malformed(
            f"word {index + 1} is {quoted(word)}, where the number of {things} is needed. "
            "Part the words by spaces, or remove the line"
        )
    return int(word)


def _check_length(words: list[str], allowed: list[int], what: str) -> None:
    if len(words) not in allowed:
        raise _Malformed(
            f"has {len(words)} words, where {what} has {allowed[0]}. Mend it or remove the line"
        )


def _check_fan(count: int, step: float) -> None:
    if step == 0 or abs(step) * (count - 2) > math.tau:
        raise _Malformed(
            f"{count} beams {math.degrees(step):g}° apart are no fan of at most one turn. "
            "Mend the angular resolution"
        )


def _ranges(words: list[str]) -> Floats32:
    """Unlike other numbers they may be `inf` or `nan`, as converters from ROS write them."""
    return np.clip(_floats(words), 0, MAX_RANGE).astype(np.float32)


def _numbers(words: list[str]) -> Floats:
    values = _floats(words)
    for index in np.flatnonzero(~(np.abs(values) <= MAX_MAGNITUDE))[:1]:
        raise _not_a_number(words[index])
    return values


def _floats(words: list[str]) -> Floats:
    values = []
    for word in words:
        try:
            values.append(float(word))
        except ValueError:
            raise _not_a_number(word) from None
    return np.array(values)


def _not_a_number(word: str) -> _Malformed:
    return _Malformed(
        f"holds {quoted(word)}, where a number such as 1.25 is needed (at most "
        f"{MAX_MAGNITUDE:g}). Mend it or remove the line"
    )


def _stamp_ns(words: list[str]) -> int:
    """Exact, so that it equals the same text in a TUM file."""
    word = words[-_CLOSING]
    try:
        if abs(float(word)) * 1e9 < MAX_STAMP_NS:
            return round(Decimal(word).scaleb(9))
    except (ValueError, ArithmeticError):
        pass
    raise _Malformed(
        f"its stamp is {quoted(word)}, where seconds such as 976052890.25 are needed (at most "
        f"{MAX_STAMP_NS / 1e9:.2g}). Mend it or remove the line"
    )


@contextmanager
def _at(path: Path, line: int) -> Iterator[None]:
    try:
        yield
    except _Malformed as problem:
        raise InputError(f"{path}, line {line}: {problem}.") from None
