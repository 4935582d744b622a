"""The radiance of each pixel: its filtered texture times the light baked on its face."""

import numpy as np

from autonomy.arrays import Floats32, Ints32
from sim.render.compiling import entry, subroutine
from sim.render.lightmaps import Lightmaps
from sim.render.packets import SKY, Frame
from sim.render.sky import HORIZON_RADIUS
from sim.render.textures import FOOTPRINTS, Atlas, blend, filter_textures
from sim.render.tiles import LANES, Record, Records, lane, lanes, new_records, rotate_lanes
from sim.render.vectors import Vec, dot

_ZERO, _ONE = np.float32(0), np.float32(1)
_GRAZING = np.float32(1e-6)  # Keeps the footprint of a face that is seen edge-on finite.

_HITS = np.dtype(
    [
        lanes("ray", 3),  # These three are the tile's, in the world frame.
        lanes("ray_right", 3),
        lanes("ray_down", 3),
        lanes("inverse_range"),
        lanes("camera", 3),  # Relative to the surface's anchor.
        lanes("normal", 3),
        lanes("facing"),  # normal · ray
        lanes("gradient", 4, 3),
        lanes("anchor_uv", 2),
        lanes("grid", 2),  # The hit in the light grid.
        lanes("slot", dtype=np.int32),
    ]
)


def shade(
    tiles: Records, frame: Frame, lightmaps: Lightmaps, atlas: Atlas, sides: Floats32
) -> tuple[Floats32, Ints32]:
    """One channel of radiance, and the `look` of each pixel's surface; both flattened.

    `sides` gives the size of each texture in `atlas`.
    """
    radiance = np.zeros(len(frame.faces), np.float32)
    looks = np.full(len(frame.faces), -1, np.int32)
    baked = lightmaps.slots, lightmaps.surfaces, lightmaps.samples
    scratch = new_records(_HITS), new_records(FOOTPRINTS)
    _shade_tiles(tiles, frame, baked, atlas, sides, scratch, radiance, looks)
    return radiance, looks


@entry
def _shade_tiles(
    tiles: Records,
    frame: Frame,
    baked: tuple[Ints32, Records, Floats32],
    atlas: Atlas,
    sides: Floats32,
    scratch: tuple[Records, Records],
    radiance: Floats32,
    looks: Ints32,
) -> None:
    slots, surfaces, samples = baked
    hits, footprints = scratch[0][0], scratch[1][0]
    for tile in tiles:
        rotate_lanes(frame.R_world_cam, tile.ray, hits.ray)
        rotate_lanes(frame.R_world_cam, tile.ray_right, hits.ray_right)
        rotate_lanes(frame.R_world_cam, tile.ray_down, hits.ray_down)
        # Short loops let the processor wait for several lanes' memory at once.
        for i in range(LANES):
            face = frame.faces[np.uint32(tile.pixel[i])] if tile.pixel[i] >= 0 else SKY
            hits.slot[i] = -1 if face == SKY else slots[np.uint32(face)]
        for i in range(LANES):
            is_sky = hits.slot[i] < 0
            texture = len(sides) - 1 if is_sky else surfaces[np.uint32(hits.slot[i])].material
            footprints.texture[i] = texture
            footprints.side[i] = sides[np.uint32(texture)]
        for i in range(LANES):
            if hits.slot[i] < 0:
                _load_sky(hits, i)
            else:
                hits.inverse_range[i] = frame.inverse_range[np.uint32(tile.pixel[i])]
                _load_surface(hits, i, surfaces[np.uint32(hits.slot[i])], frame.origin)
        _map_hits(hits, footprints)
        filter_textures(atlas.texels, atlas.starts, footprints)
        for i in range(LANES):
            value = footprints.value[i] * atlas.scale[np.uint32(footprints.texture[i])]
            look = -1
            if hits.slot[i] >= 0:
                surface = surfaces[np.uint32(hits.slot[i])]
                value *= _baked_light(samples, surface, hits.grid[0, i], hits.grid[1, i])
                look = surface.look
            if tile.pixel[i] >= 0:
                radiance[np.uint32(tile.pixel[i])] = value
                looks[np.uint32(tile.pixel[i])] = look


@subroutine
def _load_surface(hits: Record, i: int, surface: Record, origin: Vec) -> None:
    facing = _ZERO
    for k in range(3):
        hits.camera[k, i] = origin[k] - surface.anchor[k]
        hits.normal[k, i] = surface.normal[k]
        facing += surface.normal[k] * hits.ray[k, i]
        for j in range(4):
            hits.gradient[j, k, i] = surface.gradient[j, k]
    hits.facing[i] = min(facing, -_GRAZING)
    hits.anchor_uv[0, i] = surface.anchor_uv[0]
    hits.anchor_uv[1, i] = surface.anchor_uv[1]


@subroutine
def _load_sky(hits: Record, i: int) -> None:
    """The sky's projection is that of a ceiling which follows the camera, with 1 + z for z."""
    x, y, z = hits.ray[0, i], hits.ray[1, i], hits.ray[2, i]
    for k in range(3):
        hits.camera[k, i] = 0
        hits.normal[k, i] = k == 2
        for j in range(2):
            hits.gradient[j, k, i] = HORIZON_RADIUS if j == k else 0
    # Whatever is below the horizon has the horizon's colour.
    hits.facing[i] = _ONE + z if z >= 0 else max(np.sqrt(x * x + y * y), _GRAZING)
    hits.inverse_range[i] = hits.facing[i]
    hits.anchor_uv[0, i] = 0.5
    hits.anchor_uv[1, i] = 0.5


@subroutine
def _map_hits(hits: Record, footprints: Record) -> None:
    """Find each hit in its texture and its light grid, and how far the next pixels' hits lie.

    A change δ of the ray d moves the hit by range × (δ − d (n · δ) / (n · d)) in the plane.
    """
    for j in range(2):
        for i in range(LANES):
            ray = lane(hits.ray, i)
            right = lane(hits.ray_right, i)
            down = lane(hits.ray_down, i)
            normal = lane(hits.normal, i)
            camera = lane(hits.camera, i)
            distance = _ONE / hits.inverse_range[i]
            texture = (hits.gradient[j, 0, i], hits.gradient[j, 1, i], hits.gradient[j, 2, i])
            slide = dot(texture, ray) / hits.facing[i]
            centre = hits.anchor_uv[j, i] + dot(texture, camera) + distance * dot(texture, ray)
            footprints.centre[j, i] = centre
            footprints.right[j, i] = distance * (dot(texture, right) - slide * dot(normal, right))
            footprints.down[j, i] = distance * (dot(texture, down) - slide * dot(normal, down))
            k = j + 2
            grid = (hits.gradient[k, 0, i], hits.gradient[k, 1, i], hits.gradient[k, 2, i])
            hits.grid[j, i] = dot(grid, camera) + distance * dot(grid, ray)


@subroutine
def _baked_light(samples: Floats32, surface: Record, u: np.float32, v: np.float32) -> np.float32:
    columns, rows = surface.cells[0], surface.cells[1]
    column = max(min(np.int32(u), columns - 1), 0)
    row = max(min(np.int32(v), rows - 1), 0)
    across = min(max(u - np.float32(column), _ZERO), _ONE)
    up = min(max(v - np.float32(row), _ZERO), _ONE)
    node = surface.first_sample + row * (columns + 1) + column
    near = blend(samples[np.uint32(node)], samples[np.uint32(node + 1)], across)
    node += columns + 1
    far = blend(samples[np.uint32(node)], samples[np.uint32(node + 1)], across)
    return max(blend(near, far, up), _ZERO)
