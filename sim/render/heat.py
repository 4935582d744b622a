"""The temperatures that a thermal camera sees.

Sun and fire warm a surface as they would light it, so its warming is baked and shaded like
radiance: in kelvin, with the share that it absorbs in place of its albedo.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from autonomy.arrays import Floats32, Ints32
from sim.render.flames import Flame
from sim.render.lightmaps import LOOKS_PER_MATERIAL, Lightmaps
from sim.render.people import Figure
from sim.render.sky import sky_picture
from sim.render.space import Solids
from sim.render.textures import LUMINANCE, albedo, pack
from sim.world.scene import Fire, Lamp, Lighting

SMOKE_SHARE = 0.03
"""The optical depth of smoke for heat radiation, over that for light."""
SUN_WARMING = 0.6
"""K that a black surface gains for each unit of the sun's radiance on it."""
FIRE_WARMING = 0.1
"""The share of a fire's excess temperature that a black surface gains, for each steradian that the
flames' width times their height would fill."""

_WHITE_ABSORBS = 0.25  # Of what a black surface does.
_TEXTURE = 4.0  # K of even warming, through which a surface's pattern and its slant show.
_MAX_FIRE_REACH = 20.0  # m
_ZENITH, _HORIZON, _CLOUD = -40.0, -10.0, -6.0  # K above the air.
_LIMB = 0.8  # The share of a person's excess temperature that shows at a grazing angle.
_FLAME_TIPS = 0.6  # The share of a fire's excess temperature that its tips have.


class Heat:
    """The standing surfaces of a scene. Temperatures are in K above the air."""

    def __init__(self, solids: Solids) -> None:
        scene = solids.scene
        fires = tuple(_as_lamp(fire, scene.air_temperature) for fire in scene.fires)
        sun = SUN_WARMING * scene.lighting.sun
        lighting = Lighting(_TEXTURE, fires, sun, scene.lighting.to_sun)
        unlit = tuple(replace(material, emission=0.0) for material in scene.materials)
        absorbed = [1 - (1 - _WHITE_ABSORBS) * albedo(material, LUMINANCE) for material in unlit]
        offsets = [
            material.warmth - _TEXTURE * share.mean()
            for material, share in zip(unlit, absorbed, strict=True)
        ]
        self.lightmaps = Lightmaps(
            replace(scene, lighting=lighting, materials=unlit), solids.geometry.bvh
        )
        self.atlas = pack([[*absorbed, _sky_above_zenith()]])
        # The sky's look is −1, and so takes the last entry.
        self._offsets = np.repeat([*offsets, _ZENITH], LOOKS_PER_MATERIAL).astype(np.float32)
        hottest = max((fire.temperature - scene.air_temperature for fire in scene.fires), default=0)
        # Nothing comes more than half way to a fire. The sky and the sun stay under the limit.
        self._most_warming = max(hottest / 2, -_ZENITH, sun + 2 * _TEXTURE)

    def of_surfaces(self, warming: Floats32, looks: Ints32) -> Floats32:
        """From what `shading.shade` makes of `lightmaps` and `atlas`."""
        return np.asarray(np.minimum(warming, self._most_warming) + self._offsets.take(looks))


def of_figure(figure: Figure, air_temperature: float) -> Floats32:
    """K above the air. The folds of the cloth show faintly."""
    slant = _LIMB + (1 - _LIMB) * figure.facing
    return np.asarray((figure.paint[0] - air_temperature) * slant + (figure.cloth - 1))


def of_flame(flame: Flame, air_temperature: float) -> Floats32:
    """K above the air."""
    share = _FLAME_TIPS + (1 - _FLAME_TIPS) * flame.heat
    return (flame.fire.temperature - air_temperature) * share


def _as_lamp(fire: Fire, air_temperature: float) -> Lamp:
    """A source of warming in the middle of the flames, which reaches to where it gives 1 K."""
    x, y, z = fire.base
    excess = max(fire.temperature - air_temperature, 0.0)
    intensity = FIRE_WARMING * excess * 2 * fire.radius * fire.height
    return Lamp((x, y, z + fire.height / 2), intensity, min(intensity**0.5, _MAX_FIRE_REACH))


@lru_cache(maxsize=1)
def _sky_above_zenith() -> Floats32:
    """The sky is warmer where it is whiter: towards the horizon, and in the visible clouds."""
    red = sky_picture(Lighting(ambient=0.0, sky=1.0))[..., 0]
    temperature = np.interp(red, (red.min(), 1, red.max()), (_ZENITH, _HORIZON, _CLOUD))
    return np.asarray(temperature - _ZENITH, np.float32)
