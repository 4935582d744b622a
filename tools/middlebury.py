"""Dense stereo beside OpenCV's SGBM, on the Middlebury pairs."""

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from autonomy.perception.dense_stereo import SemiGlobal
from autonomy.perception.mesh_stereo import MeshStereo
from tools.pages import table

UNITS = {"cones": 4, "teddy": 4, "aloe": 3}
"""Of each pair's true disparities, to a pixel."""
DISPARITIES = 80
"""As many columns are left out of the score, since SGBM gives nothing there."""
WRONG, REPEATS = 2.0, 40


def load(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The grey images, and the true disparities with 0 for unknown."""
    left, right, truth = (
        np.asarray(cv2.imread(str(folder / f"{name}.png"), cv2.IMREAD_GRAYSCALE))
        for name in ("left", "right", "disparity")
    )
    return left, right, truth / UNITS[folder.name]


def score(found: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The percentages of the known pixels that are covered, and of those that are wrong."""
    errors = np.abs(found - truth)[:, DISPARITIES:][truth[:, DISPARITIES:] > 0]
    covered = np.isfinite(errors)
    return 100 * covered.mean(), 100 * (errors[covered] > WRONG).mean()


def measure() -> str:
    """Empty without the data."""
    if not (data := os.environ.get("QUADLOOP_DATA")):
        return ""
    cv2.setNumThreads(1)
    ours, theirs, rows = MeshStereo(DISPARITIES), SemiGlobal(DISPARITIES), []
    for name in UNITS:
        left, right, truth = load(Path(data, "middlebury", name))
        scores = [score(matcher.disparities(left, right), truth) for matcher in (ours, theirs)]
        # OpenCV's own call is timed, without the columns that `SemiGlobal` adds.
        seconds = _times(
            [partial(f, left, right) for f in (ours.disparities, theirs.opencv.compute)]
        )
        cells = [
            f"{c:.1f}, {w:.1f}, {1e3 * s:.1f}" for (c, w), s in zip(scores, seconds, strict=True)
        ]
        rows.append([name, *cells])
    return table(["Pair", "`delaunay`: covered %, wrong %, ms", "`sgbm`: likewise"], rows)


def _times(calls: list[Callable[[], object]]) -> list[float]:
    """The medians, taken in turns."""
    seconds = np.empty((REPEATS, len(calls)))
    for repeat, k in np.ndindex(seconds.shape):
        began = time.perf_counter()
        calls[k]()
        seconds[repeat, k] = time.perf_counter() - began
    return [float(median) for median in np.median(seconds, axis=0)]
