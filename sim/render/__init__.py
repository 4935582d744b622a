"""The ray caster, and the model of a camera's sensor.

Begin at `queries.Geometry`, `space.Space`, `renderer.Renderer` and `imaging.Imager`. Each loads
numba.
"""

__all__ = [
    "bvh",
    "darkroom",
    "headlamp",
    "imaging",
    "lightmaps",
    "overlays",
    "queries",
    "renderer",
    "shutter",
    "sight",
    "sky",
    "space",
    "textures",
    "tiles",
    "vectors",
]
