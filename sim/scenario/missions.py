"""Writes out each `waypoints: {file: FILE}` of a mission as the steps that fly it."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from autonomy.mission.steps import STEPS, Takeoff
from sim.errors import InputError
from sim.formats.itinerary import Itinerary, Stop
from sim.formats.qgc_plan import is_plan, parse_plan
from sim.formats.text import read_text
from sim.formats.waypoint_table import parse_waypoints
from sim.scenario.files import Tree
from sim.scenario.problems import describe

MAX_BYTES = 20_000_000
CLIMB_SPEED = 2.0
"""m/s, of a plan's take-off and of its way down."""
FLARE = 2.0
"""m above the origin, from where a plan's landing is a `land`."""


def with_missions_read(tree: Tree) -> Tree:
    """Points in latitude and longitude bring their home as the `origin`, unless that is given."""
    if not isinstance(tree.get("mission"), list) or not any(map(_file_keys, tree["mission"])):
        return tree
    steps: list[Any] = []
    start, origin, has_landed = tree.get("start"), tree.get("origin", {}), False
    is_airborne = isinstance(start, dict) and start.get("type", "standing") != "standing"
    for i, step in enumerate(tree["mission"]):
        if (keys := _file_keys(step)) is None:
            added = [] if has_landed and _name(step) == "land" else [step]
        else:
            try:
                home, added = _read(keys, is_airborne)
            except InputError as error:
                raise InputError(f"mission.{i}.waypoints.file: {error}") from None
            if home and isinstance(origin, dict) and "latitude_deg" not in origin:
                origin = origin | {"latitude_deg": home[0], "longitude_deg": home[1]}
        steps += added
        for name in map(_name, added):
            is_airborne = {"takeoff": True, "land": False}.get(name, is_airborne)
        has_landed = keys is not None and not is_airborne
    return tree | {"mission": steps} | ({"origin": origin} if origin else {})


def _file_keys(step: Any) -> Tree | None:
    keys = step.get("waypoints") if isinstance(step, dict) and len(step) == 1 else None
    return keys if isinstance(keys, dict) and "file" in keys else None


def _name(step: Any) -> str:
    return str(next(iter(step), "") if isinstance(step, dict) else step)


def _read(keys: Tree, is_airborne: bool) -> tuple[tuple[float, float] | None, list[Tree]]:
    keys = dict(keys)
    if not isinstance(file := keys.pop("file"), str | Path):
        raise InputError("should be a path")
    for key in keys.keys() & {"points", "yaw_deg", "frame"}:
        raise InputError(f"gives the {key} itself; remove that key")
    path = Path(file)
    stops, home = _parsed(read_text(path, MAX_BYTES, any_code_page=True), path)
    steps = list(_steps(stops, keys | ({"frame": "geodetic"} if home else {}), is_airborne))
    for ((name, values),) in map(dict.items, steps):
        try:
            STEPS[name].model_validate(values)
        except ValidationError as error:
            raise InputError(f"{path}: {name}: {describe(error, values)}") from None
    return home, steps


@lru_cache(maxsize=32)
def _parsed(text: str, path: Path) -> Itinerary:
    """Cached, so that a campaign warns once."""
    return parse_plan(text, path) if is_plan(text) else parse_waypoints(text, path)


def _steps(stops: list[Stop], keys: Tree, is_airborne: bool) -> Iterator[Tree]:
    """One curve leads through the stops until one has a wait or a landing."""
    leg: list[Stop] = []
    for stop in stops:
        if stop.action == "takeoff" and not is_airborne:
            yield {Takeoff.name: {"height": stop.point[2], "speed": CLIMB_SPEED}}
            is_airborne = True
        leg.append(stop)
        if stop.wait or stop.action == "land":
            yield from _curves(leg, keys)
            leg = []
        if stop.wait:
            yield {"hover": {"duration": stop.wait}}
        if stop.action == "land":
            if stop.point[2] > FLARE:
                down = Stop("pass", (*stop.point[:2], FLARE))
                yield from _curves([down], keys | {"speed": CLIMB_SPEED, "face": "fixed"})
            yield {"land": {}}
            is_airborne = False
    yield from _curves(leg, keys)


def _curves(stops: list[Stop], keys: Tree) -> Iterator[Tree]:
    """Another speed begins another curve. The step's own `speed` and `face` win over the file's."""

    def manner(stop: Stop) -> tuple[float | None, bool]:
        return keys.get("speed", stop.speed), stop.yaw_deg is not None and "face" not in keys

    for (speed, turns), group in groupby(stops, manner):
        its = list(group)
        curve: Tree = {"points": [stop.point for stop in its]} | keys
        curve |= {} if speed is None else {"speed": speed}
        yield {"waypoints": curve | ({"yaw_deg": [stop.yaw_deg for stop in its]} if turns else {})}
