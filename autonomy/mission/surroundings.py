"""The map and the people, as the pilot asks about them."""

from collections.abc import Callable

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.calibration import Calibration, DepthCalibration
from autonomy.control.airframe import Airframe
from autonomy.exploration.interface import Look
from autonomy.geometry import se3
from autonomy.mapping.beams import Beams
from autonomy.mapping.distance import Field, Slab, distances
from autonomy.mapping.mapper import Mapper
from autonomy.mapping.occupancy import FREE, OccupancyMap
from autonomy.mapping.system import Mapping
from autonomy.messages import Message
from autonomy.mission.sight import Sight
from autonomy.mission.steps import MAX_PLANNED_RADIUS
from autonomy.planning.pacing import Stretch

LEVEL = 0.05
"""m. Heights that differ by less are one level."""
HEADROOM = 0.12
"""m that the cylinder reaches above and below the vehicle."""
STRAIGHT = 0.98
"""A place whose distance is this share of the free curve that leads there is not hidden."""
TRUNK, STRIDE_S = 0.22, 0.4
"""m and s. Nobody's middle is so near to a surface both now and so much later."""

# In voxels. A laser's plane and a mirror's beam are thin, and pass a little beside the curve.
_BESIDE = np.array(
    [(0, 0, z) for z in range(-2, 3)] + [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]
)
_NOBODY = np.empty((0, 5))
_TURNS = np.radians(np.arange(0, 360, 15))


class Surroundings:
    """The vehicle is a sphere; or, in level flight on a flat view, an upright cylinder."""

    def __init__(
        self, mapping: Mapping, mapper: Mapper, calibration: Calibration, frame: Airframe
    ) -> None:
        self.sight, self.hull = Sight(calibration, mapper.sensors), frame.radius
        self.has_laser, self.stereo_range = mapper.movers is not None, mapper.stereo_range
        self.gear_height = frame.gear_height
        across = np.column_stack([np.sin(_TURNS), np.cos(_TURNS)])
        widths = np.abs(across @ frame.rotor_positions[:, :2].T).max(axis=1)
        self.slim_turns = _TURNS[widths < widths.min() + 1e-3]
        """The headings, counted from its course, at which the vehicle is narrowest."""
        self._half_height = max(frame.gear_height, abs(self.sight.lift)) + HEADROOM
        self._mapping, self._mapper = mapping, mapper

    @property
    def T_map_est(self) -> Floats:
        return self._mapping.T_map_est

    def objection(self, clearance: float, exploring: bool = False) -> str:
        """Why this vehicle cannot plan its way with that `clearance`; empty if it can."""
        if self.hull + clearance > MAX_PLANNED_RADIUS:
            return (
                f"the vehicle's radius of {self.hull:.2f} m and the clearance may come to "
                f"{MAX_PLANNED_RADIUS:g} m at most; lower clearance, or use waypoints"
            )
        if self.sight.is_blind:
            return "no laser, depth camera or stereo pair looks level; mount one so"
        if not exploring or self.stereo_range:
            return ""
        if not isinstance(self.sight.eye, DepthCalibration):
            return "it needs a depth camera that looks level; add a sensor of type depth"
        if not self.has_laser:
            return "it needs a laser, to tell open space from a gap in a depth image; add one"
        return ""

    def show_depth_to(self, viewer: Callable[[Look], None] | None) -> None:
        """Each image of the camera that looks level, once it is in the map."""

        def show(message: Message, beams: Beams) -> None:
            if viewer and (self.stereo_range or message.sensor == self.sight.name):
                T_est_body = self._mapping.poses.T_est_body(message.stamp_ns)
                viewer(Look(self.T_map_est @ T_est_body @ self.sight.eye.mount, beams))

        self._mapper.listener = show

    def voxels(self) -> OccupancyMap:
        return self._mapper.voxels

    def field(self) -> Field:
        """The map's distance field, in three dimensions."""
        return self._mapper.voxels.field()

    def field_for(self, p_map: Floats) -> Field:
        """The distance field in which to judge a flight through places (n, 3)."""
        low, high = p_map[:, 2].min(), p_map[:, 2].max()
        if not self.sight.is_flat or high - low > 2 * LEVEL:
            return self.field()
        height = LEVEL * round((low + high) / 2 / LEVEL)  # Each height has a cache of its own.
        slab = Slab(
            height - self._half_height, height + self._half_height, height + self.sight.lift
        )
        return self._mapper.voxels.field(slab)

    def room(self, p_est: Floats) -> Floats:
        """The distance from each place (n, 3) of one flight to the nearest surface."""
        p_map = se3.apply(self.T_map_est, p_est)
        return distances(self.field_for(p_map), p_map)

    def seen(self, stretch: Stretch, yaw: float) -> Bools:
        """Whether each sample is mapped as free, or lies in plain view."""
        voxels, offsets = self._mapper.voxels, stretch.points - stretch.points[0]
        places = se3.apply(self.T_map_est, stretch.points)[:, None] + voxels.resolution * _BESIDE
        places[..., 2] += self.sight.lift
        mapped = (voxels.states(places.reshape(-1, 3)) == FREE).reshape(len(places), -1).any(axis=1)
        straight = np.linalg.norm(offsets, axis=1) >= STRAIGHT * stretch.lengths
        in_view = straight & self.sight.in_view(offsets, yaw)
        return np.asarray(mapped | in_view | (stretch.lengths < self.hull))

    def movers(self, now_ns: int, height: float) -> Floats:
        """(k, 5) x, y, their rates and a radius, in the estimator's frame, seen from `height`.

        What slides along a mapped surface is left out: it is a slice through stairs or a rail.
        """
        movers = self._mapper.movers.movers(now_ns) if self._mapper.movers else _NOBODY
        if not len(movers):
            return _NOBODY
        places = np.concatenate([movers[:, :2], movers[:, :2] + STRIDE_S * movers[:, 2:4]])
        room = self.room(np.insert(places, 2, height, axis=1)).reshape(2, -1)
        return np.ascontiguousarray(movers[room.max(axis=0) > TRUNK])
