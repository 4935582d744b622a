import numpy as np
import pytest
from pydantic import TypeAdapter

from sim.world.spec import WorldSpec
from tests.stage import scene_of


@pytest.fixture(scope="session")
def world():
    """Builds a world from its type, seed and keys, once."""
    adapter = TypeAdapter(WorldSpec)
    return lambda kind, seed=1, **keys: scene_of(
        adapter.validate_python({"type": kind, **keys}), seed
    )


@pytest.fixture(scope="session")
def intruders():
    """Counts the triangles that enter a box, exactly, by the separating axis theorem."""

    def count(scene, low, high):
        centre, half = np.add(low, high) / 2, np.subtract(high, low) / 2
        corners = scene.triangles - centre
        near = np.all((corners.min(axis=1) < half) & (corners.max(axis=1) > -half), axis=1)
        corners = corners[near]
        edges = np.roll(corners, 1, axis=1) - corners
        axes = np.cross(edges[:, :, None], np.eye(3)).reshape(-1, 9, 3)
        axes = np.concatenate([axes, np.cross(edges[:, :1], edges[:, 1:2])], axis=1)
        along, reach = axes @ corners.transpose(0, 2, 1), np.abs(axes) @ half
        apart = (along.min(axis=2) > reach) | (along.max(axis=2) < -reach)
        return int(np.sum(~apart.any(axis=1)))

    return count
