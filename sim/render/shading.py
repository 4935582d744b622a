"""The radiance of each pixel: its filtered texture times the light baked on its face."""

from typing import Any, cast

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import entry, subroutine
from sim.render.lightmaps import SKY_SLOT, SURFACE, Lightmaps
from sim.render.packets import SKY, Frame
from sim.render.textures import FOOTPRINTS, Atlas, blend, filter_textures
from sim.render.tiles import (
    LANES,
    TILE_SIDE,
    Record,
    Records,
    lane,
    lanes,
    new_records,
    rotate_lanes,
)
from sim.render.vectors import Vec, dot, minus, moved, single

_ZERO, _ONE = cast(list[float], [np.float32(0), np.float32(1)])
_GRAZING = cast(float, np.float32(1e-6))  # Keeps the footprint of a face seen edge-on finite.
_CENTRE_LANE = (LANES + TILE_SIDE) // 2
_WORDS = SURFACE.itemsize // 4

# SURFACE with a value for each lane. The field `words` lies over all the others, for copying.
_FIELDS = [
    lanes(name, *SURFACE[name].shape, dtype=SURFACE[name].base) for name in SURFACE.names or ()
]
_LAYOUT: Any = {**(np.dtype(_FIELDS).fields or {}), "words": ((np.int32, (_WORDS, LANES)), 0)}
_SURFACES = np.dtype(_LAYOUT)
_HITS = np.dtype(
    [
        lanes("slot", dtype=np.int32),
        lanes("inverse_range"),
        # The tile's rays, in the world frame.
        lanes("ray", 3),
        lanes("ray_right", 3),
        lanes("ray_down", 3),
        lanes("offset", 3),  # Of the hit from its surface's anchor.
        lanes("range"),
        lanes("facing"),  # normal · ray
        # The hit's cell of the light grid, and its place in it.
        lanes("cell", 2, dtype=np.int32),
        lanes("fraction", 2),
    ]
)


def shade(
    tiles: Records, frame: Frame, lightmaps: Lightmaps, atlas: Atlas
) -> tuple[Floats32, Ints32]:
    """One channel of radiance, and the `look` of each pixel's surface; both flattened."""
    radiance = np.zeros(len(frame.faces), np.float32)
    looks = np.full(len(frame.faces), -1, np.int32)
    baked = (
        lightmaps.slots,
        lightmaps.surfaces.view(np.int32).reshape(-1, _WORDS),
        lightmaps.samples,
    )
    scratch = new_records(_HITS), new_records(_SURFACES), new_records(FOOTPRINTS)
    _shade_tiles(tiles, frame, baked, atlas, scratch, radiance, looks)
    return radiance, looks


@entry
def _shade_tiles(
    tiles: Records,
    frame: Frame,
    baked: tuple[Ints32, Ints32, Floats32],
    atlas: Atlas,
    scratch: tuple[Records, Records, Records],
    radiance: Floats32,
    looks: Ints32,
) -> None:
    slots, words, samples = baked
    hits, surfaces, footprints = scratch[0][0], scratch[1][0], scratch[2][0]
    for tile in tiles:
        rotate_lanes(frame.R_world_cam, tile.ray, hits.ray)
        rotate_lanes(frame.R_world_cam, tile.ray_right, hits.ray_right)
        rotate_lanes(frame.R_world_cam, tile.ray_down, hits.ray_down)
        for i in range(LANES):
            pixel = np.uint32(max(tile.pixel[i], 0))
            face = frame.faces[pixel] if tile.pixel[i] >= 0 else SKY
            hits.slot[i] = SKY_SLOT if face == SKY else slots[np.uint32(face)]
            hits.inverse_range[i] = frame.inverse_range[pixel]
        _load_surfaces(words, hits, surfaces)
        _place_hits(hits, surfaces, frame.origin)
        _find_footprints(hits, surfaces, footprints)
        _find_cells(hits, surfaces)
        filter_textures(atlas, footprints)
        for i in range(LANES):
            if tile.pixel[i] >= 0:
                pixel = np.uint32(tile.pixel[i])
                radiance[pixel] = footprints.value[i] * _baked_light(samples, hits, surfaces, i)
                looks[pixel] = surfaces.look[i]


