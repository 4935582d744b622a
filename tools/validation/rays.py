"""The ray caster against Embree, a meshed capsule and closed forms."""

import numpy as np
import trimesh
from embreex import mesh_construction, rtcore_scene  # type: ignore[import-untyped, unused-ignore]
from scipy.spatial.transform import Rotation

from autonomy.arrays import Bools, Floats
from autonomy.geometry.lenses import Equidistant, Lens, Pinhole
from autonomy.streams import stream
from sim.render.renderer import Headlamp, Renderer
from sim.scenario.loader import load_world
from sim.world.build import build_world
from sim.world.scene import Lighting, Material, Scene, Smoke
from tools.validation.figure import Figure

WORLDS = "ship", "building", "forest"

_FISHEYE = Equidistant(width=376, height=240, fx=116.4, fy=116.4, cx=187.5, cy=119.5)
_PINHOLE = Pinhole(width=320, height=240, fx=289.0, fy=289.0, cx=159.5, cy=119.5)
TOLERANCE = 1e-3  # m, or that share of the range if it is more.
_EDGE_MARGIN = 2e-4  # rad. A ray is near an edge if one this far aside meets another triangle.
_WHITE = Material("white", np.full((1, 1, 3), 255, np.uint8))


def figures() -> list[Figure]:
    return [
        *(figure for world in WORLDS for figure in ranges_in(world)),
        *capsule_ranges(),
        smoke_transmission(),
        headlamp_falloff(),
        sun_shadow(),
    ]


def ranges_in(world: str, poses: int = 8) -> list[Figure]:
    """The share of rays whose range is more than 1 mm and 0.1 % from Embree's.

    Poses are turned at random, at random free places in the world. Single rays stop at glass, and
    frames see through it. A ray counts unless Embree finds another triangle 0.2 mrad to one of its
    four sides, and one that only one of the two casters calls a miss is wrong.
    """
    renderer = Renderer(build_world(load_world(world)[0], seed=1))
    scene = renderer.scene
    is_glass = np.array([material.glass for material in scene.materials])[scene.material]
    solid, opaque = Embree(scene.triangles), Embree(scene.triangles[~is_glass])
    single, fisheye, pinhole = [], [], []
    for T in free_poses(renderer, poses):
        origins, rays = _rays(_FISHEYE, T)
        fisheye.append(opaque.disputes(origins, rays, renderer.render(_FISHEYE, T).inverse_range))
        origins, rays = origins[::7], rays[::7]
        hits = renderer.space.hits(origins, rays, np.inf, 0.0, through_glass=False)
        for ranges in hits.range, renderer.geometry.cast(origins, rays, np.inf):
            single.append(solid.disputes(origins, rays, 1 / ranges))
        depth = renderer.render_depth(_PINHOLE, T, glare=False)
        pinhole.append(opaque.disputes(*_rays(_PINHOLE, T), depth.inverse_range))
    kinds = {"single rays": single, "fisheye frames": fisheye, "pinhole frames": pinhole}
    return [
        Figure(f"Wrong ranges in the {world}: {kind}", "Embree", _percent(wrong), 0.1, "%")
        for kind, wrong in kinds.items()
    ]


