"""QGroundControl's `.plan`, and the older text that begins `QGC WPL`. Their items are MAVLink's."""

import json
import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from autonomy.mission.steps import MAX_WAYPOINTS
from sim.errors import InputError
from sim.formats.itinerary import Itinerary, Stop, yaw_of_compass
from sim.formats.text import quoted

_WAYPOINT, _LOITER_TIME, _RETURN, _LAND, _TAKEOFF, _SPLINE = 16, 19, 20, 21, 22, 82
_DELAYS, _CHANGE_SPEED, _GROUND_SPEEDS = (93, 112), 178, (0, 1)
_OF_THE_PAYLOAD = {
    **dict.fromkeys((181, 182, 183, 184), "a relay or a servo"),
    **dict.fromkeys((195, 196, 197, 201), "a region of interest"),
    **dict.fromkeys((200, 202, 203, 206, 214, 530, 531, 2000, 2001, 2500, 2501), "a camera"),
    **dict.fromkeys((204, 205, 1000, 1001), "a gimbal"),
}
"""These leave the path alone."""
_UNFLOWN = {17: "an endless loiter", 18: "a loiter in turns", 115: "a turn", 177: "a jump"}
_ABOVE_THE_SEA, _ABOVE_HOME = (0, 5), (3, 6)
_logger = logging.getLogger(__name__)


class _Item(NamedTuple):
    label: str
    command: int
    frame: int
    params: list[float]
    """Seven, with NaN for one that is left open."""


def is_plan(text: str) -> bool:
    return text.lstrip().startswith(("{", "QGC WPL"))


def parse_plan(text: str, path: Path) -> Itinerary:
    try:
        home, speed, items = (_from_json if text.lstrip()[0] == "{" else _from_text)(text, path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}.") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path}: is not a plan as QGroundControl saves one.") from None
    if not 0 < len(items) <= MAX_WAYPOINTS:
        raise InputError(
            f"{path}: its mission has {len(items):,} items; give 1 to {MAX_WAYPOINTS:,}."
        )
    if not (len(home) == 3 and abs(home[0]) <= 90 and abs(home[1]) <= 180):
        raise InputError(f"{path}: has no home position. Set one, and save it again.")
    return Itinerary(_stops(items, home, speed, path), (home[0], home[1]))


def _stops(items: list[_Item], home: list[float], speed: float | None, path: Path) -> list[Stop]:
    stops: list[Stop] = []
    for label, command, frame, params in items:
        here, where = stops[-1].point if stops else (home[0], home[1], 0.0), f"{path}: {label}"
        wait = params[0] if params[0] > 0 else 0.0
        is_down = not stops or stops[-1].action == "land"
        if stops and is_down and command in (_WAYPOINT, _SPLINE, _LOITER_TIME):
            raise InputError(f"{where}: follows a landing. Put a take-off before it.")
        if command in (_WAYPOINT, _SPLINE, _LOITER_TIME, _TAKEOFF):
            point = (*_place(params, here), _height(frame, params[6], home[2], where))
            is_given = command != _LOITER_TIME and math.isfinite(params[3])
            yaw = yaw_of_compass(params[3]) if is_given else None
            stop = Stop("pass", point, yaw, wait, speed)
            stops.append(stop._replace(action="takeoff", wait=0) if command == _TAKEOFF else stop)
        elif is_down and command in (*_DELAYS, _LAND, _RETURN) and (stops or command in _DELAYS):
            _logger.warning("%s is left out: the vehicle is on the ground.", where)
        elif command in (_LAND, _RETURN):
            place = _place(params, here) if command == _LAND else (home[0], home[1])
            stops.append(Stop("land", (*place, here[2]), speed=speed))
        elif command in _DELAYS and params[0] >= 0:
            stops[-1] = stops[-1]._replace(wait=stops[-1].wait + wait)
        elif command == _CHANGE_SPEED and params[0] in _GROUND_SPEEDS:
            speed = params[1] if params[1] > 0 else speed
        elif command in _OF_THE_PAYLOAD:
            _logger.warning(
                "%s is left out: command %d is for %s.", where, command, _OF_THE_PAYLOAD[command]
            )
        else:
            kind = f", {_UNFLOWN[command]}," if command in _UNFLOWN else ""
            raise InputError(f"{where}: command {command}{kind} cannot be flown. Remove it.")
    if not stops:
        raise InputError(f"{path}: its mission has no waypoint. Add one.")
    return stops


