"""The ray caster beside pyrender, and the cost of each effect, in each built-in world."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import cv2
import numpy as np
from pydantic import TypeAdapter
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.messages import to_ns
from autonomy.streams import stream
from sim.gl.cube import cube_map_of
from sim.render.imaging import Imager, ImagingSettings
from sim.render.renderer import Renderer
from sim.scenario.loader import load_world
from sim.sensors.camera import CameraSensor
from sim.sensors.camera_spec import CameraSpec, DepthSpec, ThermalSpec
from sim.sensors.depth import DepthSensor
from sim.sensors.interface import Sensor, Surroundings
from sim.sensors.spec import Origin
from sim.sensors.thermal import ThermalSensor
from sim.vehicle import dynamics
from sim.vehicle.spec import VehicleSpec
from sim.world.build import build_world
from sim.world.scene import Scene
from sim.world.spec import WorldSpec
from tools.pages import table
from tools.performance.targets import Findings, at_least
from tools.plain_pyrender import PlainPyrender

WORLDS = "lab", "ship", "building", "forest"
POSES = 40
PLAIN, ALL, PYRENDER = "Grey frame", "With smoke, a person, a fire and the lamp", "pyrender"

_CAMERA = CameraSpec()
_LENS = _CAMERA.true_lens()
_LOOKING_EAST = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
_SMOKE = {"smoke": [{"density": 0.3}]}
_PERSON = {"people": [{"path": [[3.0, 0.0]], "yaw_deg": 180}]}
_FIRE = {"fires": [{"position": [3.6, 0.0, 0.0]}]}

Job = Callable[[float, Floats], object]
"""Makes one frame, given the time and the vehicle's state."""


def measure() -> Findings:
    rivals, times = [], {}
    for world in WORLDS:
        scene = scene_of(world, {})
        times[world] = ms = race(_jobs(world, scene))
        ours = [f"{ms[kind]:.1f} ({ms[PYRENDER] / ms[kind]:.1f}×)" for kind in (PLAIN, ALL)]
        triangles, error = len(scene.triangles), _tracking_error(Renderer(scene))
        rivals.append(
            [f"`{world}`", f"{triangles:,}", f"{ms[PYRENDER]:.0f}", *ours, f"{error:.2f}"]
        )
    heading = ["World", "Triangles", "pyrender, ms", "Ray caster, ms", "With four effects, ms"]
    kinds = [kind for kind in times[WORLDS[0]] if kind != PYRENDER]
    costs = [[kind, *(f"{times[world][kind]:.1f}" for world in WORLDS)] for kind in kinds]
    worst = min(ms[PYRENDER] / ms[ALL] for ms in times.values())
    return Findings(
        {
            "frames": table([*heading, "KLT error, px"], rivals),
            "effects": table(["Frame, ms", *(f"`{world}`" for world in WORLDS)], costs),
        },
        [at_least("A fisheye frame with effects beside pyrender, in the worst world", worst, 4)],
    )


def camera(scene: Scene, **keys: Any) -> Job:
    return _sensing(CameraSensor, CameraSpec(**keys), scene)


def _jobs(world: str, plain: Scene) -> dict[str, Job]:
    return {
        PYRENDER: _cube_mapping(plain),
        PLAIN: camera(plain),
        "With smoke": camera(scene_of(world, _SMOKE)),
        "With a person": camera(scene_of(world, _PERSON)),
        "With a fire": camera(scene_of(world, _FIRE)),
        "With the lamp": camera(plain, lamp=True),
        ALL: camera(scene_of(world, _SMOKE | _PERSON | _FIRE), lamp=True),
        "In colour": camera(plain, colour=True),
        "With a rolling shutter": camera(plain, readout_time=0.02),
        "Depth camera, 320 × 240": _sensing(DepthSensor, DepthSpec(), plain),
        "Thermal camera, 640 × 480": _sensing(ThermalSensor, ThermalSpec(), plain),
    }


def race(jobs: Mapping[str, Job]) -> dict[str, float]:
    """The median ms of each job, over 2 s of flight at 1 m/s. They take turns at each pose.

    Each has a renderer of its own, and so pays for baking the faces that come into view.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for time_s in np.linspace(0, 2, POSES, endpoint=False).tolist():
        state = dynamics.at_rest(np.array([time_s, 0.0, 1.2]), 0.0, 4)
        state[dynamics.VELOCITY] = 1.0
        state[dynamics.BODY_RATE : dynamics.ROTORS] = 0.3
        for name, job in jobs.items():
            start = time.process_time()
            job(time_s, state)
            times[name].append(time.process_time() - start)
    return {name: 1e3 * float(np.median(taken)) for name, taken in times.items()}


def scene_of(world: str, additions: Mapping[str, Any]) -> Scene:
    keys = load_world(world)[0].model_dump(mode="json") | dict(additions)
    return build_world(TypeAdapter(WorldSpec).validate_python(keys), seed=1)


def _sensing(maker: Callable[..., Sensor], spec: object, scene: Scene) -> Job:
    around = Surroundings(Renderer(scene), VehicleSpec.model_validate({}), Origin())
    sensor = maker("sensor", spec, around, stream(0, "frame time"))
    return lambda time_s, state: sensor.measure(to_ns(time_s), state, False)


def _cube_mapping(scene: Scene) -> Job:
    """Five faces as sharp as the middle of the lens, each cut to what it sees, and their remap."""
    cube, plain = cube_map_of(_LENS, oversampling=1.0), PlainPyrender(scene)

    def draw(_: float, state: Floats) -> object:
        T_world_cam = dynamics.pose_of(state) @ _CAMERA.T_body_sensor
        return cube.assemble([plain.render(face, T_world_cam)[0] for face in cube.faces])

    return draw


def _pose(yaw: float = 0.0) -> Floats:
    T_world_cam = np.eye(4)
    T_world_cam[:3, :3] = Rotation.from_euler("z", yaw).as_matrix() @ _LOOKING_EAST
    T_world_cam[:3, 3] = 0, 0, 1.2
    return T_world_cam


def _tracking_error(renderer: Renderer) -> float:
    """The median distance from OpenCV's KLT track to the true match, over pairs of noisy frames."""
    rng, still, errors = stream(0, "tracking error"), np.zeros(3), []
    for yaw in range(12):
        first, second = _pose(yaw=yaw), _pose(yaw=yaw)
        second[:3, :3] @= Rotation.from_rotvec(rng.normal(0, 0.005, 3)).as_matrix()
        second[:3, 3] += rng.normal(0, 0.01, 3)
        imager = Imager(_LENS, ImagingSettings(), rng)
        views = renderer.render(_LENS, first), renderer.render(_LENS, second)
        before, after = (imager.expose(view, still, still, 0.0) for view in views)
        corners = cv2.goodFeaturesToTrack(before, 200, 0.01, 10)[:, 0]
        tracked, _, _ = cv2.calcOpticalFlowPyrLK(
            before, after, corners, corners.copy(), winSize=(15, 15), maxLevel=1
        )
        columns, rows = corners.T.astype(int)
        parallax = views[0].inverse_range[rows, columns, None] * (first - second)[:3, 3]
        rays_world = _LENS.unproject(corners.astype(np.float64)) @ first[:3, :3].T + parallax
        errors.append(np.linalg.norm(tracked - _LENS.project(rays_world @ second[:3, :3]), axis=1))
    return float(np.median(np.concatenate(errors)))