def capsule_ranges() -> list[Figure]:
    """The largest error in the range to a capsule, the shape that people are made of.

    The reference is Embree on trimesh's capsule with 256 facets round it, from six sides, end on
    among them. Rays that Embree has within 6° of grazing are left out.
    """
    mesh = trimesh.creation.capsule(height=0.8, radius=0.2, count=[256, 256])
    reference = Embree(mesh.triangles)
    person = _Statue(np.array([[0, 0, -0.4, 0, 0, 0.4, 0.2]]))
    renderer = Renderer(_scene(np.zeros((0, 3, 3)), Lighting(1.0), people=(person,)))
    single = frame = 0.0
    for tilt in np.linspace(0, 2.6, 6):
        T = _pose(Rotation.from_euler("xz", [tilt, 3 * tilt]), np.zeros(3))
        T[:3, 3] = -(1.2 + tilt) * T[:3, 2]
        origins, rays = _rays(_PINHOLE, T)
        expected, triangle = reference.cast(origins, rays)
        facing = np.abs(np.sum(mesh.face_normals[triangle] * rays, axis=1))
        counted = (triangle >= 0) & (facing > np.sin(np.radians(6)))
        hits = renderer.space.hits(origins[counted], rays[counted], np.inf, 0.0, through_glass=True)
        seen = 1 / renderer.render(_PINHOLE, T).inverse_range.ravel()[counted]
        single = max(single, float(np.abs(hits.range - expected[counted]).max()))
        frame = max(frame, float(np.abs(seen - expected[counted]).max()))
    return [
        Figure(f"Range to a capsule: {kind}", "Embree on a fine mesh", 1e3 * error, 1.0, "mm")
        for kind, error in (("single rays", single), ("frames", frame))
    ]


def smoke_transmission() -> Figure:
    """The largest error in the light that gets from a glowing wall through two overlapping slabs
    of unlit smoke, one of which runs on behind the wall."""
    smoke = Smoke((-50, -50, 0.5), (50, 50, 2), 0.7), Smoke((-50, -50, 1), (50, 50, 9), 0.4)
    glowing = Material("glowing", _WHITE.texture, emission=1.0)
    renderer = Renderer(_scene(_wall(3), Lighting(0.0), glowing, smoke=smoke))
    expected = np.exp(-(0.7 * 1.5 + 0.4 * 2) / _PINHOLE.pixel_rays()[..., 2])
    error = np.abs(renderer.render(_PINHOLE, np.eye(4)).radiance / expected - 1).max()
    return Figure("Transmission of smoke", "Beer-Lambert law", 100 * float(error), 0.1, "%")


def headlamp_falloff() -> Figure:
    """The largest error in the radiance of a white wall at 0.5 to 8 m, lit by the headlamp alone,
    in the even middle of the beam. It is I cos³θ / z²."""
    renderer = Renderer(_scene(_wall(0), Lighting(0.0)))
    cosine, errors = _PINHOLE.pixel_rays()[..., 2], []
    for z in 0.5, 2.0, 8.0:
        T = _pose(Rotation.identity(), np.array([0, 0, -z]))
        radiance = renderer.render(_PINHOLE, T, lamp=Headlamp(3.0, 1.0)).radiance
        errors.append(np.abs(radiance / (3 * cosine**3 / z**2) - 1).max())
    return Figure("Light of the headlamp", "Inverse square law", 100 * float(max(errors)), 0.1, "%")


def sun_shadow() -> Figure:
    """The farthest that the half-lit edge of a roof's shadow lies from where the sun projects the
    roof's edge, for five heights of the sun. The limit is half the spacing of the baked light."""
    T = _pose(Rotation.from_euler("x", np.pi), np.array([0, 0, 7.0]))
    rays = _rays(_PINHOLE, T)[1].reshape(_PINHOLE.height, _PINHOLE.width, 3)
    x_ground = -7 * rays[0, :, 0] / rays[0, :, 2]
    errors = []
    for elevation in np.radians([42, 47, 52, 57, 62]):
        lighting = Lighting(0.0, sun=20.0, to_sun=(np.cos(elevation), 0.0, np.sin(elevation)))
        roof = _wall(8) + np.array([26, 0, 0])  # Its western edge is at x = 6.
        radiance = Renderer(_scene(np.concatenate([_wall(0), roof]), lighting)).render(_PINHOLE, T)
        shaded = radiance.radiance < 10 * np.sin(elevation)
        edge = x_ground[shaded.argmax(axis=1)]
        errors.append(np.abs(edge - (6 - 8 / np.tan(elevation))).max())
    return Figure("Edge of a shadow in sunlight", "Projection", float(max(errors)), 0.2, "m")


