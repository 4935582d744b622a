"""The prior map that a scenario hands the stack: a file, or a noisy survey of its world."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from autonomy.arrays import Floats
from autonomy.mapping.prior import MAX_VOXELS, PriorMap, check_extent
from autonomy.settings import Number, Settings
from autonomy.streams import stream
from sim.errors import InputError
from sim.world.spec import Custom, Imported, Ship, WorldSpec

SURVEY_RESOLUTION = 0.04
POINTS_PER_FACE = 2.0
"""Of a voxel. They fall at random, so about one voxel in six of a wall gets none."""
WAVES, WAVELENGTH = 6, 12.0
"""A survey's drift is the sum of so many waves, of about so many metres."""
GROUND_MARGIN = 6.0
"""m round a custom world's solids, to which its endless ground is surveyed."""


class PriorMapSpec(Settings):
    """A map of the world as it stands upright: a noisy survey of it, or a file."""

    file: str | None = Field(None, min_length=1, max_length=4096)
    """A `.ply` of points, an OctoMap `.bt` or a run's `vi-map.npz`, in the world frame."""
    resolution: Number | None = Field(None, ge=0.02, le=1)
    """The side of a voxel, m. If left out: that which the file states, or else 0.04."""
    noise: Number = Field(0.015, ge=0, le=0.2)
    """The σ of each surveyed point on each axis, m."""
    drift: Number = Field(0.01, ge=0, le=1)
    """The σ on each axis of a survey's error that changes slowly from place to place, m."""

    @model_validator(mode="after")
    def _names_a_map(self) -> Self:
        if self.file and Path(self.file).suffix.lower() not in (".ply", ".bt", ".npz"):
            raise ValueError("file: should end in .ply, .bt or .npz")
        return self


def prior_map(spec: PriorMapSpec | None, world: WorldSpec, seed: int) -> PriorMap | None:
    """Raises `InputError` if it cannot be had."""
    if spec is None:
        return None
    try:
        return _read(Path(spec.file), spec.resolution) if spec.file else _survey(spec, world, seed)
    except InputError as error:
        raise InputError(f"prior_map.file: {error}") from None
    except ValueError as error:
        raise InputError(f"prior_map: {spec.file or 'the survey'} {error}") from None


def _read(path: Path, resolution: float | None) -> PriorMap:
    from sim.formats.octomap import read_octomap
    from sim.formats.ply import read_ply
    from sim.formats.vi_map import read_vi_map

    if path.suffix.lower() == ".npz":
        if resolution:
            raise ValueError("keeps its own resolution; remove that key")
        return read_vi_map(path)
    points, stated = (read_ply if path.suffix.lower() == ".ply" else read_octomap)(path)
    if resolution and stated and resolution < stated:
        raise ValueError(f"has voxels of {stated:g} m, so the resolution cannot be finer")
    return _in_voxels(points, resolution or stated or SURVEY_RESOLUTION)


def _survey(spec: PriorMapSpec, world: WorldSpec, seed: int) -> PriorMap:
    from sim.world.build import build_world

    rng, side = stream(seed, "survey"), spec.resolution or SURVEY_RESOLUTION
    scene = build_world(_as_surveyed(world), seed)
    triangles = scene.triangles.astype(float)
    if isinstance(world, Custom):
        reach = [np.abs(box.centre).max() + max(box.size) for box in world.boxes]
        reach += [np.abs(cylinder.ends).max() for cylinder in world.cylinders]
        limit = float(max(reach, default=0)) + GROUND_MARGIN
        triangles = triangles[np.abs(triangles).max(axis=(1, 2)) <= limit]
    elif isinstance(world, Imported) and scene.site:
        low, high = np.transpose(scene.site)
        limit = float((high - low).max()) / 2 + GROUND_MARGIN
        triangles = triangles[
            np.abs(triangles[..., :2] - (low + high) / 2).max(axis=(1, 2)) <= limit
        ]
    check_extent(np.ptp(triangles.reshape(-1, 3), axis=0), side)
    points = _scattered_over(triangles, POINTS_PER_FACE / side**2, rng)
    points += spec.drift * _waves(points, rng) + spec.noise * rng.standard_normal(points.shape)
    return _in_voxels(points, side)


def _as_surveyed(world: WorldSpec) -> WorldSpec:
    """Upright, and without what came later."""
    changes = {
        "boxes": tuple(box for box in world.boxes if box.surveyed),
        "cylinders": tuple(cylinder for cylinder in world.cylinders if cylinder.surveyed),
        "people": (),
    }
    return world.model_copy(update=changes | ({"list_deg": 0} if isinstance(world, Ship) else {}))


def _scattered_over(triangles: Floats, density: float, rng: np.random.Generator) -> Floats:
    corner, first, second = triangles[:, 0], *(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)
    expected = density * np.linalg.norm(np.cross(first, second), axis=1) / 2
    if expected.sum() > POINTS_PER_FACE * MAX_VOXELS:
        raise ValueError(f"would have over {MAX_VOXELS:,} voxels; use a coarser resolution")
    counts = rng.poisson(expected)
    u, v = rng.random((2, counts.sum(), 1))
    u, v = np.where(u + v > 1, 1 - u, u), np.where(u + v > 1, 1 - v, v)
    points = corner.repeat(counts, axis=0) + u * first.repeat(counts, axis=0)
    return np.asarray(points + v * second.repeat(counts, axis=0))


def _waves(points: Floats, rng: np.random.Generator) -> Floats:
    """(n, 3) a smooth field with unit σ. It is zero at the origin, where a survey starts."""
    numbers = rng.normal(0, 2 * np.pi / WAVELENGTH, (3, WAVES))
    phases, sizes = rng.uniform(0, 2 * np.pi, WAVES), rng.standard_normal((WAVES, 3))
    swell = np.sin((points @ numbers + phases).astype(np.float32)) - np.sin(phases)
    return np.asarray(swell @ sizes / np.sqrt(WAVES))


def _in_voxels(points: Floats, side: float) -> PriorMap:
    if not len(points):
        raise ValueError("has no occupied voxels")
    first = np.floor(points.min(axis=0) / side)
    check_extent(points.max(axis=0) - first * side, side)
    cells = (np.floor(points / side) - first).astype(np.int64)
    occupied = np.zeros(cells.max(axis=0) + 1, bool)
    occupied[tuple(cells.T)] = True
    return PriorMap((np.argwhere(occupied) + first + 0.5) * side, side)