def _place(params: list[float], here: tuple[float, float, float]) -> tuple[float, float]:
    is_given = math.isfinite(params[4] + params[5]) and (params[4] or params[5])
    return (params[4], params[5]) if is_given else here[:2]


def _height(frame: int, altitude: float, home: float, where: str) -> float:
    height = altitude - (home if frame in _ABOVE_THE_SEA else 0.0)
    if frame not in (*_ABOVE_THE_SEA, *_ABOVE_HOME) or not math.isfinite(height):
        raise InputError(f"{where}: its altitude should be relative to home or to the sea.")
    return height


def _from_json(text: str, path: Path) -> tuple[list[float], float | None, list[_Item]]:
    plan = json.loads(text)
    if plan["fileType"] != "Plan":
        raise ValueError
    if not plan.get("mission"):
        raise InputError(f"{path}: holds no mission. Add waypoints in QGroundControl, and save it.")
    fence, mission = plan.get("geoFence") or {}, plan["mission"]
    has_fence = any(fence.get(key) for key in ("circles", "polygon", "polygons"))
    if has_fence or (plan.get("rallyPoints") or {}).get("points"):
        _logger.warning("%s: its geofence and rally points are not used.", path)
    items = [
        item
        for number, each in enumerate(mission["items"], start=1)
        for item in _items(each, f"item {number}", path)
    ]
    speed = float(mission["hoverSpeed"]) if mission.get("hoverSpeed") else None
    return _numbers(mission.get("plannedHomePosition") or []), speed, items


def _items(given: dict[str, Any], label: str, path: Path) -> Iterator[_Item]:
    if given["type"] == "SimpleItem":
        # Older plans keep the last three apart.
        params = _numbers([*given["params"], *given.get("coordinate", [])][:7])
        if len(params) != 7:
            raise ValueError
        yield _Item(label, int(given["command"]), int(given["frame"]), params)
    elif parts := given.get("TransectStyleComplexItem", {}).get("Items"):
        for number, part in enumerate(parts, start=1):
            yield from _items(part, f"{label}.{number}", path)
    else:
        kind = quoted(str(given.get("complexItemType")))
        raise InputError(f"{path}: {label}: a pattern of type {kind} cannot be flown. Remove it.")


def _from_text(text: str, path: Path) -> tuple[list[float], float | None, list[_Item]]:
    """A first waypoint above the sea is the home. With none, the first place is."""
    items = []
    for number, line in enumerate(text.split("\n"), start=1):
        if (cells := line.split()) and not line.lstrip().startswith(("#", "QGC")):
            if len(cells) != 12:
                raise InputError(f"{path}, line {number}: has {len(cells)} columns, not 12.")
            params = _numbers(cells[4:11])
            params[3] = params[3] or math.nan  # This format has 0 for a heading that is left open.
            items.append(_Item(f"line {number}", int(cells[3]), int(cells[2]), params))
    has_home = (items[0].command, items[0].frame) == (_WAYPOINT, _ABOVE_THE_SEA[0])
    places = [
        item.params[4:6] for item in items if item.command <= _TAKEOFF and any(item.params[4:6])
    ]
    return [*places[0], items[0].params[6] if has_home else math.nan], None, items[has_home:]


def _numbers(values: list[Any]) -> list[float]:
    return [math.nan if value is None else float(value) for value in values]
