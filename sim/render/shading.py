"""The radiance of each pixel: its filtered texture times the light baked on its face."""

from typing import cast

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import (
    LANES,
    SIDE,
    Lanes,
    floor,
    gather,
    gather_pairs,
    gather_rows,
    lane_numbers,
    larger,
    load,
    prefetch,
    smaller,
    sqrt,
    store_square,
    to_float,
    to_int,
    view_int,
    where,
)
from sim.render.darkroom import in_pieces
from sim.render.lightmaps import SKY_SLOT, Lightmaps
from sim.render.packets import Frame
from sim.render.textures import Atlas, Pairs, blend, filter_textures
from sim.render.tiles import CELLS, Records, load_vectors, world_axes
from sim.render.vectors import Vec, Vecs, dot, from_camera, moved, rotated, scaled

_ONE = cast(float, np.float32(1))
_GRAZING = 1e-6  # Keeps the footprint of a face seen edge-on finite.
_NO_LIGHT = np.empty(0, np.float32)

_Baked = tuple[Ints32, Floats32, Floats32]
"""The slots of a frame, the surfaces as rows of sixteen words, and the light samples."""


def shade(
    tiles: Records,
    frame: Frame,
    slots: Ints32,
    lightmaps: Lightmaps,
    atlas: Atlas,
    added: Floats32 | None = None,
) -> tuple[Floats32, Ints32]:
    """The radiance (c, h, w) in each channel of `atlas`, and the `look` of each pixel's surface.

    `slots` are those of `frame.cell_faces` in `lightmaps`. `added` (h w,) is light besides theirs.
    """
    radiance = np.zeros((len(atlas.sizes), *frame.faces.shape), np.float32)
    looks = np.full(frame.faces.shape, -1, np.int32)
    added = _NO_LIGHT if added is None else added

    def draw(run: slice) -> None:
        baked = _baked(slots[run], lightmaps)
        _shade_tiles(tiles[run], frame, baked, added, atlas, radiance, looks)

    in_pieces(draw, len(tiles))
    return radiance, looks


def illuminate(
    tiles: Records, frame: Frame, slots: Ints32, lightmaps: Lightmaps
) -> tuple[Floats32, Floats32]:
    """The baked light (h, w) alone, and the cosine of each ray's incidence. The sky has 0."""
    light, facing = np.zeros((2, *frame.faces.shape), np.float32)

    def draw(run: slice) -> None:
        _illuminate_tiles(tiles[run], frame, _baked(slots[run], lightmaps), light, facing)

    in_pieces(draw, len(tiles))
    return light, facing


def _baked(slots: Ints32, lightmaps: Lightmaps) -> _Baked:
    return slots, lightmaps.surfaces.view(np.float32).reshape(-1, LANES), lightmaps.samples


@entry
def _shade_tiles(
    tiles: Records,
    frame: Frame,
    baked: _Baked,
    added: Floats32,
    atlas: Atlas,
    radiance: Floats32,
    looks: Ints32,
) -> None:
    slots, words, samples = baked
    for t in range(len(tiles)):
        tile = tiles[t]
        x, y, z = world_axes(frame.R_world_cam, tile)
        x, y = scaled(x, _ONE / dot(x, x)), scaled(y, _ONE / dot(y, y))
        rights: Vecs = rotated(frame.R_world_cam, load_vectors(tile.right))
        downs: Vecs = rotated(frame.R_world_cam, load_vectors(tile.down))
        for cell in range(CELLS):
            _prefetch_cell(tiles, min(t + 1, len(tiles) - 1), cell, slots, words)
            if not tile.used[cell]:
                continue
            ray_x, ray_y, depth = load_vectors(tile.rays[cell])
            ray = scaled(moved(moved(z, x, ray_x), y, ray_y), depth)
            right = rights[0][cell], rights[1][cell], rights[2][cell]
            down = downs[0][cell], downs[1][cell], downs[2][cell]
            slot = load(slots, (t, cell))
            # The two halves of `lightmaps.SURFACE`.
            head, tail = gather_rows(words, 2 * slot), gather_rows(words, 2 * slot + 1)
            anchor, normal, anchor_uv, material, look = (
                head[:3],
                head[3:6],
                head[6:8],
                view_int(head[8]),
                view_int(head[9]),
            )
            hit = _place_hits(frame.origin, ray, anchor, normal, slot == SKY_SLOT)
            light = _baked_light(samples, tail, hit[0])
            s, s_right, s_down = _footprint(head[10:13], hit, normal, ray, right, down)
            u, u_right, u_down = _footprint(head[13:16], hit, normal, ray, right, down)
            centre = anchor_uv[0] + s, anchor_uv[1] + u
            steps = (s_right, u_right), (s_down, u_down)
            pixel = tile.pixel[0, cell], tile.pixel[1, cell]
            if len(added):
                light += gather(added, where(depth > 0, _flat_indices(pixel, looks.shape[1]), 0))
            for channel in range(len(radiance)):
                albedo = filter_textures(atlas, channel, material, centre, steps[0], steps[1])
                store_square(radiance[channel], pixel, depth > 0, albedo * light)
            store_square(looks, pixel, depth > 0, look)


