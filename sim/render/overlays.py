"""What is laid over a frame of the standing solids: smoke, then people, then flames.

Each method changes its images in place, and shortens the rays of `sight` to end on people. Images
are flattened, with a value for each ray.
"""

import numpy as np

from autonomy.arrays import Floats32, Ints
from sim.render import heat
from sim.render.flames import OPACITY, flames
from sim.render.headlamp import lamplight
from sim.render.people import figures
from sim.render.probes import Probes
from sim.render.sight import Sight
from sim.render.smoke import Haze, Veil
from sim.render.space import Solids
from sim.render.textures import LUMINANCE


class Overlays:
    """The smoke, people and flames of a scene, among its `opaque` solids."""

    def __init__(self, opaque: Solids) -> None:
        self._scene = scene = opaque.scene
        self._probes = Probes(scene.lighting, opaque.geometry.bvh)
        self._sun = Probes(scene.lighting.sun_alone(), opaque.geometry.bvh)
        self._haze = Haze(scene, self._probes)

    def veil(self, sight: Sight, beam: Floats32 | None) -> Veil | None:
        """What smoke does to each ray, if the scene has any. `beam` is the headlamp's."""
        return self._haze.veil(sight, beam) if self._scene.smoke else None

    def draw_light(
        self,
        radiance: Floats32,
        sight: Sight,
        time_s: float,
        beam: Floats32 | None,
        veil: Veil | None,
    ) -> None:
        """`radiance` is (1, n) luminance or (3, n) RGB, and `veil` is that of `sight`."""
        if veil:
            radiance *= veil.transmission
            radiance += veil.airlight
        for figure in figures(self._scene.people, sight, time_s, self._probes):
            veil = self._veil_before(sight, figure.pixels, figure.distance, beam)
            light = figure.light
            if beam is not None:
                arriving = beam[figure.pixels] * veil.transmission if veil else beam[figure.pixels]
                light += lamplight(arriving, figure.facing, np.reciprocal(figure.distance))
            colour = figure.paint * (figure.cloth * light)
            _lay_colour(radiance, figure.pixels, figure.cover, colour, veil)
        for flame in flames(self._scene.fires, sight, time_s):
            veil = self._veil_before(sight, flame.pixels, flame.distance, beam)
            _lay_colour(radiance, flame.pixels, flame.cover * OPACITY, flame.colour / OPACITY, veil)

    def draw_heat(self, excess: Floats32, sight: Sight, time_s: float) -> None:
        """`excess` (n,) is in K above the air, which is as warm as the smoke."""
        air = self._scene.air_temperature
        if self._scene.smoke:
            excess *= self._heat_through(sight)
        for figure in figures(self._scene.people, sight, time_s, None):
            through = self._heat_through(sight.part(figure.pixels, figure.distance))
            _lay(excess, figure.pixels, figure.cover, heat.of_figure(figure, air) * through)
        for flame in flames(self._scene.fires, sight, time_s):
            through = self._heat_through(sight.part(flame.pixels, flame.distance))
            _lay(excess, flame.pixels, flame.cover, heat.of_flame(flame, air) * through)

    def draw_depth(
        self, facing: Floats32, glare: Floats32 | None, sight: Sight, time_s: float
    ) -> Floats32:
        """Both images are (n,). Returns the optical depth of the smoke on each ray."""
        for figure in figures(self._scene.people, sight, time_s, self._sun):
            hit = figure.inverse_range > 0
            facing[figure.pixels[hit]] = figure.facing[hit]
            if glare is not None:
                glare[figure.pixels[hit]] = figure.light[hit]
        if glare is not None:
            for flame in flames(self._scene.fires, sight, time_s):
                glare[flame.pixels] += flame.cover * flame.colour[0]
        return self._haze.optical_depth(sight)

    def _veil_before(
        self, sight: Sight, pixels: Ints, ranges: Floats32, beam: Floats32 | None
    ) -> Veil | None:
        if not self._scene.smoke:
            return None
        return self._haze.veil(sight.part(pixels, ranges), None if beam is None else beam[pixels])

    def _heat_through(self, sight: Sight) -> Floats32:
        return np.asarray(np.exp(-heat.SMOKE_SHARE * self._haze.optical_depth(sight)))


def _lay_colour(
    radiance: Floats32, pixels: Ints, cover: Floats32, rgb: Floats32, veil: Veil | None
) -> None:
    values = rgb if len(radiance) == len(rgb) else LUMINANCE[None] @ rgb
    if veil:
        values = values * veil.transmission + veil.airlight
    for channel, value in zip(radiance, values, strict=True):
        _lay(channel, pixels, cover, value)


def _lay(image: Floats32, pixels: Ints, cover: Floats32, values: Floats32) -> None:
    image[pixels] = image[pixels] * (1 - cover) + values * cover