@subroutine
def _load_surfaces(words: Ints32, hits: Record, surfaces: Record) -> None:
    """Give all lanes the centre lane's surface at once, and then mend those that see another."""
    usual = hits.slot[_CENTRE_LANE]
    for k in range(_WORDS):
        word = words[usual, k]
        for i in range(LANES):
            surfaces.words[k, i] = word
    for i in range(LANES):
        slot = np.uint32(hits.slot[i])
        if slot != usual:
            for k in range(_WORDS):
                surfaces.words[k, i] = words[slot, k]


@subroutine
def _place_hits(hits: Record, surfaces: Record, origin: Vec) -> None:
    """Set `facing`, `range` and `offset`.

    The sky's projection is that of a ceiling which follows the camera, with 1 + z in place of z.
    Whatever is below the horizon has the horizon's colour.
    """
    rounded = single(origin)
    rest = single(minus(origin, rounded))
    for i in range(LANES):
        ray = lane(hits.ray, i)
        is_sky = hits.slot[i] == SKY_SLOT
        level = np.sqrt(ray[0] * ray[0] + ray[1] * ray[1])
        sky_facing = max(_ONE + ray[2] if ray[2] >= _ZERO else level, _GRAZING)
        facing = min(dot(lane(surfaces.normal, i), ray), -_GRAZING)
        inverse_range = hits.inverse_range[i]
        distance = _ONE / (sky_facing if is_sky else inverse_range)
        hits.facing[i] = sky_facing if is_sky else facing
        hits.range[i] = distance
        x, y, z = moved(minus(rounded, lane(surfaces.anchor, i)), rest, _ONE)
        hits.offset[0, i] = (_ZERO if is_sky else x) + distance * ray[0]
        hits.offset[1, i] = (_ZERO if is_sky else y) + distance * ray[1]
        hits.offset[2, i] = (_ZERO if is_sky else z) + distance * ray[2]


@subroutine
def _find_footprints(hits: Record, surfaces: Record, footprints: Record) -> None:
    """Find each hit in its texture, and how far from it the next pixels' hits lie.

    A change δ of the ray d moves the hit by range × (δ − d (n · δ) / (n · d)) in the plane.
    """
    for i in range(LANES):
        footprints.texture[i] = surfaces.material[i]
    for j in range(2):
        for i in range(LANES):
            right, down = lane(hits.ray_right, i), lane(hits.ray_down, i)
            normal = lane(surfaces.normal, i)
            gradient = _gradient(surfaces, j, i)
            slide = dot(gradient, lane(hits.ray, i)) / hits.facing[i]
            distance = hits.range[i]
            footprints.centre[j, i] = surfaces.anchor_uv[j, i] + dot(gradient, lane(hits.offset, i))
            footprints.right[j, i] = distance * (dot(gradient, right) - slide * dot(normal, right))
            footprints.down[j, i] = distance * (dot(gradient, down) - slide * dot(normal, down))


@subroutine
def _find_cells(hits: Record, surfaces: Record) -> None:
    for j in range(2):
        for i in range(LANES):
            place = dot(_gradient(surfaces, 2 + j, i), lane(hits.offset, i))
            last = np.float32(surfaces.cells[j, i]) - _ONE
            cell = np.floor(place if place > _ZERO else _ZERO)
            cell = cell if cell < last else last
            hits.cell[j, i] = np.int32(cell)
            hits.fraction[j, i] = min(max(place - cell, _ZERO), _ONE)


@subroutine
def _gradient(surfaces: Record, j: int, i: int) -> Vec:
    return surfaces.gradient[j, 0, i], surfaces.gradient[j, 1, i], surfaces.gradient[j, 2, i]


@subroutine
def _baked_light(samples: Floats32, hits: Record, surfaces: Record, i: int) -> np.float32:
    stride = surfaces.cells[0, i] + 1
    node = surfaces.first_sample[i] + hits.cell[1, i] * stride + hits.cell[0, i]
    near = blend(samples[np.uint64(node)], samples[np.uint64(node + 1)], hits.fraction[0, i])
    node += stride
    far = blend(samples[np.uint64(node)], samples[np.uint64(node + 1)], hits.fraction[0, i])
    return blend(near, far, hits.fraction[1, i])
