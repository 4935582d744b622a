"""Frames of radiance, temperature and range, through any lens."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.geometry.lenses import Lens
from sim.render.edges import facet_table, smooth_edges
from sim.render.headlamp import Headlamp, beam_of, lamplight
from sim.render.heat import Heat
from sim.render.lightmaps import Lightmaps
from sim.render.overlays import Overlays
from sim.render.packets import Frame, trace
from sim.render.shading import illuminate, shade
from sim.render.sight import Sight
from sim.render.sky import sky_picture
from sim.render.space import Solids, Space
from sim.render.textures import LUMINANCE, Atlas, albedo, pack
from sim.render.tiles import rays_of, tiles_of
from sim.render.vectors import split
from sim.render.wide import widen
from sim.world.scene import Lighting, Scene

__all__ = ["DepthView", "Headlamp", "Renderer", "View"]


class View(NamedTuple):
    """What reaches a lens. Pixels that have no ray are 0 in both arrays."""

    radiance: Floats32
    """(h, w) luminance or (h, w, 3) RGB; linear, in the units of `Lighting`."""
    inverse_range: Floats32
    """(h, w) 1/m along the ray through each pixel's centre; 0 for the sky."""


class DepthView(NamedTuple):
    """What a depth camera has to work with. Each array is (h, w), and 0 where there is no ray."""

    inverse_range: Floats32
    """1/m, through glass; 0 for the sky."""
    facing: Floats32
    """|cos| of the angle of incidence; 0 for the sky."""
    glare: Floats32
    """The radiance that competes with an infrared pattern: direct sun, a lamp's glow, flames."""
    optical_depth: Floats32
    """Of the smoke, one way."""