@entry
def _illuminate_tiles(
    tiles: Records, frame: Frame, baked: _Baked, light: Floats32, facing: Floats32
) -> None:
    slots, words, samples = baked
    for t in range(len(tiles)):
        tile = tiles[t]
        x, y, z = world_axes(frame.R_world_cam, tile)
        x, y = scaled(x, _ONE / dot(x, x)), scaled(y, _ONE / dot(y, y))
        for cell in range(CELLS):
            if not tile.used[cell]:
                continue
            ray_x, ray_y, depth = load_vectors(tile.rays[cell])
            ray = scaled(moved(moved(z, x, ray_x), y, ray_y), depth)
            slot = load(slots, (t, cell))
            head, tail = gather_rows(words, 2 * slot), gather_rows(words, 2 * slot + 1)
            offset = _place_hits(frame.origin, ray, head[:3], head[3:6], slot == SKY_SLOT)[0]
            pixel = tile.pixel[0, cell], tile.pixel[1, cell]
            solid = (depth > 0) & (slot != SKY_SLOT)
            store_square(light, pixel, solid, _baked_light(samples, tail, offset))
            store_square(facing, pixel, solid, abs(dot(head[3:6], ray)))


@subroutine
def _flat_indices(pixel: tuple[int, int], width: int) -> Lanes:
    """Where the cell that starts at `pixel` lies in a flattened image."""
    rows = pixel[0] + (lane_numbers() >> 2)
    return rows * width + pixel[1] + (lane_numbers() & (SIDE - 1))


@subroutine
def _prefetch_cell(tiles: Records, t: int, cell: int, slots: Ints32, words: Floats32) -> None:
    """Ask for the rays and surfaces of a cell that is shaded soon."""
    for k in range(3):
        prefetch(tiles[t].rays, (cell, k))
    for lane in range(LANES):
        prefetch(words, 2 * slots[t, cell, lane])
        prefetch(words, 2 * slots[t, cell, lane] + 1)


@subroutine
def _place_hits(
    origin: tuple[Vec, Vec], ray: Vecs, anchor: Vecs, normal: Vecs, is_sky: Lanes
) -> tuple[Vecs, Lanes, Lanes]:
    """Each hit's offset from its surface's anchor, its range, and 1 / (normal · ray).

    The sky's projection is that of a ceiling which follows the camera, with 1 + z in place of z.
    Whatever is below the horizon has the horizon's colour.
    """
    level = sqrt(ray[0] * ray[0] + ray[1] * ray[1])
    sky_facing = larger(where(ray[2] >= 0, 1 + ray[2], level), _GRAZING)
    slant = 1 / where(is_sky, sky_facing, smaller(dot(normal, ray), -_GRAZING))
    x, y, z = from_camera(origin, anchor)
    distance = where(is_sky, 1, dot(normal, (x, y, z))) * slant
    camera = where(is_sky, 0, -x), where(is_sky, 0, -y), where(is_sky, 0, -z)
    return moved(camera, ray, distance), distance, slant


@subroutine
def _footprint(
    gradient: Vecs, hit: tuple[Vecs, Lanes, Lanes], normal: Vecs, ray: Vecs, right: Vec, down: Vec
) -> tuple[Lanes, Lanes, Lanes]:
    """One texture coordinate, less the anchor's, and how it changes to the next pixels' hits.

    A change δ of the ray d moves the hit by range × (δ − d (n · δ) / (n · d)) in the plane.
    """
    offset, distance, slant = hit
    change = moved(gradient, normal, -dot(gradient, ray) * slant)
    return dot(gradient, offset), distance * dot(change, right), distance * dot(change, down)


@subroutine
def _baked_light(samples: Floats32, tail: tuple[Lanes, ...], offset: Vecs) -> Lanes:
    """Interpolate in the light grid, which the second half of a surface describes."""
    columns, rows, first_sample = view_int(tail[6]), view_int(tail[7]), view_int(tail[8])
    column, across = _find_cell(dot((tail[0], tail[1], tail[2]), offset), columns)
    row, along = _find_cell(dot((tail[3], tail[4], tail[5]), offset), rows)
    node = first_sample + row * (columns + 1) + column
    near, far = gather_pairs(samples, node), gather_pairs(samples, node + columns + 1)
    return blend(blend(near[0], near[1], across), blend(far[0], far[1], across), along)


@subroutine
def _find_cell(place: Lanes, cells: Lanes) -> Pairs:
    cell = smaller(floor(larger(place, 0)), to_float(cells - 1))
    return to_int(cell), smaller(larger(place - cell, 0), 1)