class Embree:
    """Intel's ray caster, in single precision."""

    def __init__(self, triangles: np.ndarray) -> None:
        self._scene = rtcore_scene.EmbreeScene(robust=True)
        mesh_construction.TriangleMesh(self._scene, np.array(triangles, np.float32))

    def cast(self, origins: Floats, rays: Floats) -> tuple[Floats, np.ndarray]:
        """The range and the triangle of each ray; inf and −1 for a miss."""
        hits = self._scene.run(origins.astype(np.float32), rays.astype(np.float32), output=1)
        met = hits["geomID"] >= 0
        return np.where(met, hits["tfar"], np.inf), np.where(met, hits["primID"], -1)

    def disputes(self, origins: Floats, rays: Floats, inverse_range: np.ndarray) -> Bools:
        """For each ray that is away from edges, whether `inverse_range` is wrong."""
        expected, triangle = self.cast(origins, rays)
        across = np.cross(rays, np.eye(3)[np.abs(rays).argmin(axis=1)])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        away = np.ones(len(rays), bool)
        for aside in across, -across, np.cross(rays, across), np.cross(across, rays):
            away &= self.cast(origins, rays + _EDGE_MARGIN * aside)[1] == triangle
        if away.mean() < 0.8:
            raise ValueError("too few rays are away from edges for the figure to mean anything")
        with np.errstate(divide="ignore", invalid="ignore"):
            ranges = 1 / inverse_range.ravel()
            close = np.abs(ranges - expected) <= TOLERANCE * np.maximum(expected, 1)
        return np.asarray(~np.where(triangle < 0, np.isinf(ranges), close)[away])


class _Statue:
    """A person of any `shapes` (n, 7) within a metre of the origin."""

    top_speed = 0.0

    def __init__(self, shapes: Floats) -> None:
        self._shapes = shapes
        self.colours = np.ones((len(shapes), 3))
        self.temperatures = np.full(len(shapes), 30.0)

    def bounds(self, time_s: float) -> tuple[tuple[float, float, float], float]:
        return (0.0, 0.0, 0.0), 1.0

    def capsules(self, time_s: float) -> Floats:
        return self._shapes


def free_poses(renderer: Renderer, count: int) -> list[Floats]:
    """Near randomly chosen triangles, and so where the world has most detail."""
    rng, triangles = stream(0, "validation poses"), renderer.scene.triangles
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    poses: list[Floats] = []
    while len(poses) < count:
        p = rng.choice(triangles)[0] + rng.normal(0, 1, 3)
        within = np.all((low < p) & (p < high))
        if within and renderer.geometry.clearance(p, 0.3) >= 0.3:
            poses.append(_pose(Rotation.from_quat(rng.normal(size=4)), p))
    return poses


def _pose(rotation: Rotation, position: Floats) -> Floats:
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = rotation.as_matrix(), position
    return T


def _rays(lens: Lens, T_world_cam: Floats) -> tuple[Floats, Floats]:
    rays = lens.pixel_rays().reshape(-1, 3) @ T_world_cam[:3, :3].T
    return np.tile(T_world_cam[:3, 3], (len(rays), 1)), rays


def _percent(parts: list[Bools]) -> float:
    return 100 * float(np.concatenate(parts).mean())


def _wall(z: float) -> Floats:
    """A level square of 40 m that faces up."""
    corners = np.array([[-20, -20, z], [20, -20, z], [20, 20, z], [-20, 20, z]], float)
    return corners[[[0, 1, 2], [0, 2, 3]]]


def _scene(
    triangles: Floats,
    lighting: Lighting,
    material: Material = _WHITE,
    smoke: tuple[Smoke, ...] = (),
    people: tuple[_Statue, ...] = (),
) -> Scene:
    """Of triangles that face up."""
    corners = triangles.astype(np.float32)
    normals = np.zeros_like(corners) + np.array([0, 0, 1], np.float32)
    indices = np.zeros(len(corners), np.int32)
    uv = corners[..., :2]
    return Scene(corners, normals, uv, indices, (material,), lighting, smoke=smoke, people=people)
