"""Place recognition by a bag of binary words.

Corners are described by upright ORB, each descriptor falls into a word of a fixed vocabulary, and
images are compared by their tf-idf histograms through an inverted index (Sivic and Zisserman;
Gálvez-López and Tardós). A high score says that two places look alike, not that they are one.
"""

import math
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Ints

VOCABULARY = Path(__file__).with_name("vocabulary.npz")
VOCABULARY_VERSION = 1
"""It rises when the file's layout, or the way that corners are described, changes."""
WORKING_PIXELS = 100_000
"""A larger image is shrunk to this many pixels."""
LEVELS = ((1.0, 300), (0.7, 130), (0.5, 70))
"""Each size at which corners are sought, and how many are kept at most."""
CORNER_SPACING = 6
"""px."""
MIN_CORNER_STRENGTH = 5.0
"""The smaller eigenvalue of the mean gradient product, (grey levels / px)². Noise has less."""
DESCRIPTOR_BYTES = 32

_CORNER_BLOCK = 5
_BORDER = 6
"""px in which there are no corners."""
_PATCH, _PADDING = 31, 24


class Look(NamedTuple):
    """What is kept of an image."""

    pixels: Floats
    """(n, 2) column and row of its corners."""
    descriptors: Bytes
    """(n, 32)."""
    words: Ints
    """(m,) rising, each once."""
    weights: Floats
    """(m,) tf-idf. They sum to 1, unless there are none."""


class PlaceIndex:
    def __init__(self) -> None:
        self._vocabulary = load_vocabulary()
        self._keys: list[int] = []
        self._places: defaultdict[int, list[int]] = defaultdict(list)
        """By word, the indices into `_keys` of the looks that have it."""
        self._weights: defaultdict[int, list[float]] = defaultdict(list)

    def describe(self, pixels: Bytes) -> Look:
        """Of a grey (h, w) or RGB (h, w, 3) image."""
        corners, descriptors = features(pixels)
        words, counts = np.unique(self._vocabulary.words(descriptors), return_counts=True)
        weights = counts * self._vocabulary.rarity[words]
        return Look(corners, descriptors, words, weights / weights.sum())

    def add(self, key: int, look: Look) -> None:
        for word, weight in zip(look.words.tolist(), look.weights.tolist(), strict=True):
            self._places[word].append(len(self._keys))
            self._weights[word].append(weight)
        self._keys.append(key)

    def similar(self, look: Look) -> list[tuple[int, float]]:
        """The keys that share a word with `look`, best first, and of equals the first added.

        The score is the overlap of the two histograms, Σ min(a, b): 1 for the same image.
        """
        places: list[int] = []
        theirs: list[float] = []
        counts = []
        for word in look.words.tolist():
            places += self._places[word]
            theirs += self._weights[word]
            counts.append(len(self._places[word]))
        if not places:
            return []
        scores = np.bincount(places, np.minimum(theirs, np.repeat(look.weights, counts)))
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
        return [(self._keys[place], float(scores[place])) for place in order]


class Vocabulary(NamedTuple):
    """A tree of two levels, which `tools.vocabulary` builds."""

    branches: Bytes
    """(k, 32) descriptors."""
    leaves: Bytes
    """(k, k, 32) those under each branch. Leaf j of branch i is the word i k + j."""
    rarity: Floats
    """(k²,) inverse document frequency, above 0."""

    def words(self, descriptors: Bytes) -> Ints:
        branch = hamming(descriptors[:, None], self.branches).argmin(axis=1)
        leaf = hamming(descriptors[:, None], self.leaves[branch]).argmin(axis=1)
        return np.asarray(branch * len(self.branches) + leaf)


@cache
def load_vocabulary(path: Path = VOCABULARY) -> Vocabulary:
    with np.load(path) as stored:
        if stored["format_version"] != VOCABULARY_VERSION:
            raise ValueError(
                f"{path} has format_version {stored['format_version']}, not {VOCABULARY_VERSION}; "
                "build it again with `python -m tools.vocabulary`"
            )
        return Vocabulary(stored["branches"], stored["leaves"], stored["rarity"].astype(float))


def features(pixels: Bytes) -> tuple[Floats, Bytes]:
    """The corners (n, 2) of a grey or RGB image, and their descriptors (n, 32).

    Descriptors are not turned to their patch's own direction. A multirotor's camera stays near
    upright, and so the four corners of a door remain four words.
    """
    grey = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY) if pixels.ndim == 3 else pixels
    size = np.array(grey.shape[::-1])
    working = np.array(working_size(*size))
    corners, descriptors = [], []
    for scale, most in LEVELS:
        small = np.maximum(np.rint(working * scale), 1).astype(int)
        level = np.asarray(cv2.resize(grey, small.tolist(), interpolation=cv2.INTER_AREA), np.uint8)
        found = _corners(level, most)
        corners.append((found + 0.5) * size / small - 0.5)
        descriptors.append(descriptors_at(level, found))
    return np.concatenate(corners), np.concatenate(descriptors)


def working_size(width: int, height: int) -> tuple[int, int]:
    """The width and height at which an image is described."""
    shrink = min(math.sqrt(WORKING_PIXELS / (width * height)), 1.0)
    return int(width * shrink), int(height * shrink)


def hamming(a: Bytes, b: Bytes) -> Ints:
    """In how many bits descriptors (..., 32) differ. The leading axes broadcast."""
    a_parts, b_parts = (np.moveaxis(x.view(np.uint64), -1, 0) for x in (a, b))
    counts = [np.bitwise_count(x ^ y) for x, y in zip(a_parts, b_parts, strict=True)]
    return np.asarray(np.sum(counts, axis=0, dtype=np.uint16), np.int64)


def _corners(image: Bytes, most: int) -> Floats:
    """The strongest Shi-Tomasi corners (n, 2) that keep their distance from each other."""
    # OpenCV's scaling leaves the mean product of gradients that are twice the true ones.
    strength = cv2.cornerMinEigenVal(image.astype(np.float32), _CORNER_BLOCK) / 4
    reach = np.ones((CORNER_SPACING + 1, CORNER_SPACING + 1), np.uint8)
    peaks = (strength == cv2.dilate(strength, reach)) & (strength > MIN_CORNER_STRENGTH)
    rows, columns = np.add(np.nonzero(peaks[_BORDER:-_BORDER, _BORDER:-_BORDER]), _BORDER)
    best = np.argsort(-strength[rows, columns], kind="stable")[:most]
    return np.column_stack([columns, rows])[best].astype(float)


def descriptors_at(image: Bytes, corners: Floats) -> Bytes:
    """(n, 32) of a grey image."""
    if not len(corners):
        return np.empty((0, DESCRIPTOR_BYTES), np.uint8)
    # ORB drops corners near the border, which is where a fisheye has most parallax.
    padded = np.pad(image, _PADDING, mode="edge")
    points = [cv2.KeyPoint(x, y, _PATCH, 0.0) for x, y in (corners + _PADDING).tolist()]
    orb = cv2.ORB.create(nlevels=1, edgeThreshold=_PADDING, patchSize=_PATCH)
    return np.asarray(orb.compute(padded, points)[1], np.uint8)
