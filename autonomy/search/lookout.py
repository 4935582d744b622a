"""Watches the cameras through a flight, and keeps what it finds on the prior map."""

import math
from collections import deque

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, CameraCalibration, ThermalCalibration
from autonomy.estimation.depth.odometry import the_depth_camera
from autonomy.geometry import se3, vec3
from autonomy.geometry.lenses import Lens
from autonomy.mapping.nearest import NearestField
from autonomy.mapping.prior_field import cast
from autonomy.messages import ColourImage, DepthImage, Event, Image, Message, ThermalImage
from autonomy.perception.depth_grid import Freshness
from autonomy.search.record import SMOKY, Kind, SearchRecord, SmokeReading, TemperatureMap
from autonomy.search.sightings import FIRE_TEMPERATURE, Frame, Sighting, fires_in, people_in
from autonomy.search.smoke import MAX_RANGE, smoke_density
from autonomy.search.targets import Target, assign

NAME = "lookout"

DEPTH_COLUMNS, PAIRED_NS = 100, 70_000_000
"""People are sought among about so many columns of a depth image, taken within so long."""
AIR_IMAGES, AIR_PERCENTILE = 300, 20
"""The air is taken to be at this percentile of the medians of the last so many thermal images."""
CELL, HEAT_COLUMNS, HEAT_RANGE = 0.2, 32, 5.0
"""The temperature map: m to a cell, the columns of an image that go in, and m to the farthest."""
OVERHEAD = 0.7
"""m above the camera. Lamps and pipes up there would hide the deck on the map."""
WHOLE_DEPTH = 0.6
"""The share of its pixels with which a depth image stands for the whole view."""
SMOKE_PERIOD_NS, SMOKE_COLUMNS, SMOKE_RUN = 450_000_000, 12, 3
"""Smoke is judged so often, with so many columns of rays; and reported after so many alike."""


