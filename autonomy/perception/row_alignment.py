"""Learns from a stereo pair's own matches how far its rows are out of line.

On a slanted edge, half a pixel across the rows reads as a pixel or more of disparity. That puts a
ceiling's seams, seen from 3 m, half a metre too low.
"""

import cv2
import numpy as np

from autonomy.arrays import Bools, Bytes, Floats, Floats32

TILE = 8
"""Cells a side. Within one, the error along the row and the change of brightness are unknown."""
MIN_SHARE = 0.6
"""Of a tile's cells, which must have a match."""
TILE_SIGMA, OFFSET_SIGMA = 0.15, 0.5
"""Rows: the least σ of one tile's offset, and the σ of each term before any pair."""
LESSONS = 60
"""It learns from so many pairs with enough texture, and then costs nothing."""
MIN_TILES, MAX_TILE_SIGMA = 20, 0.3
"""Enough is so many tiles whose offset is known to so many rows."""


class RowAlignment:
    """The offset is bilinear over the view: pitch, roll, focal length and yaw, in turn."""

    def __init__(self, height: int, width: int) -> None:
        v, u = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
        self._terms = np.stack([np.ones_like(u), u, v, u * v], axis=-1).astype(np.float32)
        self._weights, self._information = np.zeros(4), np.eye(4) / OFFSET_SIGMA**2
        self._lessons = 0

    def offsets(self) -> Floats32:
        """(h, w) rows by which the second image shows a point lower."""
        return np.asarray(self._terms @ self._weights, np.float32)

    def learn(self, left: Bytes, matched: Floats32, trusted: Bools) -> bool:
        """`matched` is the second image, with the offsets so far. True if they have changed."""
        if self._lessons >= LESSONS:
            return False
        used = _tiles(trusted).mean(axis=1) >= MIN_SHARE
        if used.sum() < MIN_TILES:
            return False
        mean = np.asarray((left + matched) / 2, np.float32)
        across, along = (cv2.Sobel(mean, -1, 1 - dy, dy, scale=1 / 8) for dy in (1, 0))
        columns = across, along, mean, np.ones_like(mean), left - matched
        tiles = np.stack([_tiles(each * trusted)[used] for each in columns], axis=-1).astype(float)
        offsets, variances = _first_unknown(tiles[..., :-1], tiles[..., -1])
        if (variances < MAX_TILE_SIGMA**2).sum() < MIN_TILES:
            return False
        terms = _tiles(self._terms)[used].mean(axis=1).astype(float)
        spread = (offsets - np.median(offsets)) ** 2 / 4
        weighted = terms / (variances + TILE_SIGMA**2 + spread)[:, None]
        # Each pair is one look at errors that its tiles share. The first looks, from far off, fade.
        self._information = (
            0.9 * self._information + weighted.T @ terms + 0.1 * np.eye(4) / OFFSET_SIGMA**2
        )
        self._weights += np.linalg.solve(self._information, weighted.T @ offsets)
        self._lessons += 1
        return True


def _first_unknown(slopes: Floats, misses: Floats) -> tuple[Floats, Floats]:
    """Of each least-squares problem (n, cells, k), with its variance."""
    inverse = np.linalg.inv(slopes.mT @ slopes + 1e-3 * np.eye(slopes.shape[2]))
    solution = np.matvec(inverse, np.vecmat(misses, slopes))
    left = misses - np.matvec(slopes, solution)
    return solution[:, 0], inverse[:, 0, 0] * ((left**2).mean(axis=1) + 1)


def _tiles(image: np.ndarray) -> np.ndarray:
    """(n, TILE², ...)"""
    rows, columns = image.shape[0] // TILE, image.shape[1] // TILE
    cut = image[: rows * TILE, : columns * TILE].reshape(
        rows, TILE, columns, TILE, *image.shape[2:]
    )
    return cut.swapaxes(1, 2).reshape(rows * columns, TILE**2, *image.shape[2:])
