"""The frames of a flight's video."""

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Bytes, Floats, Floats32, Ints
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Pinhole
from autonomy.messages import NS_PER_S
from sim.evaluation.errors import interpolate
from sim.gl import overlay
from sim.gl.chase import chase
from sim.gl.onboard import Onboard
from sim.gl.props import airframe_prop, rotor_prop
from sim.gl.renderer import GlRenderer
from sim.log import Track
from sim.render.renderer import View
from sim.render.textures import LUMINANCE
from sim.vehicle.spec import VehicleSpec
from sim.world.scene import Scene

FRAME_RATE = 25
"""Hz."""
LEAST_AMBIENT = 0.08
"""A darker world is filmed with this much ambient light."""
THICKEST_SMOKE = 0.4
"""1/m. Thicker smoke is filmed as this. The onboard image shows the world as it was."""

_FOCAL = 1.1  # Over the picture's height: 78° across.
_BOOM = 5.0  # The camera's distance, over the vehicle's radius.
_ROTOR_STEP = 1.1  # rad a frame, which looks like spinning. Rotor speeds are not kept.
_ADAPTATION = 0.06  # The share of a change of light that the exposure follows in a frame.
_MID_GREY = 0.28  # The linear value to which the exposure brings a typical surface.
_LEAST_KEY = 0.05  # The exposure is never for less radiance than this, so that the dark looks dim.
_PROP_LIGHT = 3.0  # The light on the vehicle, over the radiance of a typical surface.


def footage(
    scene: Scene,
    vehicle: VehicleSpec,
    truth: Track,
    onboard: Onboard | None,
    stamps_ns: Ints,
    height: int,
) -> Iterator[Bytes]:
    """An RGB picture (height, width, 3) for each of the evenly spaced stamps."""
    renderer = GlRenderer(_watchable(scene))
    lens, model = chase_lens(height), _Model(renderer, vehicle)
    cameras = chase(renderer.space, truth, stamps_ns, _BOOM * model.radius)
    bodies = interpolate(truth, stamps_ns)
    rotations = Rotation.from_quat(bodies.q_xyzw).as_matrix()
    trail = overlay.Trail(truth)
    key = _meter(renderer.draw(chase_lens(36), cameras[0], colour=True))
    for i, now_ns in enumerate(stamps_ns.tolist()):
        model.place(se3.pose(rotations[i], bodies.position[i]), _ROTOR_STEP * i)
        renderer.prop_light = _PROP_LIGHT * key
        view = renderer.draw(lens, cameras[i], colour=True, time_s=now_ns / NS_PER_S)
        key *= (_meter(view) / key) ** _ADAPTATION
        picture = _develop(view.radiance, key)
        trail.draw(picture, view.inverse_range, lens, cameras[i], now_ns)
        overlay.draw_time(picture, now_ns / NS_PER_S)
        if onboard and (inset := onboard.picture_at(now_ns)) is not None:
            overlay.draw_inset(picture, inset, onboard.name)
        yield picture


def chase_lens(height: int) -> Pinhole:
    """For a picture of 16 by 9, with the even width that H.264 needs."""
    width, focal = 2 * round(height * 8 / 9), _FOCAL * height
    return Pinhole(
        width=width, height=height, fx=focal, fy=focal, cx=(width - 1) / 2, cy=(height - 1) / 2
    )


def _watchable(scene: Scene) -> Scene:
    light = scene.lighting
    shelters = tuple(replace(s, ambient=max(s.ambient, LEAST_AMBIENT)) for s in light.shelters)
    lighting = replace(light, ambient=max(light.ambient, LEAST_AMBIENT), shelters=shelters)
    smoke = tuple(replace(box, density=min(box.density, THICKEST_SMOKE)) for box in scene.smoke)
    return replace(scene, lighting=lighting, smoke=smoke)


class _Model:
    """The vehicle, among a renderer's props."""

    def __init__(self, renderer: GlRenderer, vehicle: VehicleSpec) -> None:
        airframe, body = vehicle.airframe(), airframe_prop(vehicle)
        self.radius = float(np.linalg.norm(body.triangles, axis=2).max())
        self._body = renderer.add_prop(body)
        self._rotors = [
            (renderer.add_prop(rotor_prop(vehicle.rotor_radius)), hub, spin)
            for hub, spin in zip(airframe.rotor_positions, airframe.rotor_spins, strict=True)
        ]

    def place(self, T_world_body: Floats, rotor_angle: float) -> None:
        self._body.matrix = T_world_body
        for rotor, hub, spin in self._rotors:
            turn = so3.exp(np.array([0.0, 0.0, spin * rotor_angle]))
            rotor.matrix = T_world_body @ se3.pose(turn, hub)


def _meter(view: View) -> float:
    """The radiance of a typical surface: between the median and the mean."""
    luminance = view.radiance[::4, ::4] @ LUMINANCE
    return max(math.sqrt(float(np.median(luminance) * luminance.mean())), _LEAST_KEY)


def _develop(radiance: Floats32, key: float) -> Bytes:
    """sRGB, near enough, with highlights that roll off."""
    linear = 1 - cv2.exp(radiance * np.float32(-_MID_GREY / key))
    return np.asarray(cv2.convertScaleAbs(cv2.pow(np.maximum(linear, 0), 1 / 2.2), alpha=255))
