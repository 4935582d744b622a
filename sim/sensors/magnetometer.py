"""A magnetometer in the Earth's field, which the world's steel bends."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import MagnetometerCalibration
from autonomy.compiled import fast_kernel
from autonomy.messages import MagneticField
from autonomy.streams import stream
from sim.sensors.interface import Surroundings, motion_of, placement
from sim.sensors.spec import CalibrationError, MagnetometerSpec
from sim.world.scene import Scene

PATCH_AREA = 0.25
"""m². Steel is cut into patches of this size, each of which is a dipole."""
MAX_PATCHES = 20_000
"""With more steel than this holds, the patches grow."""
REMANENCE = 20.0
"""A m² for each m² of surface: the σ, on each axis, of the magnetism that a patch keeps.
It is about that of 6 mm plate at 3 kA/m."""
SUSCEPTIBILITY = 1e5
"""A m² for each m² of surface and each tesla of the Earth's field: the magnetism it induces."""

_MU_0_OVER_4_PI = 1e-7


class MagnetometerSensor:
    def __init__(
        self, name: str, spec: MagnetometerSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec, self._rng = name, spec, rng
        self._mount, self._earth = spec.T_body_sensor, around.origin.magnetic_field()
        self._dipoles, self._softening = _steel_dipoles(around.renderer.scene, self._earth)
        self._hard_iron = spec.hard_iron * rng.standard_normal(3)
        stretch = np.triu(rng.standard_normal((3, 3)))
        self._soft_iron = np.eye(3) + spec.soft_iron_percent / 100 * (
            stretch + np.triu(stretch, 1).T
        )

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> MagneticField | None:
        T_world_sensor = motion_of(state, self._mount).T_world_sensor
        field = self._earth
        if self._dipoles.size:
            x, y, z = T_world_sensor[:3, 3]
            field = field + _dipole_field(self._dipoles, self._softening, x, y, z)
        reading = self._soft_iron @ (field @ T_world_sensor[:3, :3]) + self._hard_iron
        reading += self._spec.noise * self._rng.standard_normal(3)
        return None if blacked_out else MagneticField(self._name, now_ns, reading)

    def calibration(
        self, error: CalibrationError, rng: np.random.Generator
    ) -> MagnetometerCalibration:
        spec = self._spec
        stretch = spec.soft_iron_percent / 100 * float(np.linalg.norm(self._earth))
        return MagnetometerCalibration(
            **placement(spec),
            field_world=self._earth.tolist(),
            noise=spec.noise,
            hard_iron=math.hypot(spec.hard_iron, stretch),
        )


def _steel_dipoles(scene: Scene, earth: Floats) -> tuple[Floats, float]:
    """(6, n) the patches' places and moments, and their radius. They depend on the world alone."""
    is_steel = np.array([material.steel for material in scene.materials], dtype=bool)
    a, b, c = scene.triangles[is_steel[scene.material]].astype(float).transpose(1, 0, 2)
    if not len(a):
        return np.empty((6, 0)), 0.0
    area_so_far = np.cumsum(np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2)
    count = min(max(math.ceil(area_so_far[-1] / PATCH_AREA), 1), MAX_PATCHES)
    area = area_so_far[-1] / count
    face = np.searchsorted(area_so_far, (np.arange(count) + 0.5) * area)

    rng = stream(0, "steel")
    outward, across = np.sqrt(rng.random((count, 1))), rng.random((count, 1))
    places = a[face] + outward * ((1 - across) * (b - a)[face] + across * (c - a)[face])
    moments = area * (REMANENCE * rng.standard_normal((count, 3)) + SUSCEPTIBILITY * earth)
    return np.ascontiguousarray(np.hstack([places, moments]).T), math.sqrt(area / math.pi)


@fast_kernel
def _dipole_field(
    dipoles: Floats, softening: float, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """The sum of μ₀ / 4π (3 r (m · r) / s² − m) / s³ in T, where s² = r² + `softening`²."""
    east = north = up = 0.0
    for i in range(dipoles.shape[1]):
        rx, ry, rz = x - dipoles[0, i], y - dipoles[1, i], z - dipoles[2, i]
        inverse_square = 1 / (rx * rx + ry * ry + rz * rz + softening * softening)
        strength = _MU_0_OVER_4_PI * inverse_square * math.sqrt(inverse_square)
        along = 3 * (dipoles[3, i] * rx + dipoles[4, i] * ry + dipoles[5, i] * rz) * inverse_square
        east += strength * (along * rx - dipoles[3, i])
        north += strength * (along * ry - dipoles[4, i])
        up += strength * (along * rz - dipoles[5, i])
    return east, north, up