class _Rays:
    """A sparse grid of a lens's pixels."""

    def __init__(self, lens: Lens, columns: int) -> None:
        stride = max(lens.width // columns, 1)
        grid = (slice(stride // 2, None, stride),) * 2
        rays = lens.pixel_rays()[grid]
        known = np.isfinite(rays[..., 0])
        self._pixels = np.arange(lens.height * lens.width).reshape(lens.height, -1)[grid][known]
        self.directions = rays[known]

    def of(self, image: np.ndarray) -> Floats:
        return np.asarray(image.take(self._pixels), float)


class Lookout:
    """Uses the first thermal, depth and other camera by name, or else the depth camera's colour."""

    def __init__(self, calibration: Calibration, field: NearestField) -> None:
        self.events: list[Event] = []
        self._field, self._depth = field, the_depth_camera(calibration)
        self._thermal = next(iter(calibration.of_type(ThermalCalibration).items()), None)
        self._visual = next(iter(calibration.of_type(CameraCalibration).items()), self._depth)
        self.sensors = {part[0] for part in (self._depth, self._thermal, self._visual) if part}
        self._depth_rays = _Rays(self._depth[1].lens, DEPTH_COLUMNS)
        self._smoke_rays = _Rays(self._visual[1].lens, SMOKE_COLUMNS)
        self._heat_rays = _Rays(self._thermal[1].lens, HEAT_COLUMNS) if self._thermal else None
        self._last_depth: tuple[DepthImage, Floats] | None = None
        self._targets: list[Target] = []
        self._smoke: list[SmokeReading] = []
        self._medians: deque[float] = deque(maxlen=AIR_IMAGES)
        self._freshness, self._in_smoke, self._has_seen_fire = Freshness(), False, False
        cells = np.ceil(np.array(field.keys.shape[:2]) * field.resolution / CELL).astype(int) + 1
        self._temperatures = TemperatureMap(field.low[:2], CELL, np.full(cells, np.nan))

    def process(self, message: Message, T_map_body: Floats) -> None:
        if isinstance(message, ThermalImage) and self._thermal and self._freshness.is_new(message):
            camera = self._thermal[1]
            T_map_cam = T_map_body @ camera.mount
            self._look(Frame(message.stamp_ns, message.temperature, camera.lens, T_map_cam))
        elif isinstance(message, DepthImage):
            self._last_depth = message, T_map_body
        if message.sensor == self._visual[0]:
            assert isinstance(message, DepthImage | Image | ColourImage)
            self._judge_smoke(message, T_map_body @ self._visual[1].mount)

    def fires(self) -> list[Floats]:
        """The places of those that it has reported."""
        return [t.position for t in self._targets if t.is_placed and t.kind == "fire"]

    def record(self) -> SearchRecord:
        findings = [target.finding() for target in self._targets if target.is_placed]
        return SearchRecord(findings, self._smoke, self._temperatures if self._thermal else None)

    def account(self) -> str:
        """What it has found so far, in words."""
        kinds = [finding.kind for finding in self.record().findings]
        fires, people = kinds.count("fire"), kinds.count("person")
        found = (
            f"{fires} fire{'s' * (fires != 1)} and {people} {'person' if people == 1 else 'people'}"
        )
        return f"report: {found} placed" if self._thermal else "report: it has no thermal camera"

    def _look(self, frame: Frame) -> None:
        self._medians.append(float(np.median(frame.temperature[::4, ::4])))
        air = sorted(self._medians)[math.ceil((len(self._medians) - 1) * AIR_PERCENTILE / 100)]
        for sighting in fires_in(frame, self._field):
            self._note("fire", sighting)
        if not self._has_seen_fire and frame.temperature.max() > FIRE_TEMPERATURE:
            self._has_seen_fire = True
            self._tell(frame.stamp_ns, f"something over {FIRE_TEMPERATURE:g} °C is in view")
        if self._last_depth and abs(self._last_depth[0].stamp_ns - frame.stamp_ns) <= PAIRED_NS:
            for sighting in people_in(frame, self._points(*self._last_depth), air, self._field):
                self._note("person", sighting)
        self._map_temperatures(frame)

    def _points(self, image: DepthImage, T_map_body: Floats) -> Floats:
        depths, rays = self._depth_rays.of(image.depth), self._depth_rays.directions
        points = (rays * (depths / rays[:, 2])[:, None])[depths > 0]
        return se3.apply(T_map_body @ self._depth[1].mount, points)

    def _note(self, kind: Kind, sighting: Sighting) -> None:
        placed = sum(target.is_placed for target in self._targets)
        target = assign(self._targets, kind, sighting)
        if target is None:
            return
        if sum(target.is_placed for target in self._targets) > placed:
            x, y, _ = target.position.tolist()
            self._tell(sighting.stamp_ns, f"a {kind} at ({x:z.1f}, {y:z.1f})")
        if kind == "fire" and target.is_placed:
            self._warm(target.position[None], np.array([sighting.temperature]))

    def _map_temperatures(self, frame: Frame) -> None:
        """Flames are left out, or they would be painted on the wall behind them."""
        assert self._heat_rays
        origin, temperatures = frame.T_map_cam[:3, 3], self._heat_rays.of(frame.temperature)
        directions = self._heat_rays.directions @ frame.T_map_cam[:3, :3].T
        ranges = cast(self._field, origin, directions, HEAT_RANGE)
        chosen = np.isfinite(ranges) & (temperatures <= FIRE_TEMPERATURE)
        offsets = directions[chosen] * ranges[chosen, None]
        low = offsets[:, 2] <= OVERHEAD
        self._warm(origin + offsets[low], temperatures[chosen][low])

    def _warm(self, places: Floats, temperatures: Floats) -> None:
        corner, side, cells = self._temperatures
        at = np.floor((places[:, :2] - corner) / side).astype(int)
        inside = ((at >= 0) & (at < cells.shape)).all(axis=1)
        np.fmax.at(cells, tuple(at[inside].T), temperatures[inside])

    def _judge_smoke(self, image: DepthImage | Image | ColourImage, T_map_cam: Floats) -> None:
        pixels = image.colour if isinstance(image, DepthImage) else image.pixels
        too_soon = self._smoke and image.stamp_ns - self._smoke[-1].stamp_ns < SMOKE_PERIOD_NS
        if too_soon or not pixels.size:
            return
        origin, directions = T_map_cam[:3, 3], self._smoke_rays.directions @ T_map_cam[:3, :3].T
        grey = pixels if pixels.ndim == 2 else pixels[..., 1]
        ranges = self._measured_ranges()
        ranges = cast(self._field, origin, directions, MAX_RANGE) if ranges is None else ranges
        by_a_fire = any(math.dist(fire, origin) < MAX_RANGE for fire in self.fires())
        density = math.nan if by_a_fire else smoke_density(grey, ranges)
        self._smoke.append(SmokeReading(image.stamp_ns, vec3.of(origin), density))
        run = np.array([reading.density for reading in self._smoke[-SMOKE_RUN:]])
        if len(run) == SMOKE_RUN and (run < SMOKY / 2 if self._in_smoke else run >= SMOKY).all():
            self._in_smoke = not self._in_smoke
            news = "smoke" if self._in_smoke else "clear air"
            self._tell(image.stamp_ns, f"{news} in view from ({origin[0]:z.1f}, {origin[1]:z.1f})")

    def _measured_ranges(self) -> Floats | None:
        """Unlike the map's, they end on what is new. None if too many are missing."""
        if self._last_depth is None:
            return None
        depths = self._depth_rays.of(self._last_depth[0].depth)
        ranges = (depths / self._depth_rays.directions[:, 2])[depths > 0]
        return ranges if len(ranges) >= WHOLE_DEPTH * len(depths) else None

    def _tell(self, stamp_ns: int, text: str) -> None:
        self.events.append(Event(stamp_ns, NAME, text))
