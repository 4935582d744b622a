"""Builds the vocabulary of place recognition from pictures of the bundled worlds.

Run as `python -m tools.vocabulary`. It rewrites autonomy/perception/vocabulary.npz.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from autonomy.arrays import Bytes, Ints
from autonomy.perception import places
from autonomy.streams import stream
from sim.render.renderer import Renderer
from sim.sensors.camera_spec import CameraSpec
from sim.world.build import build_world
from sim.world.spec import WorldSpec
from tools.validation.rig import Rig, state_of


class Site(NamedTuple):
    world: dict[str, Any]
    low: tuple[float, float, float]
    high: tuple[float, float, float]
    """With `low`, the box in which the cameras stand."""


SITES = (
    Site({"type": "building"}, (-8, -6, 0.5), (29, 6, 5.5)),
    Site({"type": "building", "floors": 1, "length": 44}, (-2, -0.7, 0.5), (44, 0.7, 2)),
    Site({"type": "building", "floors": 1, "length": 44}, (-8, -3, 0.5), (44, 3, 2)),
    Site({"type": "lab"}, (-3.5, -2.5, 0.4), (3.5, 2.5, 2.5)),
    Site({"type": "ship"}, (-1, -0.2, 0.5), (23, 0.2, 1.7)),
    Site({"type": "forest", "size": [52, 30]}, (-10, -10, 1), (24, 10, 3)),
)
CAMERAS: tuple[dict[str, Any], ...] = (
    {},
    {"lens": "pinhole", "width": 320, "height": 240, "fov_deg": 60},
)
FIRST_SEED = 1000
"""Each site has the next seed. They are far from those on which results are measured."""
VIEWS = 70
"""Of each site by each camera."""
CLEARANCE = 0.35
"""m."""
TILT_SIGMA_DEG = 5.0
BRANCHING = 80
ROUNDS = 8


def main() -> None:
    documents = [places.features(picture)[1] for picture in pictures()]
    vocabulary = train(documents, BRANCHING, stream(FIRST_SEED, "vocabulary"))
    np.savez_compressed(
        places.VOCABULARY,
        format_version=places.VOCABULARY_VERSION,
        branches=vocabulary.branches,
        leaves=vocabulary.leaves,
        rarity=vocabulary.rarity.astype(np.float16),
    )
    print(
        f"{places.VOCABULARY}: {len(vocabulary.rarity)} words from {sum(map(len, documents))} "
        f"corners of {len(documents)} pictures, {places.VOCABULARY.stat().st_size // 1000} kB"
    )


def pictures() -> Iterator[Bytes]:
    for seed, site in enumerate(SITES, FIRST_SEED):
        renderer = Renderer(build_world(TypeAdapter(WorldSpec).validate_python(site.world), seed))
        rng = stream(seed, "vocabulary/views")
        for camera in CAMERAS:
            rig = Rig(CameraSpec.model_validate({**camera, "exposure_lag": 0}), renderer, seed)
            for _ in range(VIEWS):
                position = rng.uniform(site.low, site.high)
                while renderer.geometry.clearance(position, CLEARANCE) < CLEARANCE:
                    position = rng.uniform(site.low, site.high)
                angles_deg = (*rng.normal(0, TILT_SIGMA_DEG, 2), rng.uniform(-180, 180))
                yield rig.read(state_of(position, angles_deg)).pixels


def train(documents: list[Bytes], branching: int, rng: np.random.Generator) -> places.Vocabulary:
    """A vocabulary of `branching`² words for the descriptors (n, 32) of each picture."""
    descriptors = np.concatenate(documents)
    branches = _cluster(descriptors, branching, rng)
    branch = _nearest(descriptors, branches)
    leaves = [_cluster(descriptors[branch == i], branching, rng) for i in range(branching)]
    tree = places.Vocabulary(branches, np.stack(leaves), np.ones(branching**2))
    seen = np.concatenate([np.unique(tree.words(document)) for document in documents])
    frequency = (np.bincount(seen, minlength=branching**2) + 1) / (len(documents) + 2)
    return tree._replace(rarity=-np.log(frequency))


def _cluster(descriptors: Bytes, count: int, rng: np.random.Generator) -> Bytes:
    """k-means for bits: a centre takes the majority of its members in each."""
    centres = descriptors[rng.choice(len(descriptors), count, replace=False)]
    bits = np.unpackbits(descriptors, axis=1)
    for _ in range(ROUNDS):
        nearest = _nearest(descriptors, centres)
        for i in np.unique(nearest):
            centres[i] = np.packbits(bits[nearest == i].mean(axis=0) > 0.5)
    return centres


def _nearest(descriptors: Bytes, centres: Bytes) -> Ints:
    batches = np.array_split(descriptors, len(descriptors) // 1000 + 1)
    return np.concatenate([places.hamming(b[:, None], centres).argmin(axis=1) for b in batches])


if __name__ == "__main__":
    main()