class Renderer:
    """Draws one scene. Textures and light are prepared when a frame first needs them.

    Each kind of frame is the view through `lens` from the pose `T_world_cam` (4, 4), at `time_s`
    seconds of flight.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.space = Space(scene)
        self.geometry = self.space.solids.geometry
        self._has_overlays = bool(scene.smoke or scene.people or scene.fires)

    def render(
        self,
        lens: Lens,
        T_world_cam: Floats,
        colour: bool = False,
        *,
        time_s: float = 0.0,
        lamp: Headlamp | None = None,
    ) -> View:
        """Visible light, which passes through glass."""
        tiles, frame = tiles_of(lens), self._opaque.trace(lens, T_world_cam)
        slots = self._lightmaps.bake(frame.cell_faces)
        beam = None if lamp is None else beam_of(lens, lamp)
        sight = veil = added = None
        if self._has_overlays:
            sight = Sight.of(lens, T_world_cam, frame.inverse_range.copy())
            veil = self._overlays.veil(sight, beam)
        if beam is not None:
            facing = illuminate(tiles, frame, slots, self._lightmaps)[1].ravel()
            arriving = beam * veil.transmission if veil else beam
            added = lamplight(arriving, facing, frame.inverse_range.ravel())
        atlas = self._colour_atlas if colour else self._grey_atlas
        radiance, looks = shade(tiles, frame, slots, self._lightmaps, atlas, added)
        if sight:
            flat = radiance.reshape(len(radiance), -1)
            self._overlays.draw_light(flat, sight, time_s, beam, veil)
        # Last, so that the outline of a solid is smooth against a person or a flame behind it too.
        radiance = smooth_edges(radiance, looks, rays_of(lens), frame, self._opaque.facets)
        image = np.asarray(cv2.merge(list(radiance))) if colour else radiance[0]
        return View(image, (sight or frame).inverse_range.reshape(looks.shape))

    def render_heat(self, lens: Lens, T_world_cam: Floats, *, time_s: float = 0.0) -> View:
        """The apparent temperature in °C, in place of radiance. Glass is opaque."""
        frame, heat = self._solid.trace(lens, T_world_cam), self._heat
        slots = heat.lightmaps.bake(frame.cell_faces)
        warming, looks = shade(tiles_of(lens), frame, slots, heat.lightmaps, heat.atlas)
        excess = heat.of_surfaces(warming, looks)
        sight = Sight.of(lens, T_world_cam, frame.inverse_range.copy())
        self._overlays.draw_heat(excess.reshape(-1), sight, time_s)
        has_ray = np.isfinite(sight.rays_cam[2]).reshape(looks.shape)
        # Smoothing judges a step by its share of the values, so they start from the coldest.
        coldest = excess.min(where=has_ray, initial=0)
        excess = smooth_edges(excess - coldest, looks, rays_of(lens), frame, self._solid.facets)
        temperature = (excess[0] + (coldest + np.float32(self.scene.air_temperature))) * has_ray
        return View(temperature, sight.inverse_range.reshape(looks.shape))

    def render_depth(
        self, lens: Lens, T_world_cam: Floats, *, time_s: float = 0.0, glare: bool = True
    ) -> DepthView:
        """Ranges through glass, and what spoils them. Without `glare` that image is left at 0."""
        frame = self._opaque.trace(lens, T_world_cam)
        lightmaps = self._glare_maps if glare else self._dark_maps
        slots = lightmaps.bake(frame.cell_faces)
        light, facing = illuminate(tiles_of(lens), frame, slots, lightmaps)
        optical_depth = np.zeros(facing.shape, np.float32)
        if self._has_overlays:
            sight = Sight.of(lens, T_world_cam, frame.inverse_range)
            images = facing.ravel(), light.ravel() if glare else None
            optical_depth = self._overlays.draw_depth(*images, sight, time_s).reshape(facing.shape)
        return DepthView(frame.inverse_range, facing, light, optical_depth)

    @cached_property
    def _opaque(self) -> "_Tracer":
        return _Tracer(self.space.opaque)

    @cached_property
    def _solid(self) -> "_Tracer":
        has_glass = self.space.opaque is not self.space.solids
        return _Tracer(self.space.solids) if has_glass else self._opaque

    @cached_property
    def _overlays(self) -> Overlays:
        return Overlays(self.space.opaque)

    @cached_property
    def _heat(self) -> Heat:
        return Heat(self.space.solids)

    @cached_property
    def _lightmaps(self) -> Lightmaps:
        scene, geometry = self.space.opaque
        return Lightmaps(scene, geometry.bvh)

    @cached_property
    def _glare_maps(self) -> Lightmaps:
        scene, geometry = self.space.opaque
        return Lightmaps(replace(scene, lighting=scene.lighting.sun_alone()), geometry.bvh)

    @cached_property
    def _dark_maps(self) -> Lightmaps:
        scene, geometry = self.space.opaque
        unlit = tuple(replace(material, emission=0.0) for material in scene.materials)
        return Lightmaps(replace(scene, lighting=Lighting(0.0), materials=unlit), geometry.bvh)

    @cached_property
    def _grey_atlas(self) -> Atlas:
        return self._pack(LUMINANCE[None])

    @cached_property
    def _colour_atlas(self) -> Atlas:
        return self._pack(np.eye(3, dtype=np.float32))

    def _pack(self, channels: Floats32) -> Atlas:
        """Each material and then the sky, in each of the `channels` (c, 3) of weights on RGB."""
        sky = sky_picture(self.scene.lighting)
        return pack(
            [
                *(albedo(material, weights) for material in self.scene.materials),
                np.asarray(cv2.transform(sky, weights[None]), np.float32),
            ]
            for weights in channels
        )


class _Tracer:
    """A set of solids, prepared for whole frames."""

    def __init__(self, solids: Solids) -> None:
        self._bvh = solids.geometry.bvh
        self._wide_bvh = widen(self._bvh)

    def trace(self, lens: Lens, T_world_cam: Floats) -> Frame:
        if not np.isfinite(T_world_cam).all():
            raise ValueError("the camera's pose must be finite")
        R_world_cam = np.array(T_world_cam[:3, :3], np.float32, order="C")
        origin, shape = split(T_world_cam[:3, 3]), (lens.height, lens.width)
        return trace(self._wide_bvh, tiles_of(lens), R_world_cam, origin, shape)

    @cached_property
    def facets(self) -> Floats32:
        return facet_table(self._bvh.triangles)
