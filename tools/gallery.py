"""Writes docs/gallery.md from the bundled scenarios.

Run as `python -m tools.gallery`. It draws only the pictures that are missing, so delete those whose
world or sensor has changed.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageOps

import sim
from autonomy.arrays import Bytes
from autonomy.messages import LaserScan, Message
from autonomy.plugins import RotorSpeeds
from sim.pictures import Frame, picture_of
from sim.scenario.schema import Scenario
from sim.sensors.camera_spec import CameraSpec
from tools.pages import DOCS, table

PAGE = DOCS / "gallery.md"
PICTURES = DOCS / "images/gallery"
GROUPS = {
    "To begin with": ("first-flight", "mocap-", "ship-corridor", "ship-sensors"),
    "A fisheye camera with slow stereo": ("vision-",),
    "One camera": ("vins-",),
    "A stereo camera": ("stereo-",),
    "A laser": ("laser-",),
    "Exploring": ("explore-",),
    "Many sensors at once": ("fusion-",),
    "Searching a ship": ("ship-",),
    "A hexacopter with a cheap IMU": ("rgbd-", "pid-", "directional-", "calibration-"),
}
"""A scenario is in the first group that has the start of its name."""
INTRODUCTION = """\
# Gallery

These are the bundled scenarios. `quadloop run NAME` flies one, and `quadloop new NAME` copies it
for you to [edit](scenarios.md). [Results](results.md) has their figures.

Each picture looks east from 1.2 m above the world's origin, where most flights start. On the left
is the world, and on the right what the vehicle's main sensor makes of it, if it has one that
sees: a camera's image, depth from red to blue, or a laser's scan from above. `python -m
tools.gallery` writes this page."""

_SENSOR_TYPES = "depth", "laser", "camera"
"""The main sensor is the first of these that the vehicle has."""
_EYE_HEIGHT = 1.2  # m
_ONLOOKER = CameraSpec(lens="pinhole", colour=True, fov_deg=90, rotation_deg=(0, 5, 0))
_SIZE = 256, 168  # px, of each half.
_SCAN_REACH = 10.0  # m from the laser to the picture's top.
_SETTLING = 0.6  # s, in which every sensor has delivered.


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    wanted = {path: name for name, path in reversed(pictures().items())}
    for path in set(PICTURES.iterdir()) - set(wanted):
        path.unlink()
    for path, name in wanted.items():
        if not path.exists():
            cv2.imwrite(str(path), _draw(name)[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 78])
            print(path)
    PAGE.write_text(page(), encoding="utf-8")


def page() -> str:
    sections, paths = [INTRODUCTION], pictures()
    for title, names in _grouped():
        rows = [_row(name, paths[name]) for name in names]
        sections += [f"## {title}", table(["View", "Scenario"], rows)]
    return "\n\n".join(sections) + "\n"


def pictures() -> dict[str, Path]:
    """Each scenario's picture. Those that look alike share that of the first."""
    first: dict[str, str] = {}
    paths = {}
    for name in sorted(sim.bundled("scenario")):
        scenario = sim.load_scenario(name)
        look = repr((scenario.world, _main_sensor(scenario)))
        paths[name] = PICTURES / f"{first.setdefault(look, name)}.jpg"
    return paths


def _grouped() -> Iterator[tuple[str, list[str]]]:
    left = sorted(sim.bundled("scenario"))
    for title, starts in GROUPS.items():
        yield title, [name for name in left if name.startswith(starts)]
        left = [name for name in left if not name.startswith(starts)]
    if left:
        raise LookupError(f"GROUPS has no place for {', '.join(left)}")


def _row(name: str, picture: Path) -> list[str]:
    scenario = sim.load_scenario(name)
    counts = Counter(spec.type for spec in scenario.sensors.values())
    types = [f"`{kind}`" + f" × {count}" * (count > 1) for kind, count in counts.items()]
    lines = [
        f"**[{name}](../scenarios/{name}.yaml)**",
        f"{scenario.description}.",
        f"Vehicle: `{scenario.vehicle.type}`. Estimator: `{scenario.stack.estimator}`.",
        f"Sensors: {', '.join(types)}.",
    ]
    return [f"![The world of {name}]({picture.relative_to(DOCS).as_posix()})", "<br>".join(lines)]


def _main_sensor(scenario: Scenario) -> dict[str, object] | None:
    specs = [spec for _, spec in sorted(scenario.sensors.items())]
    return next((s.model_dump() for kind in _SENSOR_TYPES for s in specs if s.type == kind), None)


def _draw(name: str) -> Bytes:
    scenario = sim.load_scenario(name)
    sensors: dict[str, object] = {"imu0": {"type": "imu"}, "mocap0": {"type": "mocap"}}
    sensors["onlooker"] = _ONLOOKER.model_dump() | {"rate_hz": 5}
    if main_sensor := _main_sensor(scenario):
        sensors["main"] = main_sensor
    held = {"type": "waypoints", "points": [[0, 0, _EYE_HEIGHT], [0.1, 0, _EYE_HEIGHT]]}
    still = Scenario.model_validate(
        {
            "world": scenario.world,
            "seed": scenario.seed,
            "sensors": sensors,
            "stack": {"estimator": "mocap"},
            "start": {"type": "carried", "release": "never", "path": held},
            "mission": [{"hover": {"duration": 1}}],
        }
    )
    simulator = sim.Simulator(still)
    idle = RotorSpeeds(np.zeros(len(simulator.airframe.rotor_spins)))
    latest = {message.sensor: message for message in simulator.step(idle, _SETTLING)}
    halves = [_picture(latest.get(sensor)) for sensor in ("onlooker", "main")]
    return np.hstack([halves[0], np.full((_SIZE[1], 4, 3), 255, np.uint8), halves[1]])


def _picture(message: Message | None) -> Bytes:
    if isinstance(message, Frame):
        fitted = ImageOps.fit(Image.fromarray(picture_of(message)), _SIZE)
        return np.asarray(fitted)
    picture = np.full((_SIZE[1], _SIZE[0], 3), 255, np.uint8)
    if isinstance(message, LaserScan):
        _plot(picture, message)
    return picture


def _plot(picture: Bytes, scan: LaserScan) -> None:
    """From above, with the laser looking up the page."""
    hit = np.flatnonzero(np.isfinite(scan.ranges))
    angles = scan.first_angle + scan.angle_step * hit
    centre = np.array(_SIZE) * (0.5, 0.75)
    offsets = scan.ranges[hit, None] * np.stack([np.sin(angles), np.cos(angles)], axis=1)
    picture[:] = 24
    for pixel in np.rint(centre - offsets * centre[1] / _SCAN_REACH).astype(int).tolist():
        cv2.circle(picture, pixel, 1, (255, 190, 30), -1)
    cv2.circle(picture, centre.astype(int).tolist(), 3, (0, 215, 255), -1, cv2.LINE_AA)


if __name__ == "__main__":
    main()
